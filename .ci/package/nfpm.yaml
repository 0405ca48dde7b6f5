# .ci/deb sets the variables and fills build/.deb/root.
name: confer
version: ${VERSION}
version_schema: none
arch: ${ARCH}
section: net
priority: optional
maintainer: The confer authors
license: MIT
homepage: https://github.com/confer-rtc/confer
description: |
  low-delay video calls, with no account and no server
  One person hosts a call and sends the others a link, which they open with
  confer or in a browser. The package includes a relay for hosts behind NAT,
  and a service for an unattended camera.
depends:
  - ${DEPENDS}
  # These two are loaded while it runs.
  - libpulse0
  - libasound2-plugins
recommends:
  - ca-certificates
  - rtkit
suggests:
  - ffmpeg
  - libjack-jackd2-0 | libjack0
  # These two share a Wayland screen.
  - libpipewire-0.3-0 | libpipewire-0.3-0t64
  - xdg-desktop-portal
  # These two are under the GPL, and are loaded for H.264 if they are there.
  - ${X264}
  - ${AVCODEC}
contents:
  - src: build/.deb/root/usr
    dst: /usr
    type: tree
  - src: .ci/package/camera.env
    dst: /etc/confer/camera.env
    type: config|noreplace
    file_info:
      mode: 0600
  - src: .ci/package/relay.env
    dst: /etc/confer/relay.env
    type: config|noreplace
    file_info:
      mode: 0600
  - src: .ci/package/limits.conf
    dst: /etc/security/limits.d/10-confer.conf
    type: config|noreplace
    file_info:
      mode: 0644
scripts:
  preinstall: .ci/package/conffiles
  postinstall: .ci/package/postinst
  preremove: .ci/package/prerm
  postremove: .ci/package/conffiles
