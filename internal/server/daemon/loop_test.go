package daemon

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/server/node"
)

const (
	request = "OPTIONS sip:example.org SIP/2.0\r\nAuthorization: " + password + "\r\nContent-Length: 0\r\n\r\n"
	rtp     = "\x80\x61\x00\x01timessrc"
)

func TestSIPComesAndGoes(t *testing.T) {
	m := newDouble(t)
	r := start(t, writeRoster(t, withServer(`log.level = "debug"`)), m)
	for _, transport := range []onnet.Transport{onnet.UDP, onnet.TCP} {
		p := dial(t, transport, sipPort)
		p.send(request)
		in := m.gets("sip", node.Authenticated{Flow: p.flow}, node.SendSIP{Flow: p.flow, Data: []byte("answer")}, node.CloseFlow{Flow: p.flow})
		if in.flow != p.flow || in.data != request {
			t.Errorf("the node got %+v", in)
		}
		p.receives("answer")
		r.logs(`message="OPTIONS sip:example.org SIP/2.0"`)
		if transport.Stream() {
			_, err := io.ReadAll(p)
			must(t, errors.Join(err, p.Close()))
			m.gets("closed", node.SendSIP{Flow: p.flow, Data: []byte("too late")})
		}
	}
	if got := r.status().Counters.SIP; got != (api.Traffic{Received: 2, Sent: 2, SendFailed: 1}) {
		t.Errorf("the counts are %+v", got)
	}
}

func TestTalkBurst(t *testing.T) {
	m := newDouble(t)
	r := start(t, writeRoster(t, fleet), m)
	floor, talker, listener := dial(t, onnet.UDP, floorPort), dial(t, onnet.UDP, voicePort), dial(t, onnet.UDP, voicePort)
	floor.send("request")
	m.gets("floor", node.SendFloor{Flow: floor.flow, Data: []byte("granted")})
	floor.receives("granted")

	talker.send(rtp + "one")
	m.gets("unrouted", node.SetRoute{ID: 7, From: talker.flow, To: []onnet.Flow{listener.flow}}, node.Forward{ID: 7, Data: []byte(rtp + "one")})
	listener.receives(rtp + "one")

	contains(t, m.holds("voice").data, "7")
	talker.send(rtp + "two")
	listener.receives(rtp + "two") // though the loop is held
	m.replies <- reply{effects: []node.Effect{node.DeleteRoute{ID: 7}, node.SendFloor{Flow: floor.flow, Data: []byte("idle")}}}
	floor.receives("idle")

	talker.send(rtp + "three")
	for await(t, m.inputs).kind == "voice" { // on a slow machine "two" is noted too
		m.replies <- reply{}
	}
	m.replies <- reply{err: errors.New("no floor")}
	r.logs(`error="no floor"`)
	if c := r.status().Counters; c.Voice != (api.Traffic{Received: 3, Dropped: 1, Sent: 2}) || c.Floor != (api.Traffic{Received: 1, Sent: 2}) {
		t.Errorf("the counts are %+v", c)
	}
}

// queueFloor returns once the relay has queued so many more floor messages.
func (r *rig) queueFloor(p peer, count int) {
	_, before := r.d.relay.Traffic()
	for range count {
		p.send("request")
	}
	p.send(strings.Repeat("too long", 200))
	for _, now := r.d.relay.Traffic(); now.Dropped == before.Dropped; _, now = r.d.relay.Traffic() {
		runtime.Gosched()
	}
}

func TestFloorControlGoesAheadOfSIPButDoesNotStarveIt(t *testing.T) {
	m := newDouble(t)
	r := start(t, writeRoster(t, fleet), m)
	floor := dial(t, onnet.UDP, floorPort)
	const storm = 20
	for range storm {
		dial(t, onnet.TCP, sipPort).send(request)
	}
	for range storm / 2 {
		m.holds("sip")
		r.queueFloor(floor, 3)
		m.replies <- reply{}
		for range 3 {
			m.gets("floor")
		}
	}

	m.holds("sip")
	r.queueFloor(floor, 10)
	m.replies <- reply{}
	for turns := 0; await(t, m.inputs).kind == "floor"; turns++ {
		if turns > 100*mediaTurn {
			t.Fatal("SIP has no turn")
		}
		r.queueFloor(floor, 1)
		m.replies <- reply{}
	}
}

func TestDeadlineExpiresTheNode(t *testing.T) {
	m := newDouble(t)
	r := start(t, writeRoster(t, fleet), m)
	dial(t, onnet.UDP, sipPort).send(request)
	m.holds("sip")
	m.replies <- reply{deadline: r.d.elapsed() + 20*time.Millisecond}
	m.gets("expire")
}

func TestStopSaysGoodbyeAndHearsTheAnswer(t *testing.T) {
	m := newDouble(t)
	r := start(t, writeRoster(t, fleet), m)
	events, err := r.Events(t.Context())
	must(t, err)
	p := dial(t, onnet.UDP, sipPort)
	go r.stop()
	m.holds("stop")
	p.send(request)
	m.replies <- reply{effects: []node.Effect{node.SendSIP{Flow: p.flow, Data: []byte("BYE")}, node.Report{Event: api.Event{Kind: api.EventCallEnded}}}}
	p.receives("BYE")
	m.gets("sip")
	r.stop()

	if last, end := await(t, events), await(t, events); last.Kind != api.EventCallEnded || end.Kind != "" {
		t.Errorf("the events are %v and %v", last, end)
	}
	if _, err := r.Status(t.Context()); !errors.Is(err, errStopped) {
		t.Errorf("status gives %v", err)
	}
	if _, err := os.Stat(filepath.Join(filepath.Dir(r.path), "server.sock")); err == nil {
		t.Error("the socket is left")
	}
}

func TestUnsentMediaIsAWarning(t *testing.T) {
	m := newDouble(t)
	r := start(t, writeRoster(t, fleet), m)
	p := dial(t, onnet.UDP, floorPort)
	p.send("request")
	p.flow.Remote = netip.MustParseAddrPort("192.0.2.1:9") // the namespace has no route to it
	m.gets("floor", node.SendFloor{Flow: p.flow, Data: []byte("taken")})
	contains(t, r.logs("media not sent"), "192.0.2.1:9")
	contains(t, r.status().Warnings, "could not be sent")
	r.logs("code=send-failed")

	must(t, r.d.call(t.Context(), func() { r.d.warnings.failingUntil -= sendFailureHold }))
	if left := r.status().Warnings; len(left) > 0 {
		t.Error(left)
	}
	r.logs("warning-cleared")
}

func TestSystemdIsKeptInformed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "notify")
	conn, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: path})
	must(t, err)
	defer conn.Close()
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	t.Setenv("NOTIFY_SOCKET", path)
	t.Setenv("WATCHDOG_USEC", "30000")
	r, systemd := start(t, writeRoster(t, fleet), nil), peer{Conn: conn, t: t}
	systemd.receives("READY=1")
	systemd.receives("WATCHDOG=1")
	go r.stop()
	for buffer := make([]byte, len("STOPPING=1")); string(buffer) != "STOPPING=1"; {
		_, err := conn.Read(buffer)
		must(t, err)
	}
}
