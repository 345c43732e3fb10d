package relay

import (
	"net"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"mcpttd/internal/onnet"
	"mcpttd/internal/server/inbox"
	"mcpttd/internal/testrig/netns"
)

const patience = 30 * time.Second // before a test that hangs is failed

var loopback4, loopback6 = netip.MustParseAddr("127.0.0.1"), netip.IPv6Loopback()

func TestMain(m *testing.M) { netns.Main(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// rig is a relay with a clock that the test moves.
type rig struct {
	*Relay
	t               testing.TB
	clock           atomic.Int64
	dropped, failed chan error
}

func newRig(t testing.TB, addresses ...netip.Addr) *rig {
	r := &rig{t: t, dropped: make(chan error, 1000), failed: make(chan error, 1000)}
	var err error
	r.Relay, err = Open(addresses, 0, func() time.Duration { return time.Duration(r.clock.Load()) }, r)
	must(t, err)
	t.Cleanup(r.Close)
	return r
}

func (r *rig) wait(d time.Duration)                 { r.clock.Add(int64(d)) }
func (r *rig) Dropped(_ onnet.Flow, cause error)    { offer(r.dropped, cause) }
func (r *rig) SendFailed(_ onnet.Flow, cause error) { offer(r.failed, cause) }

func offer(to chan error, err error) {
	select {
	case to <- err:
	default:
	}
}

func await[T any](t testing.TB, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(patience):
		t.Fatal("nothing came")
	}
	return value
}

func pop(t testing.TB, q *inbox.Queue) inbox.Datagram {
	t.Helper()
	await(t, q.Ready())
	d, _ := q.Pop()
	return d
}

// client is a radio's port, and its flows as the server sees them.
type client struct {
	t            testing.TB
	conn         *net.UDPConn
	voice, floor onnet.Flow
}

// client makes one that knows the server by this address.
func (r *rig) client(server netip.Addr) *client {
	own := loopback6
	if server.Is4() {
		own = loopback4
	}
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(own, 0)))
	must(r.t, err)
	return r.clientOn(conn, server)
}

func (r *rig) clientOn(conn *net.UDPConn, server netip.Addr) *client {
	r.t.Cleanup(func() { conn.Close() })
	must(r.t, conn.SetDeadline(time.Now().Add(patience)))
	ports, ok := r.Ports(server)
	if !ok {
		r.t.Fatalf("the relay has no ports at %s", server)
	}
	own := conn.LocalAddr().(*net.UDPAddr).AddrPort()
	return &client{r.t, conn,
		onnet.Flow{Transport: onnet.UDP, Local: ports.Voice, Remote: own},
		onnet.Flow{Transport: onnet.UDP, Local: ports.Floor, Remote: own}}
}

func voiceOf(clients ...*client) (flows []onnet.Flow) {
	for _, c := range clients {
		flows = append(flows, c.voice)
	}
	return flows
}

func rtp(sequence byte) []byte {
	return append([]byte{0x80, 97, 0, sequence}, make([]byte, 56)...)
}

func (c *client) send(flow onnet.Flow, data []byte) {
	c.t.Helper()
	_, err := c.conn.WriteToUDPAddrPort(data, flow.Local)
	must(c.t, err)
}

func (c *client) says(sequences ...byte) {
	c.t.Helper()
	for _, sequence := range sequences {
		c.send(c.voice, rtp(sequence))
	}
}

// receives checks the next datagram, so it also shows that no other came before.
func (c *client) receives(flow onnet.Flow, want []byte) {
	c.t.Helper()
	buffer := make([]byte, 2*maxPacket)
	size, from, err := c.conn.ReadFromUDPAddrPort(buffer)
	must(c.t, err)
	if string(buffer[:size]) != string(want) || from != flow.Local {
		c.t.Fatalf("got % x from %s, want % x from %s", buffer[:size], from, want, flow.Local)
	}
}

func (c *client) hears(sequences ...byte) {
	c.t.Helper()
	for _, sequence := range sequences {
		c.receives(c.voice, rtp(sequence))
	}
}
