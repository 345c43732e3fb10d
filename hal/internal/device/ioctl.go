package device

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// A Request is an ioctl's number without its size, laid out as on x86 and ARM.
type Request uintptr

// The directions of a request, to be combined with its type<<8 and number.
const (
	Writes Request = 1 << 30
	Reads  Request = 2 << 30
)

// Query makes an ioctl that fills b.
func (n Node) Query(request Request, b []byte) error {
	return n.Control(func(fd uintptr) error {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, fd, uintptr(request)|uintptr(len(b))<<16, uintptr(unsafe.Pointer(&b[0])))
		if errno != 0 {
			return errno
		}
		return nil
	})
}

// Command makes an ioctl whose argument is an int, passed by value.
func (n Node) Command(request Request, value int) error {
	const sizeofInt = 4
	return n.Control(func(fd uintptr) error { return unix.IoctlSetInt(int(fd), uint(request)|sizeofInt<<16, value) })
}
