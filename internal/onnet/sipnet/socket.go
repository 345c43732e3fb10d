package sipnet

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// socketOption is an integer option, as for setsockopt.
type socketOption struct{ level, name, value int }

var keepAlive = net.KeepAliveConfig{Enable: true, Idle: probeAfter, Interval: probeEvery, Count: int(deadPeerTimeout / probeEvery)}

// socketOptions returns the options of every socket of a network, such as "tcp6".
// An accepted connection inherits them.
func socketOptions(network string, dscp uint8) []socketOption {
	ipv6 := strings.HasSuffix(network, "6")
	options := []socketOption{{unix.IPPROTO_IP, unix.IP_TOS, int(dscp) << 2}}
	if ipv6 {
		options = []socketOption{{unix.IPPROTO_IPV6, unix.IPV6_TCLASS, int(dscp) << 2}}
	}
	switch {
	case strings.HasPrefix(network, "tcp"):
		return append(options,
			// A radio listens on the port that it dialled from.
			socketOption{unix.SOL_SOCKET, unix.SO_REUSEADDR, 1},
			socketOption{unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(deadPeerTimeout.Milliseconds())},
			// Otherwise the kernel would hold megabytes for a peer that does not read.
			socketOption{unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, 64 << 10})
	case ipv6:
		return append(options, socketOption{unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1})
	}
	return append(options,
		socketOption{unix.IPPROTO_IP, unix.IP_PKTINFO, 1},
		// An INVITE can be larger than the path's MTU, so let routers fragment it.
		socketOption{unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DONT})
}

func control(dscp uint8, more ...socketOption) func(network, address string, raw syscall.RawConn) error {
	return func(network, _ string, raw syscall.RawConn) error {
		var failed error
		err := raw.Control(func(fd uintptr) {
			for _, o := range append(socketOptions(network, dscp), more...) {
				// An emulator may lack an option. SIP still works without it.
				if err := unix.SetsockoptInt(int(fd), o.level, o.name, o.value); err != nil && !errors.Is(err, unix.ENOPROTOOPT) {
					failed = err
				}
			}
		})
		return errors.Join(err, failed)
	}
}

func newDialer(dscp uint8) *net.Dialer {
	return &net.Dialer{Timeout: connectTimeout, KeepAliveConfig: keepAlive, Control: control(dscp)}
}

// family returns the end of a network's name. Naming it keeps IPv4 off IPv6 sockets.
func family(address netip.AddrPort) string {
	if address.Addr().Is4() {
		return "4"
	}
	return "6"
}

func listenTCP(ctx context.Context, address netip.AddrPort, dscp uint8) (net.Listener, error) {
	config := net.ListenConfig{KeepAliveConfig: keepAlive, Control: control(dscp)}
	config.SetMultipathTCP(false) // which lacks TCP_USER_TIMEOUT
	return config.Listen(ctx, "tcp"+family(address), address.String())
}

func listenUDP(ctx context.Context, address netip.AddrPort, dscp uint8, more ...socketOption) (*udpSocket, error) {
	config := net.ListenConfig{Control: control(dscp, more...)}
	conn, err := config.ListenPacket(ctx, "udp"+family(address), address.String())
	if err != nil {
		return nil, err
	}
	udp, _ := conn.(*net.UDPConn)
	return &udpSocket{conn: udp, local: addrPortOf(conn.LocalAddr()), queue: make(chan *datagram, maxQueuedDatagrams)}, nil
}
