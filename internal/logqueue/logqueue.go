// Package logqueue writes a daemon's log from a goroutine of its own, so that a
// stalled journal or terminal stalls nothing else.
package logqueue

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"sync/atomic"
	"time"

	"mcpttd/internal/config"
)

const (
	backlog   = 1024 // lines
	closeWait = time.Second
)

// Log is for any goroutine. Lines that find its queue full are counted.
type Log struct {
	logger atomic.Pointer[slog.Logger]
	lines  chan []byte
	lost   atomic.Int64
	done   chan struct{}
}

// New starts a log that writes to w.
func New(w io.Writer, cfg config.Log) *Log {
	l := &Log{lines: make(chan []byte, backlog), done: make(chan struct{})}
	l.Configure(cfg)
	go func() {
		defer close(l.done)
		for line := <-l.lines; line != nil; line = <-l.lines {
			_, _ = w.Write(line) // there is nowhere to report a failure
			if len(l.lines) == 0 && l.lost.Load() > 0 {
				l.Logger().Warn("log lines were lost", "count", l.lost.Swap(0))
			}
		}
	}()
	return l
}

// Logger returns a logger with the present level and format.
func (l *Log) Logger() *slog.Logger { return l.logger.Load() }

// Configure sets the level and the format.
func (l *Log) Configure(cfg config.Log) {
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
func (l *Log) Write(line []byte) (int, error) {
	select {
	case l.lines <- bytes.Clone(line):
	default:
		l.lost.Add(1)
	}
	return len(line), nil
}

// Close waits a moment for the queue to be written.
func (l *Log) Close() {
	timeout := time.After(closeWait)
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
