package sipnet

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"hash/maphash"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"mcpttd/internal/onnet"
	"mcpttd/internal/ratelimit"
)

// ListenOptions set up a Server.
type ListenOptions struct {
	// Listen is where to listen. A name stands for all its addresses, 0.0.0.0
	// for IPv4 only and [::] for IPv6 only. With port 0 the kernel picks.
	Listen []onnet.Endpoint
	// Certificate is needed for TLS. See SelfSigned.
	Certificate *tls.Certificate
	// TrustedProxies are free of the limits on one address and one connection.
	TrustedProxies []netip.Prefix
	// DSCP marks what is sent.
	DSCP uint8
}

// Server is a server's SIP sockets. Its methods may be called from any
// goroutine, and only Shutdown waits.
type Server struct {
	hub       *hub
	dscp      uint8
	tls       *tls.Config
	endpoints []onnet.Endpoint
	udp       []*udpSocket

	certificate atomic.Pointer[tls.Certificate]
	proxies     atomic.Pointer[[]netip.Prefix]
	proxyPorts  map[proxy]uint16 // under the hub's lock
	overRate    atomic.Uint64
}

// Listen opens every endpoint or none. The context bounds only the opening.
func Listen(ctx context.Context, o ListenOptions) (*Server, error) {
	s := newServer(o, serverCapacity())
	for _, endpoint := range o.Listen {
		if err := s.listen(ctx, endpoint); err != nil {
			s.Shutdown()
			return nil, fmt.Errorf("cannot listen on %s: %w", endpoint, explain(err))
		}
	}
	return s, nil
}

func newServer(o ListenOptions, c capacity) *Server {
	s := &Server{hub: newHub(c), dscp: o.DSCP, proxyPorts: map[proxy]uint16{}}
	s.tls = &tls.Config{
		MinVersion:             tls.VersionTLS12,
		SessionTicketsDisabled: true, // A resumed session would outlive a change of certificate.
		GetCertificate:         func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return s.certificate.Load(), nil },
	}
	s.SetCertificate(o.Certificate)
	s.SetTrustedProxies(o.TrustedProxies)
	return s
}

func (s *Server) listen(ctx context.Context, e onnet.Endpoint) error {
	if e.Transport == onnet.TLS && s.certificate.Load() == nil {
		return errors.New("there is no certificate")
	}
	addresses, err := resolve(ctx, e.Host)
	if err != nil {
		return err
	}
	for _, address := range addresses {
		bound, err := s.bind(ctx, e.Transport, netip.AddrPortFrom(address, e.Port))
		if err != nil {
			return err
		}
		s.endpoints = append(s.endpoints, onnet.Endpoint{Transport: e.Transport, Host: address.String(), Port: bound.Port()})
	}
	return nil
}

func resolve(ctx context.Context, host string) ([]netip.Addr, error) {
	if address, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{address.Unmap()}, nil
	}
	addresses, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	for i, address := range addresses {
		addresses[i] = address.Unmap()
	}
	slices.SortFunc(addresses, netip.Addr.Compare)
	return slices.Compact(addresses), err
}

func (s *Server) bind(ctx context.Context, transport onnet.Transport, address netip.AddrPort) (netip.AddrPort, error) {
	if transport.Stream() {
		l, err := listenTCP(ctx, address, s.dscp)
		if err != nil {
			return netip.AddrPort{}, err
		}
		s.hub.accept(l, transport, s.take)
		return addrPortOf(l.Addr()), nil
	}
	u, err := listenUDP(ctx, address, s.dscp)
	if err != nil {
		return netip.AddrPort{}, err
	}
	s.udp = append(s.udp, u)
	s.serveUDP(u)
	return u.local, nil
}

// take serves an accepted connection.
func (s *Server) take(flow onnet.Flow, conn net.Conn) error {
	c := newStream(flow, strangerAllowance)
	if err := s.hub.admit(c); err != nil {
		return err
	}
	s.hub.mu.Lock()
	s.review(c)
	s.hub.mu.Unlock()
	s.hub.workers.Go(func() {
		login := time.AfterFunc(loginTimeout, func() {
			if c.allowance.Load() == strangerAllowance {
				c.abort(errNoLogin)
			}
		})
		defer login.Stop()
		s.hub.serve(c, s.hub.secure(c, conn, s.tls), s.proxyPortLearner(c))
	})
	return nil
}

