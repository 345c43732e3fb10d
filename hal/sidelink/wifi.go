package sidelink

import (
	"encoding/binary"

	"golang.org/x/sys/unix"
)

// readPowerSaving fills in what nl80211 knows of each interface. A kernel
// without it has no Wi-Fi to report, so nothing here is an error.
func readPowerSaving(links []Interface) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_GENERIC)
	if err != nil {
		return
	}
	defer unix.Close(fd)
	reply := ask(fd, unix.GENL_ID_CTRL, unix.CTRL_CMD_GETFAMILY, unix.CTRL_ATTR_FAMILY_NAME, []byte("nl80211\x00"))
	id := attribute(reply, unix.CTRL_ATTR_FAMILY_ID)
	if len(id) != 2 {
		return
	}
	nl80211 := binary.NativeEndian.Uint16(id)
	for i := range links {
		link := &links[i]
		index := binary.NativeEndian.AppendUint32(nil, uint32(link.index))
		link.Wireless = ask(fd, nl80211, unix.NL80211_CMD_GET_INTERFACE, unix.NL80211_ATTR_IFINDEX, index) != nil
		reply := ask(fd, nl80211, unix.NL80211_CMD_GET_POWER_SAVE, unix.NL80211_ATTR_IFINDEX, index)
		state := attribute(reply, unix.NL80211_ATTR_PS_STATE)
		link.PowerSave = len(state) == 4 && binary.NativeEndian.Uint32(state) == unix.NL80211_PS_ENABLED
	}
}

// ask makes a generic netlink request with one attribute, whose length is a
// multiple of four. It returns the reply's attributes, or nil for a refusal.
func ask(fd int, family uint16, command byte, kind uint16, value []byte) []byte {
	const headers = unix.SizeofNlMsghdr + unix.GENL_HDRLEN
	order := binary.NativeEndian
	request := make([]byte, headers)
	request = order.AppendUint16(request, uint16(unix.SizeofNlAttr+len(value)))
	request = order.AppendUint16(request, kind)
	request = append(request, value...)
	order.PutUint32(request, uint32(len(request)))
	order.PutUint16(request[4:], family)
	order.PutUint16(request[6:], unix.NLM_F_REQUEST)
	request[unix.SizeofNlMsghdr] = command
	if _, err := unix.Write(fd, request); err != nil {
		return nil
	}
	// The kernel has answered by the time the write returns.
	reply := make([]byte, 8192)
	n, _, err := unix.Recvfrom(fd, reply, unix.MSG_DONTWAIT)
	if err != nil || n < headers || order.Uint16(reply[4:]) != family {
		return nil
	}
	return reply[headers:n]
}
