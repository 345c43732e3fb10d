package daemon

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"sync/atomic"
	"time"

	"mcpttd/internal/config"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/printable"
	"mcpttd/media/floor"
)

const (
	logBacklog    = 1024 // lines
	logCloseWait  = time.Second
	maxTracedLine = 200 // bytes
)

// logs writes the log from a goroutine of its own, so that a stalled journal
// or terminal cannot stall the radio. Lines that find the queue full are counted.
type logs struct {
	logger atomic.Pointer[slog.Logger]
	lines  chan []byte
	lost   atomic.Int64
	done   chan struct{}
}

func newLogs(w io.Writer, cfg config.Log) *logs {
	l := &logs{lines: make(chan []byte, logBacklog), done: make(chan struct{})}
	l.configure(cfg)
	go func() {
		defer close(l.done)
		for line := <-l.lines; line != nil; line = <-l.lines {
			_, _ = w.Write(line) // there is nowhere to report a failure
			if len(l.lines) == 0 && l.lost.Load() > 0 {
				l.get().Warn("log lines were lost", "count", l.lost.Swap(0))
			}
		}
	}()
	return l
}

func (l *logs) get() *slog.Logger { return l.logger.Load() }

func (l *logs) configure(cfg config.Log) {
	var level slog.Level
	if err := level.UnmarshalText([]byte(cfg.Level)); err != nil {
		panic(fmt.Sprintf("log.level %q passed the configuration's checks: %v", cfg.Level, err))
	}
	options := &slog.HandlerOptions{Level: level}
	if cfg.Format == config.LogJSON {
		l.logger.Store(slog.New(slog.NewJSONHandler(l, options)))
	} else {
		l.logger.Store(slog.New(slog.NewTextHandler(l, options)))
	}
}

// Write queues one line.
func (l *logs) Write(line []byte) (int, error) {
	select {
	case l.lines <- bytes.Clone(line):
	default:
		l.lost.Add(1)
	}
	return len(line), nil
}

func (l *logs) close() {
	timeout := time.After(logCloseWait)
	select {
	case l.lines <- nil:
	case <-timeout:
		return
	}
	select {
	case <-l.done:
	case <-timeout:
	}
}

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
		messages, _ := floorctl.Parse(data)
		for _, m := range messages {
			d.log().Debug(direction, "protocol", "floor", "message", m.Type.String(), "address", peer.String(), "user", string(m.Talker), "via", string(s.Via))
		}
		return
	}
	messages, _ := floor.Parse(data)
	for _, m := range messages {
		d.log().Debug(direction, "protocol", "floor", "message", m.Type.String(), "address", peer.String(), "user", string(m.User))
	}
}