func (s *Server) serveUDP(u *udpSocket) {
	// For a fleet that registers at once. The kernel grants what it can.
	const buffer = 4 << 20
	_, _ = u.conn.SetReadBuffer(buffer), u.conn.SetWriteBuffer(buffer)

	failed := func(flow onnet.Flow, err error) { s.hub.emit(Event{Kind: Dropped, Flow: flow, Err: explain(err)}) }
	rates, began := &sourceRates{seed: maphash.MakeSeed()}, time.Now()
	s.hub.workers.Go(func() { u.write(s.hub.ctx, failed) })
	s.hub.workers.Go(func() {
		u.read(func(flow onnet.Flow, message []byte) {
			if !s.trusts(flow) && !rates.take(time.Since(began), flow.Remote) {
				s.overRate.Add(1)
				return
			}
			s.hub.emit(Event{Kind: Received, Flow: flow, Data: bytes.Clone(message)})
		}, failed)
	})
}

// sourceRates holds the senders of datagrams to their rates. They share a fixed
// number of buckets by a secret hash, so forged addresses cannot make it grow.
type sourceRates struct {
	seed             maphash.Seed
	ports, addresses [8192]ratelimit.Bucket
}

func (r *sourceRates) take(now time.Duration, from netip.AddrPort) bool {
	port := maphash.Comparable(r.seed, from) % uint64(len(r.ports))
	address := maphash.Comparable(r.seed, site(from.Addr())) % uint64(len(r.addresses))
	return r.ports[port].Take(now, flowRate) && r.addresses[address].Take(now, addressRate)
}

// Endpoints returns where the server listens, with addresses for names and real ports for 0.
func (s *Server) Endpoints() []onnet.Endpoint { return slices.Clone(s.endpoints) }

// Events returns the channel that the owner must keep reading. Shutdown closes it.
func (s *Server) Events() <-chan Event { return s.hub.events }

// Send queues a copy of one message. A connection whose queue is full is
// closed. A closed flow gives ErrClosed, unless it is a trusted proxy's: that
// is dialled anew and keeps its name, and a failure comes as another Closed.
func (s *Server) Send(flow onnet.Flow, data []byte) error {
	if !flow.Transport.Stream() {
		i := slices.IndexFunc(s.udp, func(u *udpSocket) bool { return u.carries(flow) })
		if i < 0 {
			return ErrClosed
		}
		return s.udp[i].send(flow, data)
	}
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	err := ErrClosed
	if c := s.hub.streams[flow]; c != nil {
		err = c.send(data)
	}
	if errors.Is(err, ErrClosed) && s.trusts(flow) {
		return s.redial(flow, data)
	}
	return err
}

// Authenticated says that a user has logged in on a flow, so that it no longer
// has a stranger's limits or gives way to others. The owner must limit how many
// flows one user keeps.
func (s *Server) Authenticated(flow onnet.Flow) {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	if c := s.hub.streams[flow]; c != nil && c.allowance.CompareAndSwap(strangerAllowance, userAllowance) {
		s.hub.strangers.remove(c)
	}
}

// Close closes a connection after what was sent on it. It does nothing to a UDP flow.
func (s *Server) Close(flow onnet.Flow) {
	if c := s.hub.stream(flow); c != nil {
		c.close()
	}
}

// SetCertificate changes the certificate for new connections. It ignores nil.
func (s *Server) SetCertificate(certificate *tls.Certificate) {
	if certificate != nil {
		s.certificate.Store(certificate)
	}
}

// OverRate returns how many datagrams have been dropped because their source sent too many.
func (s *Server) OverRate() uint64 { return s.overRate.Load() }

// Shutdown sends what is queued, for a second at most, and closes everything.
// Events need not be read meanwhile.
func (s *Server) Shutdown() { s.hub.shutdown() }
