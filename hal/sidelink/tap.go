package sidelink

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// A Tap receives the IP packets that pass an interface in either direction,
// for every multicast group. It sends nothing, not even a membership report,
// so a snooping switch may keep groups from it.
type Tap struct {
	file     *os.File
	raw      syscall.RawConn
	loopback bool
}

// OpenTap taps the named interface. It needs CAP_NET_RAW.
func OpenTap(name string) (*Tap, error) {
	t, err := openTap(name)
	if errors.Is(err, unix.EPERM) {
		err = fmt.Errorf("%w; run as root or with CAP_NET_RAW", err)
	}
	if err != nil {
		return nil, fmt.Errorf("sidelink: tap %s: %w", name, err)
	}
	return t, nil
}

func openTap(name string) (*Tap, error) {
	device, err := net.InterfaceByName(name)
	if err != nil {
		return nil, err
	}
	// With protocol 0 nothing is queued from other interfaces before the bind.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	t := &Tap{file: os.NewFile(uintptr(fd), name), loopback: device.Flags&net.FlagLoopback != 0}
	t.raw, err = t.file.SyscallConn()
	err = errors.Join(err,
		unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP,
			&unix.PacketMreq{Ifindex: int32(device.Index), Type: unix.PACKET_MR_ALLMULTI}),
		unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: networkOrder(unix.ETH_P_ALL), Ifindex: device.Index}))
	if err != nil {
		t.file.Close()
		return nil, err
	}
	return t, nil
}

// Read waits for the next IPv4 or IPv6 packet and copies as much as fits, from
// its IP header on, into b. After Close it returns [ErrClosed].
func (t *Tap) Read(b []byte) (int, error) {
	for {
		n, from, err := t.receive(b)
		if err != nil || from.Protocol == networkOrder(unix.ETH_P_IP) || from.Protocol == networkOrder(unix.ETH_P_IPV6) {
			return n, err
		}
	}
}

// ReadCooked is like Read for packets of every protocol, such as batman-adv or
// the radiotap of a monitor interface. Each is given the 16-octet header of
// pcap's LINKTYPE_LINUX_SLL.
func (t *Tap) ReadCooked(b []byte) (int, error) {
	const header = 16
	if len(b) < header {
		return 0, io.ErrShortBuffer
	}
	n, from, err := t.receive(b[header:])
	if err != nil {
		return 0, err
	}
	binary.BigEndian.PutUint16(b, uint16(from.Pkttype))
	binary.BigEndian.PutUint16(b[2:], from.Hatype)
	binary.BigEndian.PutUint16(b[4:], uint16(min(int(from.Halen), len(from.Addr))))
	copy(b[6:], from.Addr[:])
	binary.NativeEndian.PutUint16(b[14:], from.Protocol) // it is in network order already
	return header + n, nil
}

func (t *Tap) receive(b []byte) (int, *unix.SockaddrLinklayer, error) {
	for {
		var (
			n    int
			from unix.Sockaddr
			err  error
		)
		closed := t.raw.Read(func(fd uintptr) bool {
			n, from, err = unix.Recvfrom(int(fd), b, 0)
			return !errors.Is(err, unix.EAGAIN)
		})
		switch {
		case closed != nil:
			return 0, nil, ErrClosed
		case errors.Is(err, unix.ENETDOWN):
			continue // Packets resume when the interface is up again.
		case err != nil:
			return 0, nil, fmt.Errorf("sidelink: tap %s: %w", t.file.Name(), err)
		}
		// What goes out on loopback is about to come in.
		if address, ok := from.(*unix.SockaddrLinklayer); ok && (!t.loopback || address.Pkttype != unix.PACKET_OUTGOING) {
			return n, address, nil
		}
	}
}

// Close closes the tap and ends a Read that is waiting.
func (t *Tap) Close() error { return t.file.Close() }

func networkOrder(v uint16) uint16 {
	return binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, v))
}
