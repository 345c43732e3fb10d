package sipnet

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"runtime"
	"sync"
	"time"

	"mcpttd/internal/onnet"
)

// hub is what a Server and a Client have in common: the connections, the
// goroutines that serve them, and the channel of events.
type hub struct {
	capacity   capacity
	events     chan Event
	handshakes chan struct{} // a place for each handshake that is computing

	ctx      context.Context // ends when the shutdown begins
	cancel   context.CancelFunc
	workers  sync.WaitGroup
	shutdown func()

	mu        sync.Mutex
	streams   map[onnet.Flow]*stream
	strangers strangers
}

func newHub(c capacity) *hub {
	h := &hub{
		capacity:   c,
		events:     make(chan Event),
		handshakes: make(chan struct{}, max(1, runtime.GOMAXPROCS(0)-1)), // A core is left for voice.
		streams:    map[onnet.Flow]*stream{},
	}
	h.ctx, h.cancel = context.WithCancel(context.Background())
	h.shutdown = sync.OnceFunc(func() {
		h.mu.Lock()
		h.cancel()
		for _, s := range h.streams {
			s.close()
		}
		h.mu.Unlock()
		h.workers.Wait()
		close(h.events)
	})
	return h
}

// emit waits for the owner to take an event, unless the shutdown has begun.
func (h *hub) emit(e Event) {
	select {
	case h.events <- e:
	case <-h.ctx.Done():
	}
}

func (h *hub) stream(flow onnet.Flow) *stream {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.streams[flow]
}

// accept gives a listener's connections to take, until the shutdown. It closes those that take refuses.
func (h *hub) accept(l net.Listener, transport onnet.Transport, take func(onnet.Flow, net.Conn) error) {
	const shortestPause, longestPause = 5 * time.Millisecond, time.Second
	h.workers.Go(func() {
		<-h.ctx.Done()
		l.Close()
	})
	h.workers.Go(func() {
		for pause := shortestPause; h.ctx.Err() == nil; {
			conn, err := l.Accept()
			if err != nil {
				// With no descriptor to spare, Accept fails again at once.
				if !errors.Is(err, net.ErrClosed) {
					h.emit(Event{Kind: Dropped, Err: fmt.Errorf("cannot take a connection: %w", err)})
				}
				sleep(h.ctx, pause)
				pause = min(2*pause, longestPause)
				continue
			}
			pause = shortestPause
			flow := flowOf(transport, conn)
			if err := take(flow, conn); err != nil {
				conn.Close()
				h.emit(Event{Kind: Dropped, Flow: flow, Err: err})
			}
		}
	})
}

// admit makes room for an accepted stream, and enters it as a stranger. It
// waits for whoever gives way to be gone, so a flood cannot outrun the owner.
func (h *hub) admit(s *stream) error {
	for {
		h.mu.Lock()
		other, why := h.inTheWay(s)
		if why == nil {
			h.streams[s.flow] = s
			h.strangers.add(s)
		}
		h.mu.Unlock()
		if other == nil {
			return why
		}
		other.abort(why)
		<-other.done
	}
}

// inTheWay returns the stream that must go before s can come in, and why. With
// a reason and no stream, s is refused. It needs the lock.
func (h *hub) inTheWay(s *stream) (*stream, error) {
	neighbours := h.strangers.at(s.flow.Remote.Addr())
	switch {
	case h.ctx.Err() != nil:
		return nil, ErrClosed
	case h.streams[s.flow] != nil:
		return h.streams[s.flow], errReplaced
	case len(neighbours) >= h.capacity.perAddress:
		return neighbours[0], errGaveWay
	case len(h.streams) < h.capacity.connections && h.strangers.count < h.capacity.strangers:
		return nil, nil
	case h.strangers.count == 0:
		return nil, ErrFull
	}
	return h.strangers.firstToGo(s.began), errGaveWay
}

// serve runs a stream that is in the hub until it ends. It shakes hands first if conn is a TLS one.
func (h *hub) serve(s *stream, conn net.Conn, inspect func(message []byte)) {
	raw := conn
	if secure, ok := conn.(*tls.Conn); ok {
		raw = secure.NetConn() // whose Close never waits
	}
	defer raw.Close()
	context.AfterFunc(s.ctx, func() { raw.Close() })

	if err := handshake(s.ctx, conn); err != nil {
		h.end(s, fmt.Errorf("TLS: %w", err))
		return
	}
	s.open(conn)
	h.end(s, s.read(func(message []byte) {
		if inspect != nil {
			inspect(message)
		}
		h.emit(Event{Kind: Received, Flow: s.flow, Data: message})
	}))
}

// end tells the owner before it stops writing, so that a peer which has closed
// only its own direction still gets the answer to its last request.
func (h *hub) end(s *stream, err error) {
	h.emit(Event{Kind: Closed, Flow: s.flow, Err: s.cause(err)})
	s.finish()
	h.mu.Lock()
	if h.streams[s.flow] == s {
		delete(h.streams, s.flow)
	}
	h.strangers.remove(s)
	h.mu.Unlock()
	close(s.done)
}

// secure returns an accepted connection as it is for TCP, and ready for its handshake for TLS.
func (h *hub) secure(s *stream, conn net.Conn, config *tls.Config) net.Conn {
	if s.flow.Transport != onnet.TLS {
		return conn
	}
	return tls.Server(&gatedConn{Conn: conn, ctx: s.ctx, places: h.handshakes}, config)
}

func flowOf(transport onnet.Transport, conn net.Conn) onnet.Flow {
	return onnet.Flow{Transport: transport, Local: addrPortOf(conn.LocalAddr()), Remote: addrPortOf(conn.RemoteAddr())}
}

func addrPortOf(address net.Addr) netip.AddrPort {
	var a netip.AddrPort
	switch address := address.(type) {
	case *net.TCPAddr:
		a = address.AddrPort()
	case *net.UDPAddr:
		a = address.AddrPort()
	}
	return netip.AddrPortFrom(a.Addr().Unmap(), a.Port())
}
