"""Receives picture and sound with GStreamer's webrtcbin, and prints what it decodes each second.

receiver.py whep|trickle URL TOKEN VP8|H264   plays from a WHEP endpoint
receiver.py whip                              serves a WHIP endpoint on loopback

Each line of output is a word and a JSON value.
"""

import array
import http.server
import json
import queue
import ssl
import sys
import threading
import time
import urllib.parse
import urllib.request
import zlib

import gi

for library in "Gst", "GstSdp", "GstWebRTC":
    gi.require_version(library, "1.0")
from gi.repository import Gst, GstSdp, GstWebRTC

# The caps of GStreamer's WHEP source. Opus has no channel count in them, nor in the offer.
PLAYER_CAPS = {
    "VP8": "application/x-rtp,media=video,encoding-name=VP8,payload=101,clock-rate=90000",
    "H264": "application/x-rtp,media=video,encoding-name=H264,packetization-mode=(string)1,payload=102,clock-rate=90000",
    "OPUS": "application/x-rtp,media=audio,encoding-name=OPUS,payload=96,clock-rate=48000",
}
DECODERS = {
    "VP8": "rtpvp8depay ! vp8dec",
    "H264": "rtph264depay ! h264parse ! openh264dec",
    "OPUS": "rtpopusdepay ! opusdec ! audio/x-raw,format=S16LE",
}
AUDIBLE = 500  # of 32767


def say(word, value):
    sys.stdout.write(f"{word} {json.dumps(value)}\n")
    sys.stdout.flush()


class Receiver:
    def __init__(self):
        self.pipeline = Gst.parse_launch("webrtcbin name=webrtc bundle-policy=max-bundle fakesrc num-buffers=0 ! fakesink async=false")
        self.webrtc = self.pipeline.get_by_name("webrtc")
        self.candidates = queue.Queue()  # None follows the last
        self.pictures, self.loud = set(), 0
        self.webrtc.connect("pad-added", self.decode)
        self.webrtc.connect("on-ice-candidate", lambda _, line, text: self.candidates.put(text))
        self.webrtc.connect("notify::ice-gathering-state", self.gathering_changed)
        self.pipeline.set_state(Gst.State.PLAYING)

    def gathering_changed(self, webrtc, _):
        if webrtc.props.ice_gathering_state == GstWebRTC.WebRTCICEGatheringState.COMPLETE:
            self.candidates.put(None)

    def decode(self, _, pad):
        kind = pad.props.transceiver.props.kind.value_nick
        encoding = (pad.get_current_caps() or pad.query_caps()).get_structure(0).get_string("encoding-name").upper()
        say("decoding", encoding)
        chain = Gst.parse_bin_from_description(f"queue ! {DECODERS[encoding]} ! fakesink name=sink signal-handoffs=true async=false", True)
        chain.get_by_name("sink").connect("handoff", self.count, kind)
        self.pipeline.add(chain)
        chain.sync_state_with_parent()
        pad.link(chain.get_static_pad("sink"))

    def count(self, _sink, buffer, _pad, kind):
        data = buffer.extract_dup(0, buffer.get_size())
        if kind == "video":
            self.pictures.add(zlib.crc32(data))
        elif max(array.array("h", data), default=0) >= AUDIBLE:
            self.loud += buffer.duration / Gst.SECOND

    def ask(self, signal, argument):
        promise = Gst.Promise.new()
        self.webrtc.emit(signal, argument, promise)
        promise.wait()
        reply = promise.get_reply()
        if reply and reply.has_field("error"):
            raise RuntimeError(f"{signal}: {reply.get_value('error')}")
        return reply.copy() if reply else None

    def describe(self, kind):
        """Makes and sets the local offer or answer, and returns its text, which has no candidates."""
        reply = self.ask(f"create-{kind}", None)
        description = reply.get_value(kind)
        text = description.sdp.as_text()
        self.ask("set-local-description", description)
        return text

    def gathered(self):
        """Waits for the last candidate, and returns them all."""
        return [text for text in iter(self.candidates.get, None) if text]

    def with_candidates(self, description):
        lines = "".join(f"a={text}\r\n" for text in self.gathered())
        return description.replace("a=ice-ufrag:", lines + "a=ice-ufrag:", 1)

    def accept(self, kind, text):
        _, message = GstSdp.SDPMessage.new_from_text(text)
        self.ask("set-remote-description", GstWebRTC.WebRTCSessionDescription.new(kind, message))

    def report(self):
        began = time.monotonic()
        while True:
            time.sleep(1)
            if failure := self.pipeline.get_bus().pop_filtered(Gst.MessageType.ERROR):
                raise RuntimeError(failure.parse_error())
            pictures, loud, self.pictures, self.loud = self.pictures, self.loud, set(), 0
            elapsed = time.monotonic() - began
            began += elapsed
            say("second", {"FPS": len(pictures) / elapsed, "Sound": loud / elapsed})


