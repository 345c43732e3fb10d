package sipnet

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"mcpttd/internal/onnet"
)

var transports = []onnet.Transport{onnet.UDP, onnet.TCP, onnet.TLS}

func TestMessagesGoBothWaysInOrder(t *testing.T) {
	certificate, options := authority(t)
	for _, transport := range transports {
		for host, target := range map[string]string{"127.0.0.1": "127.0.0.1", "::1": "::1", "0.0.0.0": "127.0.0.7", "::": "::1", "localhost": "localhost"} {
			t.Run(fmt.Sprint(transport, " ", host), func(t *testing.T) {
				s, endpoint := listen(t, transport, host, ListenOptions{Certificate: certificate})
				if host != "localhost" || transport.Stream() { // UDP cannot try each address of a name.
					endpoint.Host = target
				}
				exchange(t, s, dial(t, endpoint, options))
			})
		}
	}
}

func exchange(t *testing.T, s *Server, c *Client) {
	mirror := onnet.Flow{Transport: c.Flow().Transport, Local: c.Flow().Remote, Remote: c.Flow().Local}
	var messages []string
	check(t, c.Send(c.Flow(), []byte("\r\n\r\n")))
	for i := range 10 {
		messages = append(messages, request(strings.Repeat(strconv.Itoa(i), 500*i)))
		check(t, c.Send(c.Flow(), []byte(messages[i])))
	}
	for _, message := range messages {
		if flow := wantMessage(t, s, message); flow != mirror {
			t.Fatalf("the server's flow is from %v to %v, want %v to %v", flow.Remote, flow.Local, mirror.Remote, mirror.Local)
		}
		check(t, s.Send(mirror, []byte(message)))
	}
	for _, message := range messages {
		if flow := wantMessage(t, c, message); flow != c.Flow() {
			t.Fatalf("the answer came on %v, want %v", flow, c.Flow())
		}
	}

	check(t, c.Send(c.Flow(), []byte(request("goodbye"))))
	go c.Close()
	wantMessage(t, s, request("goodbye"))
	if mirror.Transport.Stream() {
		wantClosed(t, s, mirror, ErrPeerClosed)
	}
}

func TestListenOpensAllOrNothing(t *testing.T) {
	_, taken := listen(t, onnet.TCP, "127.0.0.1", ListenOptions{})
	free := onnet.Endpoint{Transport: onnet.UDP, Host: "127.0.0.1", Port: 5060}
	for want, bad := range map[string]onnet.Endpoint{
		"already in use":            taken,
		"no certificate":            {Transport: onnet.TLS, Host: "127.0.0.1"},
		"does not have the address": {Transport: onnet.TCP, Host: "fd00::9"},
	} {
		_, err := Listen(t.Context(), ListenOptions{Listen: []onnet.Endpoint{free, bad}})
		wantText(t, err, bad.String(), want)
	}
}

func TestCloseAndShutdownSendWhatIsQueued(t *testing.T) {
	for name, end := range map[string]func(*Server, onnet.Flow){
		"Close":    (*Server).Close,
		"Shutdown": func(s *Server, _ onnet.Flow) { go s.Shutdown() },
	} {
		t.Run(name, func(t *testing.T) {
			s, endpoint := listen(t, onnet.TCP, "127.0.0.1", ListenOptions{})
			conn := connect(t, "tcp", "127.0.0.1", endpoint.HostPort())
			write(t, conn, strings.Repeat(request(""), 30)) // What is unread must not cause a reset.
			flow := wantMessage(t, s, request(""))
			s.Authenticated(flow)
			last := strings.Repeat("a", 400<<10)
			check(t, s.Send(flow, []byte(last)))
			end(s, flow)
			if got, err := io.ReadAll(conn); err != nil || string(got) != last {
				t.Errorf("got %d of %d bytes, %v", len(got), len(last), err)
			}
			conn.Close()
		})
	}
}

func TestHalfClosedPeerGetsItsAnswer(t *testing.T) {
	s, endpoint := listen(t, onnet.TCP, "127.0.0.1", ListenOptions{})
	conn := connect(t, "tcp", "127.0.0.1", endpoint.HostPort())
	write(t, conn, request(""))
	check(t, conn.(*net.TCPConn).CloseWrite())
	flow := wantMessage(t, s, request(""))
	check(t, s.Send(flow, []byte("answer")))
	wantClosed(t, s, flow, ErrPeerClosed)
	wantRead(t, conn, "answer")
}

func TestBadLengthIsAnswered(t *testing.T) {
	s, endpoint := listen(t, onnet.TCP, "127.0.0.1", ListenOptions{})
	for status, message := range map[string]string{
		"513": request(strings.Repeat("a", strangerAllowance.message)),
		"400": strings.Replace(request(""), "Content-Length: 0\r\n", "", 1),
	} {
		conn := connect(t, "tcp", "127.0.0.1", endpoint.HostPort())
		write(t, conn, message)
		wantEvent(t, s, Closed)
		if got, err := io.ReadAll(conn); err != nil || !strings.HasPrefix(string(got), "SIP/2.0 "+status) {
			t.Errorf("got %q, %v; want %s", got, err, status)
		}
	}
}

