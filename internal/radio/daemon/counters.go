package daemon

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/logqueue"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/voice"
	"mcpttd/media/secure"
)

// summaryAfter is how long drops are gathered for one line of the log.
const summaryAfter = 5 * time.Second

// counters counts datagrams, for any goroutine.
type counters struct {
	logs                                *logqueue.Log
	sent, received, sendFailed, ignored atomic.Uint64

	mu           sync.Mutex
	dropped      api.Drops
	sinceSummary int   // drops since the last summary
	example      error // the latest among them
}

func (c *counters) send(err error) {
	if err != nil {
		c.sendFailed.Add(1)
	} else {
		c.sent.Add(1)
	}
}

// drop counts a datagram by the cause of its dropping. It does nothing for nil.
func (c *counters) drop(err error) {
	if err == nil {
		return
	}
	if errors.Is(err, core.ErrNeedless) || errors.Is(err, voice.ErrNoStream) {
		c.ignored.Add(1)
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	counter := counterOf(&c.dropped, err)
	*counter++
	if counter == &c.dropped.Unexpected { // every radio hears messages that are not for it
		return
	}
	if c.sinceSummary++; c.sinceSummary == 1 {
		time.AfterFunc(summaryAfter, c.summarise)
	}
	c.example = err
}

func counterOf(drops *api.Drops, err error) *uint64 {
	switch {
	case errors.Is(err, core.ErrUnexpected), errors.Is(err, secure.ErrOwn), errors.Is(err, voice.ErrOwn):
		return &drops.Unexpected
	case errors.Is(err, core.ErrOverload):
		return &drops.Overload
	case errors.Is(err, core.ErrImpostor):
		return &drops.Impostor
	case errors.Is(err, secure.ErrClear):
		return &drops.Clear
	case errors.Is(err, secure.ErrAltered):
		return &drops.Altered
	case errors.Is(err, secure.ErrReplayed):
		return &drops.Replayed
	case errors.Is(err, secure.ErrUnknownKey):
		return &drops.WrongKey
	default:
		return &drops.Malformed
	}
}

func (c *counters) summarise() {
	c.mu.Lock()
	count, example := c.sinceSummary, c.example
	c.sinceSummary = 0
	c.mu.Unlock()
	c.logs.Logger().LogAttrs(context.Background(), slog.LevelWarn, "datagrams dropped",
		slog.Int("count", count), slog.Duration("within", summaryAfter), slog.String("latest", example.Error()))
}

func (c *counters) snapshot() api.Counters {
	c.mu.Lock()
	defer c.mu.Unlock()
	return api.Counters{Sent: c.sent.Load(), Received: c.received.Load(), SendFailed: c.sendFailed.Load(),
		Ignored: c.ignored.Load(), Dropped: c.dropped}
}
