"""An IP camera, played by GStreamer's RTSP server.

Usage: camera.py PORT basic|digest PASSWORD tcp|udp CERTIFICATE|- PIPELINE
It serves PIPELINE at /live to the user "me", and prints a line for each client that comes or goes.
"""
import sys

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtsp", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import Gio, GLib, Gst, GstRtsp, GstRtspServer  # noqa: E402

port, method, password, transport, certificate, pipeline = sys.argv[1:]
Gst.init(None)

token = GstRtspServer.RTSPToken()
token.set_string("media.factory.role", "viewer")
auth = GstRtspServer.RTSPAuth()
if method == "digest":
    auth.set_supported_methods(GstRtsp.RTSPAuthMethod.DIGEST)
    auth.add_digest("me", password, token)
else:
    auth.add_basic(GstRtspServer.RTSPAuth.make_basic("me", password), token)
if certificate != "-":
    auth.set_tls_certificate(Gio.TlsCertificate.new_from_file(certificate))

permissions = GstRtspServer.RTSPPermissions()
for permission in "media.factory.access", "media.factory.construct":
    permissions.add_permission_for_role("viewer", permission, True)
factory = GstRtspServer.RTSPMediaFactory()
factory.set_launch(f"( {pipeline} name=pay0 )")
factory.set_permissions(permissions)
factory.set_protocols(GstRtsp.RTSPLowerTrans.TCP if transport == "tcp" else GstRtsp.RTSPLowerTrans.UDP)


def connected(_, client):
    print("came", flush=True)
    client.connect("closed", lambda _: print("went", flush=True))


server = GstRtspServer.RTSPServer(address="127.0.0.1", service=port)
server.set_auth(auth)
server.get_mount_points().add_factory("/live", factory)
server.connect("client-connected", connected)
if not server.attach(None):
    sys.exit("cannot listen")
print("listening", flush=True)
GLib.MainLoop().run()
