package sipnet

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"mcpttd/internal/onnet"
)

func TestDialSaysWhatIsWrong(t *testing.T) {
	certificate, trusting := authority(t, "127.0.0.2")
	_, other := authority(t)
	_, secure := listen(t, onnet.TLS, "127.0.0.1", ListenOptions{Certificate: certificate})
	plain, clearText := listen(t, onnet.TCP, "127.0.0.1", ListenOptions{})
	go func() { <-plain.Events() }()
	clearText.Transport = onnet.TLS
	for want, c := range map[string]struct {
		server  onnet.Endpoint
		options DialOptions
	}{
		"set network.ca":    {secure, DialOptions{Domain: domain}},
		"not in network.ca": {secure, other},
		"is for example.org, 127.0.0.2, not for 127.0.0.1 or example.net": {secure, DialOptions{Domain: "example.net", Roots: trusting.Roots}},
		"may not speak TLS": {clearText, trusting},
		"refused":           {onnet.Endpoint{Transport: onnet.TCP, Host: "127.0.0.1", Port: 1}, trusting},
		// The test's namespace has no routes.
		"unreachable": {onnet.Endpoint{Transport: onnet.UDP, Host: "192.0.2.1", Port: 5060}, trusting},
	} {
		_, err := Dial(t.Context(), c.server, c.options)
		wantText(t, err, c.server.String(), want)
	}
	wantText(t, explain(&net.OpError{Op: "dial", Err: &net.DNSError{Name: "a.example", IsNotFound: true}}), "DNS does not know the name a.example")
}

func TestDialCanBeCancelledInTheHandshake(t *testing.T) {
	l := must(net.Listen("tcp", "127.0.0.1:0"))
	defer l.Close()
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		conn := must(l.Accept())
		defer conn.Close()
		_, _ = conn.Read(make([]byte, 1))
		cancel()
		_, _ = io.Copy(io.Discard, conn)
	}()
	if _, err := Dial(ctx, must(onnet.ParseEndpoint("tls://"+l.Addr().String())), DialOptions{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestContactTakesAFewConnectionsFromTheServerOnly(t *testing.T) {
	server, endpoint := listen(t, onnet.TCP, "127.0.0.7", ListenOptions{})
	c := dial(t, endpoint, DialOptions{})
	if c.Contact() != c.Flow().Local {
		t.Errorf("the Contact is %v, want %v", c.Contact(), c.Flow().Local)
	}
	connect(t, "tcp", "127.0.0.8", c.Contact().String())
	if e := wantEvent(t, c, Dropped); !errors.Is(e.Err, errNotServer) {
		t.Errorf("got %v", e.Err)
	}

	var flows []onnet.Flow
	for i := range maxCallbacks + 1 {
		conn := connect(t, "tcp", "127.0.0.7", c.Contact().String())
		if i == maxCallbacks {
			wantClosed(t, c, flows[0], errGaveWay)
		}
		write(t, conn, request(""))
		flows = append(flows, wantMessage(t, c, request("")))
		check(t, c.Send(flows[i], []byte("answer")))
		wantRead(t, conn, "answer")
	}

	// What was meant for the one that has closed takes the dialled connection.
	check(t, c.Send(flows[0], []byte(request("late"))))
	wantMessage(t, server, request("late"))
}

func TestContactOverTLSNeedsTheServersCertificate(t *testing.T) {
	dir := t.TempDir()
	certificate, wrongName := must(SelfSigned(dir, domain, nil)), must(SelfSigned(dir, "example.net", nil))
	wrongAuthority, _ := authority(t)
	_, endpoint := listen(t, onnet.TLS, "127.0.0.1", ListenOptions{Certificate: certificate})
	c := dial(t, endpoint, DialOptions{Domain: domain, Roots: must(LoadRoots(dir + "/" + AuthorityFile))})
	callBack := func(certificates ...tls.Certificate) {
		conn := connect(t, "tcp", "127.0.0.1", c.Contact().String())
		_, _ = io.WriteString(tls.Client(conn, &tls.Config{InsecureSkipVerify: true, Certificates: certificates}), request(""))
	}
	callBack()
	wantText(t, wantEvent(t, c, Closed).Err, "certificate")
	callBack(*wrongName)
	wantText(t, wantEvent(t, c, Closed).Err, "is for example.net")
	callBack(*wrongAuthority)
	wantText(t, wantEvent(t, c, Closed).Err, "not in network.ca")
	callBack(*certificate)
	wantMessage(t, c, request(""))
}

func TestUDPHearsAnyPortOfTheServerAndNobodyElse(t *testing.T) {
	s, endpoint := listen(t, onnet.UDP, "127.0.0.7", ListenOptions{})
	c := dial(t, endpoint, DialOptions{})
	stranger := connect(t, "udp", "127.0.0.8", c.Contact().String())
	write(t, stranger, request("stranger"))
	otherPort := connect(t, "udp", "127.0.0.7", c.Contact().String())
	write(t, otherPort, request("server"))
	flow := wantMessage(t, c, request("server"))
	check(t, c.Send(flow, []byte("answer")))
	wantRead(t, otherPort, "answer")
	if err := c.Send(onnet.Flow{Transport: onnet.UDP, Local: flow.Local, Remote: addrPortOf(stranger.LocalAddr())}, []byte("a")); err == nil {
		t.Error("it sends to a stranger")
	}

	// A refusal from that other port does not mean that the server has gone.
	otherPort.Close()
	check(t, c.Send(flow, []byte("late")))
	wantEvent(t, c, Dropped)
	check(t, c.Send(c.Flow(), []byte(request(""))))
	wantMessage(t, s, request(""))
}

func TestUDPRefusalClosesTheFlow(t *testing.T) {
	for _, host := range []string{"127.0.0.1", "::1"} {
		c := dial(t, onnet.Endpoint{Transport: onnet.UDP, Host: host, Port: 1}, DialOptions{})
		check(t, c.Send(c.Flow(), []byte(request(""))))
		wantClosed(t, c, c.Flow(), unix.ECONNREFUSED)
		if err := c.Send(c.Flow(), []byte(request(""))); !errors.Is(err, ErrClosed) {
			t.Errorf("got %v", err)
		}
	}
}

func TestConnectionsHaveTheirDSCPAndNoticeADeadPeer(t *testing.T) {
	const dscp = 40
	for host, class := range map[string]socketOption{
		"127.0.0.1": {unix.IPPROTO_IP, unix.IP_TOS, dscp << 2},
		"::1":       {unix.IPPROTO_IPV6, unix.IPV6_TCLASS, dscp << 2},
	} {
		s, endpoint := listen(t, onnet.TCP, host, ListenOptions{DSCP: dscp})
		c := dial(t, endpoint, DialOptions{DSCP: dscp})
		check(t, c.Send(c.Flow(), []byte(request(""))))
		accepted := s.hub.stream(wantMessage(t, s, request("")))
		for _, end := range []*stream{accepted, c.hub.stream(c.Flow())} {
			check(t, must(end.conn.(syscall.Conn).SyscallConn()).Control(func(fd uintptr) {
				for _, want := range []socketOption{class, {unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, 20000}, {unix.IPPROTO_TCP, unix.TCP_KEEPIDLE, 60}} {
					if got := must(unix.GetsockoptInt(int(fd), want.level, want.name)); got != want.value {
						t.Errorf("%v has %d, want %+v", end.flow, got, want)
					}
				}
			}))
		}
	}
}
