package sidelink

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// readPowerSaving fills in what nl80211 knows of each interface. A kernel
// without it has no Wi-Fi to report, so nothing here is an error.
func readPowerSaving(ifaces []Interface) {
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
	for i := range ifaces {
		iface := &ifaces[i]
		index := binary.NativeEndian.AppendUint32(nil, uint32(iface.index))
		get := func(command byte, kind uint16) []byte {
			return attribute(ask(fd, nl80211, command, unix.NL80211_ATTR_IFINDEX, index), kind)
		}
		iface.wifiMode = number(get(unix.NL80211_CMD_GET_INTERFACE, unix.NL80211_ATTR_IFTYPE))
		iface.Wireless = iface.wifiMode != unix.NL80211_IFTYPE_UNSPECIFIED
		switch {
		case iface.wifiMode == unix.NL80211_IFTYPE_MESH_POINT:
			mesh := get(unix.NL80211_CMD_GET_MESH_CONFIG, unix.NL80211_ATTR_MESH_CONFIG)
			iface.PowerSave = number(attribute(mesh, unix.NL80211_MESHCONF_POWER_MODE)) > unix.NL80211_MESH_POWER_ACTIVE
		case iface.Wireless && obeysPowerSave(iface.wifiMode, driver(iface.Name)):
			iface.PowerSave = number(get(unix.NL80211_CMD_GET_POWER_SAVE, unix.NL80211_ATTR_PS_STATE)) == unix.NL80211_PS_ENABLED
		}
	}
}

// obeysPowerSave reports whether the power_save setting has an effect. The
// kernel reports it in every mode, but mac80211 uses it only in a client, and
// will not even change it elsewhere. brcmfmac hands it to its firmware.
func obeysPowerSave(mode uint32, driver string) bool {
	return mode == unix.NL80211_IFTYPE_STATION || mode == unix.NL80211_IFTYPE_P2P_CLIENT ||
		mode == unix.NL80211_IFTYPE_ADHOC && driver == "brcmfmac"
}

func driver(name string) string {
	path, _ := os.Readlink("/sys/class/net/" + name + "/device/driver") // A virtual interface has none.
	return filepath.Base(path)
}

// PowerSaveRemedy says how to end the power saving that PowerSave reports.
func (i Interface) PowerSaveRemedy() string {
	switch i.wifiMode {
	case unix.NL80211_IFTYPE_MESH_POINT:
		return fmt.Sprintf("run `iw dev %s set mesh_param mesh_power_mode=active`, and join the mesh with that mode from now on", i.Name)
	case unix.NL80211_IFTYPE_ADHOC: // NetworkManager's setting applies only to a client.
		return fmt.Sprintf("run `iw dev %[1]s set power_save off` at every boot, as the service mcpttd-link@%[1]s does", i.Name)
	}
	return fmt.Sprintf("run `iw dev %s set power_save off`; under NetworkManager, `nmcli connection modify NAME wifi.powersave disable` makes it last", i.Name)
}

// number decodes a 32-bit attribute. A missing one is 0.
func number(b []byte) uint32 {
	if len(b) != 4 {
		return 0
	}
	return binary.NativeEndian.Uint32(b)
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
