package onnet_test

// The project uses sipgo's parser and writes the layers above it by hand. Each
// test here shows one reason, and fails once sipgo no longer has that shortfall.

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"
)

const mended = "sipgo may have been mended; see whether its layer can replace ours"

var (
	serverAddress = &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 5060}
	peerAddress   = &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 5070}
)

// sipgoServer is a sipgo server whose TCP listener is in memory.
type sipgoServer struct {
	*sipgo.Server
	t        *testing.T
	accepted chan net.Conn // nil is a lack of descriptors
	ended    chan error
	peers    int
}

var silenceSipgo = sync.OnceFunc(func() { sip.SetDefaultLogger(slog.New(slog.DiscardHandler)) })

func newSipgoServer(t *testing.T) *sipgoServer {
	silenceSipgo()
	ua, err := sipgo.NewUA()
	if err != nil {
		t.Fatal(err)
	}
	server, err := sipgo.NewServer(ua)
	if err != nil {
		t.Fatal(err)
	}
	s := &sipgoServer{Server: server, t: t, accepted: make(chan net.Conn), ended: make(chan error, 1)}
	go func() { s.ended <- server.ServeTCP(pipeListener(s.accepted)) }()
	t.Cleanup(func() {
		close(s.accepted)
		ua.Close()
	})
	return s
}

func (s *sipgoServer) connect() net.Conn {
	near, far := net.Pipe()
	s.accepted <- pipeConn{far, &net.TCPAddr{IP: peerAddress.IP, Port: peerAddress.Port + s.peers}}
	s.peers++
	s.t.Cleanup(func() { near.Close() })
	return near
}

type pipeListener chan net.Conn

func (l pipeListener) Accept() (net.Conn, error) {
	if conn := <-l; conn != nil {
		return conn, nil
	}
	return nil, errors.New("too many open files")
}
func (pipeListener) Close() error   { return nil }
func (pipeListener) Addr() net.Addr { return serverAddress }

type pipeConn struct {
	net.Conn
	remote net.Addr
}

func (pipeConn) LocalAddr() net.Addr    { return serverAddress }
func (c pipeConn) RemoteAddr() net.Addr { return c.remote }

func sipRequest(method string, number int) string {
	return fmt.Sprintf("%[1]s sip:mcptt@127.0.0.1 SIP/2.0\r\nVia: SIP/2.0/TCP 127.0.0.1:5070;branch=z9hG4bK%[2]d\r\n"+
		"From: <sip:al@example.org>;tag=1\r\nTo: <sip:mcptt@example.org>\r\nContact: <sip:al@127.0.0.1:5070>\r\n"+
		"Call-ID: 1\r\nCSeq: %[2]d %[1]s\r\nContent-Length: 0\r\n\r\n", method, number)
}

func sendText(t *testing.T, conn net.Conn, text string) {
	t.Helper()
	if _, err := io.WriteString(conn, text); err != nil {
		t.Fatal(err)
	}
}

// responseTimes returns when each response with a status comes, for a while.
func responseTimes(conn net.Conn, status string, wait time.Duration) (times []time.Duration) {
	began := time.Now()
	_ = conn.SetReadDeadline(began.Add(wait))
	for lines := bufio.NewScanner(conn); lines.Scan(); {
		if strings.HasPrefix(lines.Text(), "SIP/2.0 "+status) {
			times = append(times, time.Since(began))
		}
	}
	return times
}

// An MCPTT INVITE is larger than this. The only remedy is a global variable.
func TestSipgoRefusesUDPOver1300Octets(t *testing.T) {
	silenceSipgo()
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	ua, err := sipgo.NewUA()
	if err != nil {
		t.Fatal(err)
	}
	defer ua.Close()
	client, err := sipgo.NewClient(ua, sipgo.WithClientConnectionAddr("127.0.0.1:0"))
	if err != nil {
		t.Fatal(err)
	}
	send := func(size int) error {
		request := sip.NewRequest(sip.MESSAGE, sip.Uri{Host: "127.0.0.1", Port: socket.LocalAddr().(*net.UDPAddr).Port})
		request.SetBody(make([]byte, size))
		return client.WriteRequest(request)
	}
	if err := send(500); err != nil {
		t.Fatal(err)
	}
	if err := send(1300); !errors.Is(err, sip.ErrUDPMTUCongestion) {
		t.Errorf("got %v: %s", err, mended)
	}
}

