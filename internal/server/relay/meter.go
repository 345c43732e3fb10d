package relay

import (
	"sync/atomic"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
)

// Observer is told of trouble, from any goroutine. It must not block.
type Observer interface {
	Dropped(from onnet.Flow, cause error)
	SendFailed(to onnet.Flow, cause error)
}

// meter counts the datagrams of one protocol, for any goroutine.
type meter struct {
	observer                        Observer
	received, dropped, sent, failed atomic.Uint64
}

func (m *meter) drop(from onnet.Flow, cause error) {
	m.dropped.Add(1)
	m.observer.Dropped(from, cause)
}

func (m *meter) fail(to onnet.Flow, cause error) {
	m.failed.Add(1)
	m.observer.SendFailed(to, cause)
}

func (m *meter) traffic() api.Traffic {
	return api.Traffic{Received: m.received.Load(), Dropped: m.dropped.Load(), Sent: m.sent.Load(), SendFailed: m.failed.Load()}
}
