package sipnet

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

// receiveErrors is the option by which a UDP socket that is not connected hears of ICMP errors.
func receiveErrors(local netip.AddrPort) socketOption {
	if local.Addr().Is4() {
		return socketOption{unix.IPPROTO_IP, unix.IP_RECVERR, 1}
	}
	return socketOption{unix.IPPROTO_IPV6, unix.IPV6_RECVERR, 1}
}

// sendError is why a datagram did not arrive.
type sendError struct {
	port uint16 // that it was sent to
	err  error
}

// takeErrors empties the socket's queue of errors.
func (u *udpSocket) takeErrors() []sendError {
	raw, err := u.conn.SyscallConn()
	if err != nil {
		return nil
	}
	var reports []sendError
	_ = raw.Control(func(fd uintptr) { // A closed socket has none.
		oob := make([]byte, 256)
		for {
			_, n, _, to, err := unix.Recvmsg(int(fd), make([]byte, 1), oob, unix.MSG_ERRQUEUE)
			if err != nil {
				return
			}
			reports = append(reports, sendError{portOf(to), queuedError(oob[:n])})
		}
	})
	return reports
}

func portOf(address unix.Sockaddr) uint16 {
	switch address := address.(type) {
	case *unix.SockaddrInet4:
		return uint16(address.Port)
	case *unix.SockaddrInet6:
		return uint16(address.Port)
	}
	return 0
}

// queuedError returns the error number that starts a sock_extended_err, or nil.
func queuedError(oob []byte) error {
	messages, _ := unix.ParseSocketControlMessage(oob) // They come from the kernel.
	for _, m := range messages {
		if (m.Header.Type == unix.IP_RECVERR || m.Header.Type == unix.IPV6_RECVERR) && len(m.Data) >= 4 {
			return unix.Errno(binary.NativeEndian.Uint32(m.Data))
		}
	}
	return nil
}

// unreachable tells a path that has failed from a datagram that was lost.
func unreachable(err error) bool {
	var errno unix.Errno
	// EINVAL is what sending from an address that has gone can give.
	return errors.As(err, &errno) &&
		slices.Contains([]unix.Errno{unix.ECONNREFUSED, unix.EHOSTUNREACH, unix.ENETUNREACH, unix.EADDRNOTAVAIL, unix.EINVAL}, errno)
}