def request(method, url, body, headers):
    self_signed = ssl.create_default_context()
    self_signed.check_hostname, self_signed.verify_mode = False, ssl.CERT_NONE
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=self_signed))
    try:
        return opener.open(urllib.request.Request(url, body.encode(), headers, method=method))
    except urllib.error.HTTPError as refusal:
        sys.exit(f"{method} gave {refusal.code}: {refusal.read().decode()}")


def play(receiver, trickle, url, token, codec):
    for caps in PLAYER_CAPS[codec], PLAYER_CAPS["OPUS"]:
        receiver.webrtc.emit("add-transceiver", GstWebRTC.WebRTCRTPTransceiverDirection.RECVONLY, Gst.Caps.from_string(caps))
    offer = receiver.describe("offer")
    say("offer", offer)
    bearer = {"Authorization": f"Bearer {token}"}
    response = request("POST", url, offer if trickle else receiver.with_candidates(offer), bearer | {"Content-Type": "application/sdp"})
    answer = response.read().decode()
    if not trickle:
        receiver.accept(GstWebRTC.WebRTCSDPType.ANSWER, answer)
        return

    # Without the endpoint's candidates, only those in the PATCH can lead to a connection.
    hidden = ("a=candidate:", "a=end-of-candidates")
    receiver.accept(GstWebRTC.WebRTCSDPType.ANSWER, "".join(line for line in answer.splitlines(True) if not line.startswith(hidden)))
    fragment = [next(line for line in offer.splitlines() if line.startswith(start)) for start in ("a=ice-ufrag:", "a=ice-pwd:", "m=", "a=mid:")]
    fragment += [f"a={text}" for text in receiver.gathered()] + ["a=end-of-candidates", ""]
    headers = bearer | {"Content-Type": "application/trickle-ice-sdpfrag"}
    if tag := response.headers["ETag"]:
        headers["If-Match"] = tag
    say("patched", request("PATCH", urllib.parse.urljoin(url, response.headers["Location"]), "\r\n".join(fragment), headers).status)


def serve(receiver):
    class Endpoint(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            receiver.accept(GstWebRTC.WebRTCSDPType.OFFER, self.rfile.read(int(self.headers["Content-Length"])).decode())
            answer = receiver.with_candidates(receiver.describe("answer")).encode()
            self.send_response(201)
            self.send_header("Content-Type", "application/sdp")
            self.send_header("Content-Length", len(answer))
            self.send_header("Location", "/session")
            self.end_headers()
            self.wfile.write(answer)

        def do_DELETE(self):
            say("deleted", self.path)
            self.send_response(200)
            self.end_headers()

    server = http.server.HTTPServer(("127.0.0.1", 0), Endpoint)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    say("listening", f"http://127.0.0.1:{server.server_port}/whip")


def main(mode, *arguments):
    Gst.init(None)
    receiver = Receiver()
    if mode == "whip":
        serve(receiver)
    else:
        play(receiver, mode == "trickle", *arguments)
    receiver.report()


main(*sys.argv[1:])