// RFC 3261 13.3.1.4 repeats it after 0.5, 1.5 and 3.5 s, and gives up after 32 s.
func TestSipgoRepeatsAnUnacknowledged200Late(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSipgoServer(t)
		s.OnInvite(func(request *sip.Request, tx sip.ServerTransaction) {
			dialogs := sipgo.DialogUA{ContactHDR: sip.ContactHeader{Address: sip.Uri{Host: "127.0.0.1"}}}
			dialog, err := dialogs.ReadInvite(request, tx)
			if err != nil {
				t.Error(err)
				return
			}
			_ = dialog.Respond(sip.StatusOK, "OK", nil)
		})
		conn := s.connect()
		sendText(t, conn, sipRequest("INVITE", 1))
		got := responseTimes(conn, "200", 9*time.Second)
		if want := []time.Duration{0, 500 * time.Millisecond, 4500 * time.Millisecond, 8500 * time.Millisecond}; !slices.Equal(got, want) {
			t.Errorf("sent at %v: %s", got, mended)
		}
		conn.Close()
		time.Sleep(time.Minute) // for its goroutines to end
	})
}

// Each message gets a goroutine, so a BYE can overtake the ACK before it.
func TestSipgoLosesOrderOnTCP(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	synctest.Test(t, func(t *testing.T) {
		s := newSipgoServer(t)
		var mu sync.Mutex
		var order []uint32
		s.OnMessage(func(request *sip.Request, _ sip.ServerTransaction) {
			mu.Lock()
			defer mu.Unlock()
			order = append(order, request.CSeq().SeqNo)
		})
		const count = 100
		var all strings.Builder
		for i := range count {
			all.WriteString(sipRequest("MESSAGE", i+1))
		}
		sendText(t, s.connect(), all.String())
		synctest.Wait()
		if len(order) != count || slices.IsSorted(order) {
			t.Errorf("handled in the order %v: %s", order, mended)
		}
	})
}

// The simulator needs machines that act only when they are given the time.
// sipgo's transactions run on package time, and no option takes a clock.
func TestSipgoRunsTimersByItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSipgoServer(t)
		s.OnInvite(func(*sip.Request, sip.ServerTransaction) { <-t.Context().Done() })
		conn := s.connect()
		sendText(t, conn, sipRequest("INVITE", 1))
		if got := responseTimes(conn, "100", time.Second); !slices.Equal(got, []time.Duration{200 * time.Millisecond}) {
			t.Errorf("100 Trying was sent at %v: %s", got, mended)
		}
	})
}

// Its ReadTimeout is no remedy: it cannot tell a stranger from an idle user.
func TestSipgoKeepsEveryHalfOpenConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSipgoServer(t)
		conns := make([]net.Conn, 2500)
		for i := range conns {
			conns[i] = s.connect()
			sendText(t, conns[i], "INVITE sip:")
		}
		time.Sleep(24 * time.Hour)
		for _, conn := range conns {
			if _, err := conn.Write([]byte("a")); err != nil {
				t.Fatalf("got %v: %s", err, mended)
			}
		}
	})
}

func TestSipgoStopsListeningWhenAcceptFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSipgoServer(t)
		s.accepted <- nil
		if synctest.Wait(); len(s.ended) == 0 {
			t.Errorf("it still listens: %s", mended)
		}
	})
}

// It has no queue. Its WriteTimeout only shortens the wait.
func TestSipgoWaitsForAPeerThatDoesNotRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSipgoServer(t)
		responded := make(chan error, 1)
		s.OnMessage(func(request *sip.Request, _ sip.ServerTransaction) {
			responded <- s.WriteResponse(sip.NewResponseFromRequest(request, sip.StatusOK, "OK", nil))
		})
		conn := s.connect()
		sendText(t, conn, sipRequest("MESSAGE", 1))
		if time.Sleep(time.Hour); len(responded) > 0 {
			t.Fatalf("got %v: %s", <-responded, mended)
		}
		if got := responseTimes(conn, "200", time.Second); len(got) != 1 {
			t.Errorf("got %d responses once the peer read", len(got))
		}
	})
}
