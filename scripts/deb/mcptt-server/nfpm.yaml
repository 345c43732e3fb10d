# scripts/dist sets the variables.
name: mcptt-server
arch: ${DEB_ARCH}
version: ${VERSION}
version_schema: none
section: comm
priority: optional
maintainer: ${MAINTAINER}
description: |-
  MCPTT server for push-to-talk radios on an IP network
  mcptt-server carries 3GPP on-network MCPTT group calls between radios that
  cannot hear each other. It needs one roster file, and no IMS or database.
  .
  mcpttctl, which shows its status and events, is in the package mcpttd. That
  package's radio does not start unless it is given a configuration.
  .
  No licence has been chosen for mcptt-server itself.
depends:
  - systemd
recommends:
  - mcpttd (>= ${VERSION})
# The package holds no roster, so an upgrade cannot touch it.
contents:
  - src: ${ROOT}/usr
    dst: /usr
    type: tree
    expand: true
  - src: scripts/deb/mcptt-server/lintian-overrides
    dst: /usr/share/lintian/overrides/mcptt-server
    file_info:
      mode: 0644
  - dst: /etc/mcpttd
    type: dir
    file_info:
      mode: 0755
scripts:
  postinstall: scripts/deb/mcptt-server/postinst
  preremove: scripts/deb/mcptt-server/prerm
  postremove: scripts/deb/mcptt-server/postrm
