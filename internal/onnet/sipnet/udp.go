package sipnet

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"mcpttd/internal/onnet"
)

// udpSocket carries all the UDP flows of one local port.
type udpSocket struct {
	conn   *net.UDPConn
	local  netip.AddrPort // may be a wildcard
	queue  chan *datagram
	closed atomic.Bool
}

type datagram struct {
	flow onnet.Flow
	data []byte
}

// carries reports whether a flow's local end is this socket.
func (u *udpSocket) carries(flow onnet.Flow) bool {
	return flow.Local == u.local ||
		u.local.Addr().IsUnspecified() && flow.Local.Port() == u.local.Port() && family(flow.Local) == family(u.local)
}

func (u *udpSocket) send(flow onnet.Flow, data []byte) error {
	const largest = 65507 // that IPv4 can carry
	if u.closed.Load() {
		return ErrClosed
	}
	if len(data) > largest {
		return fmt.Errorf("%w for UDP: %d bytes", errTooLarge, len(data))
	}
	select {
	case u.queue <- &datagram{flow, bytes.Clone(data)}:
		return nil
	default:
		return errQueueFull
	}
}

// write sends datagrams until ctx ends. Then it sends the rest and closes the socket.
func (u *udpSocket) write(ctx context.Context, failed func(onnet.Flow, error)) {
	defer u.conn.Close()
	defer u.closed.Store(true)
	context.AfterFunc(ctx, func() { _ = u.conn.SetWriteDeadline(time.Now().Add(flushTimeout)) })
	for ctx.Err() == nil || len(u.queue) > 0 {
		select {
		case d := <-u.queue:
			if _, _, err := u.conn.WriteMsgUDPAddrPort(d.data, sourceControl(d.flow.Local.Addr()), d.flow.Remote); err != nil {
				failed(d.flow, err)
			}
		case <-ctx.Done():
		}
	}
}

// read passes on messages until the socket is closed. Their bytes are only lent.
func (u *udpSocket) read(receive func(onnet.Flow, []byte), failed func(onnet.Flow, error)) {
	buffer, oob := make([]byte, MaxMessage), make([]byte, unix.CmsgSpace(unix.SizeofInet6Pktinfo))
	for {
		n, oobn, _, from, err := u.conn.ReadMsgUDPAddrPort(buffer, oob)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			failed(onnet.Flow{}, err)
			time.Sleep(5 * time.Millisecond) // An error that lasts must not spin.
			continue
		}
		// Keep-alives are line ends, or STUN, whose first byte is below 4 (RFC 7983 7).
		message := bytes.TrimLeft(buffer[:n], crlf)
		if len(message) == 0 || message[0] < 4 {
			continue
		}
		flow := onnet.Flow{Transport: onnet.UDP, Local: u.local, Remote: from}
		if u.local.Addr().IsUnspecified() {
			flow.Local = netip.AddrPortFrom(destination(oob[:oobn], from.Addr().Zone()), u.local.Port())
		}
		if flow.Local.IsValid() && !flow.Local.Addr().IsMulticast() {
			receive(flow, message)
		}
	}
}

// destination returns the local address that a datagram came to, from its control message.
func destination(oob []byte, zone string) netip.Addr {
	if len(oob) < unix.SizeofCmsghdr {
		return netip.Addr{}
	}
	header, data, _, err := unix.ParseOneSocketControlMessage(oob)
	switch {
	case err != nil:
	case header.Level == unix.IPPROTO_IP && len(data) >= unix.SizeofInet4Pktinfo:
		return netip.AddrFrom4([4]byte(data[4:])) // ipi_spec_dst
	case header.Level == unix.IPPROTO_IPV6 && len(data) >= unix.SizeofInet6Pktinfo:
		address := netip.AddrFrom16([16]byte(data))
		if address.IsLinkLocalUnicast() {
			return address.WithZone(zone)
		}
		return address
	}
	return netip.Addr{}
}

// sourceControl returns the control message that makes a datagram leave from an address.
func sourceControl(address netip.Addr) []byte {
	if address.Is4() {
		return unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: address.As4()})
	}
	return unix.PktInfo6(&unix.Inet6Pktinfo{Addr: address.As16()})
}
