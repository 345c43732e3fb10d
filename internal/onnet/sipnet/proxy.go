package sipnet

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"

	"mcpttd/internal/onnet"
)

// proxy names one listener of a trusted proxy.
type proxy struct {
	transport onnet.Transport
	address   netip.Addr
}

func proxyOf(flow onnet.Flow) proxy { return proxy{flow.Transport, flow.Remote.Addr()} }

// SetTrustedProxies replaces the trusted proxies. It closes the connections of those that are no longer trusted.
func (s *Server) SetTrustedProxies(prefixes []netip.Prefix) {
	prefixes = slices.Clone(prefixes)
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	s.proxies.Store(&prefixes)
	for _, c := range s.hub.streams {
		s.review(c)
	}
}

func (s *Server) trusts(flow onnet.Flow) bool {
	return onnet.Trusted(*s.proxies.Load(), flow.Remote.Addr())
}

// review applies the list of trusted proxies to a connection. It needs the hub's lock.
func (s *Server) review(c *stream) {
	switch {
	case s.trusts(c.flow):
		c.allowance.Store(proxyAllowance)
		s.hub.strangers.remove(c)
	case c.allowance.Load() == proxyAllowance:
		c.abort(errUntrusted)
	}
}

// proxyPortLearner returns a function that notes, from a proxy's first request,
// the port that it listens on: that of its Via (RFC 3261 18.2.2). The port that
// it connected from is seldom the same.
func (s *Server) proxyPortLearner(c *stream) func(message []byte) {
	learnt := false
	return func(message []byte) {
		if learnt || c.allowance.Load() != proxyAllowance {
			return
		}
		request := parseRequestHead(message)
		if request == nil {
			return
		}
		learnt = true
		port := cmp.Or(request.Via().Port, sip.DefaultPort(string(c.flow.Transport)))
		s.hub.mu.Lock()
		defer s.hub.mu.Unlock()
		if len(s.proxyPorts) >= maxProxyPorts {
			clear(s.proxyPorts)
		}
		s.proxyPorts[proxyOf(c.flow)] = uint16(port)
	}
}

// redial opens a new connection for a proxy's closed flow, and queues data on it. It needs the hub's lock.
func (s *Server) redial(flow onnet.Flow, data []byte) error {
	h := s.hub
	if h.ctx.Err() != nil {
		return ErrClosed
	}
	if len(h.streams)-h.strangers.count >= h.capacity.connections {
		return ErrFull
	}
	to := netip.AddrPortFrom(flow.Remote.Addr(), cmp.Or(s.proxyPorts[proxyOf(flow)], flow.Remote.Port()))
	old, c := h.streams[flow], newStream(flow, proxyAllowance)
	h.streams[flow] = c
	h.workers.Go(func() {
		if old != nil {
			<-old.done // Its Closed comes first.
		}
		conn, err := s.dialProxy(c, to)
		if err != nil {
			h.end(c, fmt.Errorf("cannot connect to the proxy at %s: %w", to, explain(err)))
			return
		}
		h.serve(c, conn, nil)
	})
	return c.send(data)
}

func (s *Server) dialProxy(c *stream, to netip.AddrPort) (net.Conn, error) {
	dialer := newDialer(s.dscp)
	dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(c.flow.Local.Addr(), 0))
	conn, err := dialer.DialContext(c.ctx, "tcp", to.String())
	if err != nil || c.flow.Transport != onnet.TLS {
		return conn, err
	}
	return tls.Client(conn, &tls.Config{
		MinVersion: tls.VersionTLS12,
		// A proxy is trusted by its address alone, here as when it connects to us.
		InsecureSkipVerify: true,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return cmp.Or(s.certificate.Load(), &tls.Certificate{}), nil
		},
	}), nil
}
