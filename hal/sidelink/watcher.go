package sidelink

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// A watcher hears from the kernel whenever an interface or an address changes.
type watcher struct{ file *os.File }

func newWatcher() (*watcher, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("open netlink: %w", err)
	}
	const groups = unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("subscribe to netlink: %w", err)
	}
	return &watcher{os.NewFile(uintptr(fd), "netlink")}, nil
}

// run calls changed after each event until the watcher is closed. Events only
// prompt a fresh look at the interfaces, so all that is read of one is whether
// it deleted an interface.
func (w *watcher) run(changed func(removed func(index int) bool)) {
	var event [unix.SizeofNlMsghdr + unix.SizeofIfInfomsg]byte
	for {
		n, err := w.file.Read(event[:])
		if errors.Is(err, os.ErrClosed) {
			return
		}
		changed(func(index int) bool {
			if err != nil {
				return true // Events were lost, so anything may have happened.
			}
			info := event[unix.SizeofNlMsghdr:]
			return n == len(event) &&
				binary.NativeEndian.Uint16(event[4:]) == unix.RTM_DELLINK &&
				info[0] == unix.AF_UNSPEC && // A port leaving a bridge has AF_BRIDGE.
				int(binary.NativeEndian.Uint32(info[4:])) == index
		})
	}
}

func (w *watcher) close() { w.file.Close() }
