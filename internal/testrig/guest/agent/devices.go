package main

import (
	"encoding/binary"
	"errors"
	"log"
	"os"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"mcpttd/internal/testrig/guest/internal/wire"
)

var order = binary.LittleEndian

// From linux/uinput.h.
const (
	uiDevCreate = 0x5501
	uiSetEvBit  = 0x40045564
	uiSetKeyBit = 0x40045565
	uiSetRelBit = 0x40045566
	uiSetLedBit = 0x40045569

	ledCapsLock         = 1
	sizeofUinputUserDev = 1116
)

// PlugKeyboard makes an input device, to which input_events can be written.
func (a *Agent) PlugKeyboard(k wire.Keyboard, h *wire.Handle) error {
	file, err := os.OpenFile("/dev/uinput", os.O_RDWR, 0)
	if err != nil {
		return err
	}
	*h = a.add(resource{input: file})
	description := make([]byte, sizeofUinputUserDev)
	copy(description, k.Name)
	_, err = file.Write(description)
	set := func(request uint, value int) {
		err = errors.Join(err, unix.IoctlSetInt(int(file.Fd()), request, value))
	}
	set(uiSetEvBit, unix.EV_KEY)
	for _, key := range k.Keys {
		set(uiSetKeyBit, int(key))
	}
	set(uiSetEvBit, unix.EV_REL)
	set(uiSetRelBit, wire.Dial)
	set(uiSetEvBit, unix.EV_LED)
	set(uiSetLedBit, ledCapsLock)
	set(uiDevCreate, 0)
	return err
}

// From linux/uhid.h.
const (
	uhidOutput         = 6
	uhidGetReport      = 9
	uhidGetReportReply = 10
	uhidCreate2        = 11
	uhidInput2         = 12

	sizeofUhidEvent = 4380
)

// reportDescriptor has four vendor-defined bytes in and four out.
var reportDescriptor = []byte{
	0x06, 0x00, 0xff, 0x09, 0x01, 0xa1, 0x01, // an application collection
	0x15, 0x00, 0x26, 0xff, 0x00, 0x75, 0x08, 0x95, 0x04, // of four bytes
	0x09, 0x01, 0x81, 0x02, // as input
	0x09, 0x01, 0x91, 0x02, // and as output
	0xc0,
}

type cm108 struct {
	uhid          *os.File
	buttons, high atomic.Uint32
}

// PlugCM108 makes a HID device with the identity and reports of a CM108.
func (a *Agent) PlugCM108(_ wire.None, h *wire.Handle) error {
	file, err := os.OpenFile("/dev/uhid", os.O_RDWR, 0)
	if err != nil {
		return err
	}
	c := &cm108{uhid: file}
	*h = a.add(resource{input: file, cm108: c})
	create := struct {
		Type                              uint32
		Name                              [128]byte
		Phys, Uniq                        [64]byte
		Size, Bus                         uint16
		Vendor, Product, Version, Country uint32
	}{Type: uhidCreate2, Size: uint16(len(reportDescriptor)), Bus: unix.BUS_USB, Vendor: 0x0d8c, Product: 0x013c}
	copy(create.Name[:], "C-Media Electronics Inc. USB PnP Sound Device")
	event, err := binary.Append(nil, order, create)
	if err == nil {
		_, err = file.Write(append(event, reportDescriptor...))
		go c.serve()
	}
	return err
}

func (c *cm108) serve() {
	event := make([]byte, sizeofUhidEvent)
	for {
		if _, err := c.uhid.Read(event); err != nil {
			return
		}
		switch body := event[4:]; order.Uint32(event) {
		case uhidOutput: // The report's number, then what it addresses, levels and directions.
			if body[0] == 0 && body[1] == 0 {
				c.high.Store(uint32(body[2] & body[3]))
			}
		case uhidGetReport: // Like usbhid, put the report's number first.
			reply := append(order.AppendUint32(nil, uhidGetReportReply), body[:4]...)
			reply = append(reply, 0, 0, 5, 0, 0, byte(c.buttons.Load()), 0, 0, 0)
			if _, err := c.uhid.Write(reply); err != nil {
				log.Print(err)
			}
		}
	}
}

// SetButtons sends a CM108's input report, given its first byte.
func (a *Agent) SetButtons(in wire.Input, _ *wire.None) error {
	c := a.get(in.To).cm108
	c.buttons.Store(uint32(in.Bytes[0]))
	_, err := c.uhid.Write(append(order.AppendUint32(nil, uhidInput2), 4, 0, in.Bytes[0], 0, 0, 0))
	return err
}

// HighPins returns a bit for each GPIO pin that a CM108 drives high.
func (a *Agent) HighPins(h wire.Handle, pins *uint8) error { //nolint:unparam // net/rpc needs the result.
	*pins = uint8(a.get(h).cm108.high.Load())
	return nil
}
