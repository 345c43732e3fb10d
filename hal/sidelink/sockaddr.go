package sidelink

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The system calls here are made directly because the wrappers in x/sys
// allocate an address for each datagram, and those in package net either wait
// for room to send or hold a buffer while they wait to receive. They never
// block, so they can be raw: any other call wakes the runtime's monitor thread,
// which then polls every 20 µs for as long as the program is busy.

// A sockaddr is a sockaddr_in or sockaddr_in6. The scope stays 0, since every
// socket is bound to its interface.
type sockaddr struct {
	bytes [unix.SizeofSockaddrInet6]byte
	size  uint32
}

func (s *sockaddr) set(to netip.AddrPort) {
	*s = sockaddr{}
	binary.BigEndian.PutUint16(s.bytes[2:], to.Port())
	if a := to.Addr(); a.Is4() {
		binary.NativeEndian.PutUint16(s.bytes[:], unix.AF_INET)
		*(*[4]byte)(s.bytes[4:]) = a.As4()
		s.size = unix.SizeofSockaddrInet4
	} else {
		binary.NativeEndian.PutUint16(s.bytes[:], unix.AF_INET6)
		*(*[16]byte)(s.bytes[8:]) = a.As16()
		s.size = unix.SizeofSockaddrInet6
	}
}

func (s *sockaddr) get() netip.AddrPort {
	port := binary.BigEndian.Uint16(s.bytes[2:])
	if binary.NativeEndian.Uint16(s.bytes[:]) == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(s.bytes[4:])), port)
	}
	return netip.AddrPortFrom(netip.AddrFrom16([16]byte(s.bytes[8:])), port)
}

func sendTo(fd uintptr, b []byte, to *sockaddr) error {
	_, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, fd, uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)),
		unix.MSG_DONTWAIT, uintptr(unsafe.Pointer(&to.bytes)), uintptr(to.size))
	if errno != 0 {
		return errno
	}
	return nil
}

// receiveFrom returns the datagram's true size, which may exceed len(b).
func receiveFrom(fd uintptr, b []byte, from *sockaddr, unnoticed bool) (int, error) {
	const flags = unix.MSG_DONTWAIT | unix.MSG_TRUNC
	data, address, addressSize := unsafe.Pointer(unsafe.SliceData(b)), unsafe.Pointer(&from.bytes), unsafe.Pointer(&from.size)
	from.size = uint32(len(from.bytes))
	var size uintptr
	var errno unix.Errno
	if unnoticed {
		size, _, errno = unix.RawSyscall6(unix.SYS_RECVFROM, fd, uintptr(data), uintptr(len(b)), flags, uintptr(address), uintptr(addressSize))
	} else {
		size, _, errno = unix.Syscall6(unix.SYS_RECVFROM, fd, uintptr(data), uintptr(len(b)), flags, uintptr(address), uintptr(addressSize))
	}
	if errno != 0 {
		return 0, errno
	}
	return int(size), nil
}
