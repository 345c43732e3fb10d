# scripts/dist sets the variables.
name: mcpttd
arch: ${DEB_ARCH}
version: ${VERSION}
version_schema: none
section: comm
priority: optional
maintainer: ${MAINTAINER}
description: |-
  off-network MCPTT push-to-talk radio
  mcpttd turns a Linux board with a sound card and a button into a radio that
  needs no server: it speaks 3GPP off-network MCPTT over any link that carries
  IP multicast. mcpttctl sets it up and operates it.
  .
  No licence has been chosen for mcpttd itself.
depends:
  - libc6
  - libasound2t64 | libasound2
  - libopencore-amrwb0
  - libvo-amrwbenc0
  - systemd
recommends:
  - ca-certificates
  - udev
suggests:
  - alsa-utils
  - batctl
  - gpsd
  - iproute2
  - iw
# The package holds no configuration, so an upgrade cannot touch it.
contents:
  - src: ${ROOT}/usr
    dst: /usr
    type: tree
    expand: true
scripts:
  postinstall: scripts/deb/postinst
  preremove: scripts/deb/prerm
  postremove: scripts/deb/postrm
