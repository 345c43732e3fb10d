package daemon

import (
	"bytes"
	"context"
	"log/slog"
	"net/netip"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/printable"
	"mcpttd/media/floor"
)

// This file logs the protocols at debug level.

const maxTracedLine = 200 // bytes

func (d *daemon) tracing() bool { return d.log().Enabled(context.Background(), slog.LevelDebug) }

// traceSignal logs a MONP message at debug level. One that does not parse shows up in the summary of drops.
func (d *daemon) traceSignal(direction string, peer netip.Addr, data []byte) {
	if !d.tracing() {
		return
	}
	if m, err := d.settings.cfg.Link.Dialect.Parse(data); err == nil {
		d.log().Debug(direction, "protocol", "monp", "message", m.Type.String(), "address", peer.String())
	}
}

// traceSIP logs only the first line, since the headers hold what a password could be guessed from.
func (d *daemon) traceSIP(direction string, flow onnet.Flow, message []byte) {
	if line, _, _ := bytes.Cut(message, []byte("\r\n")); len(line) > 0 && d.tracing() { // a keep-alive has none
		d.log().Debug(direction, "protocol", "sip", "message", printable.Line(string(line[:min(len(line), maxTracedLine)])), "address", flow.String())
	}
}

func (d *daemon) traceFloor(direction string, s *session, peer netip.Addr, data []byte) {
	if s == nil || !d.tracing() {
		return
	}
	if s.onNetwork() {
		d.traceNetworkFloor(direction, peer, data)
		return
	}
	messages, _ := floor.Parse(data)
	for _, m := range messages {
		d.log().Debug(direction, "protocol", "floor", "message", m.Type.String(), "address", peer.String(), "user", string(m.User))
	}
}

// traceNetworkFloor logs floor control, and call control of a pre-established session. Only the service can read what is under a CSK.
func (d *daemon) traceNetworkFloor(direction string, peer netip.Addr, data []byte) {
	if len(data) == 0 || !d.tracing() {
		return
	}
	log := d.log().With("protocol", "floor", "address", peer.String())
	if c, err := floorctl.ParseControl(data); err == nil {
		log.Debug(direction, "message", c.Type.String(), "via", string(api.ViaNetwork))
		return
	}
	messages, _ := floorctl.Parse(data)
	for _, m := range messages {
		log.Debug(direction, "message", m.Type.String(), "user", string(m.Talker), "via", string(api.ViaNetwork))
	}
	if len(messages) == 0 {
		log.Debug(direction, "message", "protected or malformed", "via", string(api.ViaNetwork))
	}
}