func TestCertificateChangesAtReload(t *testing.T) {
	first, trustsFirst := authority(t)
	second, trustsSecond := authority(t)
	s, endpoint := listen(t, onnet.TLS, "127.0.0.1", ListenOptions{Certificate: first})
	old := dial(t, endpoint, trustsFirst)
	s.SetCertificate(second)
	dial(t, endpoint, trustsSecond)
	check(t, old.Send(old.Flow(), []byte(request(""))))
	wantMessage(t, s, request(""))
}

func TestProxyIsDialledAnewAtThePortOfItsVia(t *testing.T) {
	certificate, options := authority(t)
	for _, transport := range []onnet.Transport{onnet.TCP, onnet.TLS} {
		t.Run(string(transport), func(t *testing.T) {
			trusted := []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}
			s, endpoint := listen(t, transport, "127.0.0.7", ListenOptions{Certificate: certificate, TrustedProxies: trusted})
			proxy, at := listen(t, transport, "127.0.0.1", ListenOptions{Certificate: certificate})
			outbound := dial(t, endpoint, options)
			first := strings.Replace(request(""), "127.0.0.1:5070", at.HostPort(), 1)
			check(t, outbound.Send(outbound.Flow(), []byte(first)))
			flow := wantMessage(t, s, first)
			go outbound.Close()
			wantClosed(t, s, flow, ErrPeerClosed)

			s.Close(flow)
			check(t, s.Send(flow, []byte(request("again"))))
			inbound := wantMessage(t, proxy, request("again"))
			if inbound.Remote.Addr() != flow.Local.Addr() {
				t.Errorf("it dialled from %v", inbound.Remote)
			}
			check(t, proxy.Send(inbound, []byte(request("answer"))))
			if got := wantMessage(t, s, request("answer")); got != flow {
				t.Errorf("the answer came on %v, want %v", got, flow)
			}

			go proxy.Shutdown()
			wantClosed(t, s, flow, ErrPeerClosed)
			proxy.Shutdown()
			s.Close(flow)
			check(t, s.Send(flow, []byte(request(""))))
			wantClosed(t, s, flow, unix.ECONNREFUSED)
		})
	}
}

func TestDatagramThatCannotLeaveIsTold(t *testing.T) {
	s, endpoint := listen(t, onnet.UDP, "127.0.0.1", ListenOptions{})
	local := netip.MustParseAddrPort(endpoint.HostPort())
	flow := onnet.Flow{Transport: onnet.UDP, Local: local, Remote: netip.AddrPortFrom(local.Addr(), 0)}
	if err := s.Send(flow, make([]byte, MaxMessage)); !errors.Is(err, errTooLarge) {
		t.Errorf("got %v", err)
	}
	check(t, s.Send(flow, []byte("a")))
	if e := wantEvent(t, s, Dropped); e.Flow != flow {
		t.Errorf("got %v", e)
	}
}

func TestFleetBehindOneAddressGetsInAndIsLightWhenIdle(t *testing.T) {
	const radios = 1000
	certificate, _ := authority(t)
	s, endpoint := listen(t, onnet.TLS, "127.0.0.1", ListenOptions{Certificate: certificate})
	memory, goroutines := memoryInUse(), runtime.NumGoroutine()

	message := request(strings.Repeat("a", 4000))
	sockets := make([]net.Conn, radios) // Their TLS state is let go, to count only the server's.
	var fleet sync.WaitGroup
	for i := range sockets {
		sockets[i] = connect(t, "tcp", "127.0.0.1", endpoint.HostPort())
	}
	for _, socket := range sockets {
		fleet.Go(func() {
			conn := tls.Client(socket, &tls.Config{InsecureSkipVerify: true})
			_, _ = io.WriteString(conn, message) // A failure shows in the read.
			if _, err := io.ReadFull(conn, make([]byte, len(message))); err != nil {
				t.Error(err)
			}
		})
	}
	for range radios {
		flow := wantMessage(t, s, message)
		s.Authenticated(flow)
		check(t, s.Send(flow, []byte(message)))
	}
	fleet.Wait()

	if all, strangers := connections(s); all != radios || strangers != 0 {
		t.Errorf("there are %d connections, of which %d are strangers", all, strangers)
	}
	each, more := (memoryInUse()-memory)/radios, runtime.NumGoroutine()-goroutines
	t.Logf("an idle connection takes %d bytes; %d goroutines in all", each, more)
	if each > 50<<10 || more > radios*3/2 {
		t.Error("want at most 50 KiB and one goroutine each")
	}
}

func memoryInUse() int64 {
	for range 3 { // Each collection halves an idle stack.
		runtime.GC()
	}
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc + m.StackInuse)
}
