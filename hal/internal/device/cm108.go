package device

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// A CM108 describes the HID side of a USB sound chip of the CM108 family.
type CM108 struct{ Path, Name, USBPort string }

// CM108s lists those that are connected, without opening them.
func CM108s() []CM108 { return cm108sIn("/sys/class/hidraw") }

func cm108sIn(class string) []CM108 {
	var found []CM108
	for _, entry := range Numbered(class + "/hidraw") {
		properties := make(map[string]string)
		for line := range strings.SplitSeq(Attribute(entry, "device/uevent"), "\n") {
			key, value, _ := strings.Cut(line, "=")
			properties[key] = value
		}
		var bus, vendor, product uint32
		if _, err := fmt.Sscanf(properties["HID_ID"], "%x:%x:%x", &bus, &vendor, &product); err == nil && isCM108(vendor, product) {
			found = append(found, CM108{"/dev/" + filepath.Base(entry), properties["HID_NAME"], usbPort(entry)})
		}
	}
	return found
}

// isCM108 accepts any product of the two chip makers, since an EEPROM or strap
// pins change the product number.
func isCM108(vendor, product uint32) bool {
	const cMedia, solidStateSystem, openSource, allInOneCable = 0x0d8c, 0x0c76, 0x1209, 0x7388
	return vendor == cMedia || vendor == solidStateSystem || vendor == openSource && product == allInOneCable
}

// usbPort takes "1-1.2" from a device at .../1-1.2:1.3/0003:0D8C:013C.0001.
func usbPort(entry string) string {
	hid, _ := filepath.EvalSymlinks(filepath.Join(entry, "device")) // No link, no port.
	if port, _, isUSB := strings.Cut(filepath.Base(filepath.Dir(hid)), ":"); isUSB {
		return port
	}
	return ""
}

// CheckCM108 says what is wrong with a way to name a CM108, whatever the board.
func CheckCM108(name string) error {
	if port, byPort := strings.CutPrefix(name, "usb:"); name == "" || filepath.IsAbs(name) || byPort && port != "" {
		return nil
	}
	return fmt.Errorf(`%q does not name a CM108; use "usb:PORT" or a hidraw path, or leave it out if there is only one`, name)
}

// OpenCM108 opens the CM108 at a path or at "usb:PORT", or the only one if name
// is "". It never opens another kind of HID device, whatever the path.
func OpenCM108(name string) (Node, error) {
	path, err := chooseCM108(CM108s(), name)
	if err != nil {
		return Node{}, err
	}
	return Open(path, os.O_RDWR)
}

// AbsentCM108 is the error for a CM108 that is not there.
func AbsentCM108(name string) error {
	if name == "" {
		return Absent("the CM108")
	}
	return Absent("the CM108 at " + name)
}

func chooseCM108(all []CM108, name string) (string, error) {
	all = slices.DeleteFunc(slices.Clone(all), func(c CM108) bool {
		return name != "" && name != "usb:"+c.USBPort && !Same(name, c.Path)
	})
	switch len(all) {
	case 0:
		return "", AbsentCM108(name)
	case 1:
		return all[0].Path, nil
	}
	return "", fmt.Errorf(`%d CM108s are connected; set the device to "usb:PORT", as `+"`mcpttctl doctor` lists them", len(all))
}
