package sipnet

import (
	"crypto/tls"
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"

	"mcpttd/internal/onnet"
)

// These tests run on synctest's clock.

var roomy = capacity{100, 100, 100}

func TestDeadlines(t *testing.T) {
	certificate, _ := authority(t)
	for _, c := range []struct {
		name      string
		transport onnet.Transport
		loggedIn  bool
		sends     string
		after     time.Duration
		why       error
	}{
		{"handshake", onnet.TLS, false, "\x16\x03", handshakeTimeout, errSlowHandshake},
		{"login", onnet.TCP, false, "\r\n", loginTimeout, errNoLogin},
		{"first byte", onnet.TCP, true, "B", messageTimeout, errSlowMessage},
		{"body", onnet.TCP, true, start + "l: 2\r\n\r\na", messageTimeout, errSlowMessage},
		{"idle", onnet.TCP, true, "\r\n", idleTimeout, errIdle},
		{"unread pong", onnet.TCP, true, "\r\n\r\n", writeTimeout, errSlowReader},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s, began := pipeServer(t, ListenOptions{Certificate: certificate}, roomy), time.Now()
				conn, flow := pipe(t, s, c.transport, "192.0.2.1:1")
				if c.loggedIn {
					s.Authenticated(flow)
				}
				write(t, conn, c.sends)
				wantClosed(t, s, flow, c.why)
				if got := time.Since(began); got != c.after {
					t.Errorf("closed after %v, want %v", got, c.after)
				}
			})
		})
	}
}

func TestDrippingDoesNotExtendAMessage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := pipeServer(t, ListenOptions{}, roomy)
		conn, flow := pipe(t, s, onnet.TCP, "192.0.2.1:1")
		s.Authenticated(flow)
		go func() {
			for _, b := range []byte(request("")) {
				if _, err := conn.Write([]byte{b}); err != nil {
					return
				}
				time.Sleep(time.Second)
			}
		}()
		wantClosed(t, s, flow, errSlowMessage)
		time.Sleep(time.Minute)
	})
}

func TestPingsAreAnsweredAndKeepAConnectionOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := pipeServer(t, ListenOptions{}, roomy)
		conn, flow := pipe(t, s, onnet.TCP, "192.0.2.1:1")
		s.Authenticated(flow)
		for range 3 {
			time.Sleep(idleTimeout - time.Second)
			write(t, conn, "\r\n\r")
			write(t, conn, "\n")
			wantRead(t, conn, "\r\n")
		}
		write(t, conn, "\r\n"+request("a"))
		wantMessage(t, s, request("a"))
	})
}

func TestRateSlowsAllButProxies(t *testing.T) {
	const count = 1000
	for name, c := range map[string]struct {
		from string
		want time.Duration
	}{
		"user":  {"192.0.2.1:1", time.Duration(count-flowRate.Burst) * flowRate.Every},
		"proxy": {"192.0.2.2:1", 0},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := pipeServer(t, ListenOptions{TrustedProxies: []netip.Prefix{netip.MustParsePrefix("192.0.2.2/32")}}, roomy)
				conn, flow := pipe(t, s, onnet.TCP, c.from)
				s.Authenticated(flow)
				began := time.Now()
				go func() { _, _ = io.WriteString(conn, strings.Repeat(request(""), count)) }()
				for range count {
					wantMessage(t, s, request(""))
				}
				if got := time.Since(began); got != c.want {
					t.Errorf("took %v, want %v", got, c.want)
				}
			})
		})
	}
}

func TestDatagramRates(t *testing.T) {
	passed := func(ports, each int) (n int) {
		rates := &sourceRates{seed: maphash.MakeSeed()}
		for port := range ports {
			for range each {
				if rates.take(0, netip.AddrPortFrom(netip.MustParseAddr("192.0.2.1"), uint16(port))) {
					n++
				}
			}
		}
		return n
	}
	for _, c := range []struct{ ports, each, want int }{{1, 1000, flowRate.Burst}, {1000, 15, 15000}, {60000, 1, addressRate.Burst}} {
		if got := passed(c.ports, c.each); got != c.want {
			t.Errorf("of %d from each of %d ports %d passed, want %d", c.each, c.ports, got, c.want)
		}
	}
}

func TestSlowReaderIsClosedAndDelaysNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, began := pipeServer(t, ListenOptions{}, roomy), time.Now()
		_, slow := pipe(t, s, onnet.TCP, "192.0.2.1:1")
		conn, quick := pipe(t, s, onnet.TCP, "192.0.2.1:2")
		s.Authenticated(slow)
		chunk := strings.Repeat("a", 1024)
		for range userAllowance.queue / len(chunk) {
			check(t, s.Send(slow, []byte(chunk)))
			check(t, s.Send(quick, []byte(chunk)))
			wantRead(t, conn, chunk)
		}
		if err := s.Send(slow, []byte(chunk)); !errors.Is(err, errSlowReader) {
			t.Errorf("got %v", err)
		}
		wantClosed(t, s, slow, errSlowReader)
		if waited := time.Since(began); waited != 0 {
			t.Errorf("waited %v", waited)
		}
	})
}

func TestWhoGivesWay(t *testing.T) {
	const a, b, c, proxy = "192.0.2.1", "192.0.2.2", "192.0.2.3", "192.0.2.100"
	for _, test := range []struct {
		name     string
		capacity capacity
		present  []string // the oldest first
		users    int      // how many of the first have logged in
		wait     time.Duration
		arrives  string
		goes     int // in present; -1 for a refusal
	}{
		{"the oldest of a full address", capacity{9, 9, 2}, []string{b, a, a}, 0, 0, a, 1},
		{"a /64 is one address", capacity{9, 9, 2}, []string{"[fd00:1::1]", "[fd00::1]", "[fd00::2]"}, 0, 0, "[fd00::3]", 1},
		{"the greediest address", capacity{9, 3, 9}, []string{b, a, a}, 0, 0, c, 1},
		{"an idler before the greediest", capacity{9, 3, 9}, []string{b, a, a}, 0, loginGrace, c, 0},
		{"never a user", capacity{3, 9, 9}, []string{a, a, b}, 2, 0, c, 2},
		{"never a proxy", capacity{4, 9, 1}, []string{proxy, proxy, proxy, a}, 0, 0, c, 3},
		{"a newcomer when all are users", capacity{2, 9, 9}, []string{a, b}, 2, 0, c, -1},
	} {
		t.Run(test.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := pipeServer(t, ListenOptions{TrustedProxies: []netip.Prefix{netip.MustParsePrefix(proxy + "/32")}}, test.capacity)
				var flows []onnet.Flow
				for i, address := range test.present {
					_, flow := pipe(t, s, onnet.TCP, fmt.Sprintf("%s:%d", address, i+1))
					if flows = append(flows, flow); i < test.users {
						s.Authenticated(flow)
					}
					time.Sleep(time.Millisecond)
				}
				time.Sleep(test.wait)
				_, far := net.Pipe()
				taken := make(chan error)
				go func() { taken <- s.take(pipeFlow(onnet.TCP, test.arrives+":99"), far) }()
				want := ErrFull
				if test.goes >= 0 {
					want = nil
					wantClosed(t, s, flows[test.goes], errGaveWay)
				}
				if err := <-taken; !errors.Is(err, want) {
					t.Errorf("the newcomer got %v, want %v", err, want)
				}
				if got, _ := connections(s); got != len(flows) {
					t.Errorf("there are %d connections, want %d", got, len(flows))
				}
			})
		})
	}
}

func TestNewConnectionDoesNotInheritALogin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := pipeServer(t, ListenOptions{}, roomy)
		_, flow := pipe(t, s, onnet.TCP, "192.0.2.1:1")
		s.Authenticated(flow)
		near, far := net.Pipe()
		go func() {
			if s.take(flow, far) == nil {
				_, _ = io.WriteString(near, request(""))
			}
		}()
		wantClosed(t, s, flow, errReplaced)
		wantMessage(t, s, request(""))
		wantClosed(t, s, flow, errNoLogin)
	})
}

func TestTrustChangesAtReload(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := pipeServer(t, ListenOptions{}, roomy)
		_, flow := pipe(t, s, onnet.TCP, "192.0.2.1:1")
		s.SetTrustedProxies([]netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")})
		time.Sleep(2 * loginTimeout)
		s.SetTrustedProxies(nil)
		wantClosed(t, s, flow, errUntrusted)
		if err := s.Send(flow, []byte("a")); !errors.Is(err, ErrClosed) {
			t.Errorf("got %v", err)
		}
	})
}

func TestHandshakesWaitForAPlaceButNotForStalledPeers(t *testing.T) {
	certificate, _ := authority(t)
	synctest.Test(t, func(t *testing.T) {
		s, began := pipeServer(t, ListenOptions{Certificate: certificate}, roomy), time.Now()
		s.hub.handshakes = make(chan struct{}, 1)
		config := &tls.Config{InsecureSkipVerify: true}

		halfHello, _ := pipe(t, s, onnet.TLS, "192.0.2.1:1")
		write(t, halfHello, "\x16\x03\x01\x01\x00\x01")
		deaf, _ := pipe(t, s, onnet.TLS, "192.0.2.1:2")
		_ = deaf.SetReadDeadline(began)
		_ = tls.Client(deaf, config).Handshake() // It sends its hello and reads nothing.
		synctest.Wait()

		s.hub.handshakes <- struct{}{}
		conn, _ := pipe(t, s, onnet.TLS, "192.0.2.1:3")
		done := make(chan error, 1)
		go func() { done <- tls.Client(conn, config).Handshake() }()
		if synctest.Wait(); len(done) > 0 {
			t.Fatal("a handshake ran without a place")
		}
		<-s.hub.handshakes
		check(t, <-done)
		if waited := time.Since(began); waited != 0 {
			t.Errorf("waited %v for stalled peers", waited)
		}
	})
}

type exhaustedListener struct{ net.Listener }

func (exhaustedListener) Accept() (net.Conn, error) { return nil, unix.EMFILE }
func (exhaustedListener) Close() error              { return nil }

func TestRunningOutOfFilesIsToldAndDoesNotSpin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, began := pipeServer(t, ListenOptions{}, roomy), time.Now()
		s.hub.accept(exhaustedListener{}, onnet.TCP, s.take)
		for range 20 {
			wantText(t, wantEvent(t, s, Dropped).Err, "too many open files")
		}
		if took := time.Since(began); took < 10*time.Second || took > 20*time.Second {
			t.Errorf("20 tries took %v", took)
		}
	})
}
