package capture

import (
	"fmt"
	"io"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	snapLength = 1 << 18
	maxPayload = maxDatagram - 20 - udpHeader // as in IPv4
)

// Writer writes datagrams as a pcap file of raw IP. It does not buffer.
type Writer struct {
	file   *pcapgo.Writer
	buffer gopacket.SerializeBuffer
}

// NewWriter writes the file's header.
func NewWriter(w io.Writer) (*Writer, error) {
	file := pcapgo.NewWriterNanos(w)
	if err := file.WriteFileHeader(snapLength, layers.LinkTypeRaw); err != nil {
		return nil, err
	}
	return &Writer{file, gopacket.NewSerializeBuffer()}, nil
}

// Write adds one datagram, unfragmented.
func (w *Writer) Write(d Datagram) error {
	src, dst := d.Src.Addr(), d.Dst.Addr()
	if !src.IsValid() || src.BitLen() != dst.BitLen() || len(d.Payload) > maxPayload {
		return fmt.Errorf("IP cannot carry %d octets from %v to %v", len(d.Payload), d.Src, d.Dst)
	}
	var ip interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	}
	if src.Is4() {
		ip = &layers.IPv4{Version: 4, TTL: d.TTL, Protocol: layers.IPProtocolUDP, SrcIP: src.AsSlice(), DstIP: dst.AsSlice()}
	} else {
		ip = &layers.IPv6{Version: 6, HopLimit: d.TTL, NextHeader: layers.IPProtocolUDP, SrcIP: src.AsSlice(), DstIP: dst.AsSlice()}
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(d.Src.Port()), DstPort: layers.UDPPort(d.Dst.Port())}
	if err := udp.SetNetworkLayerForChecksum(ip); err != nil {
		return err
	}
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	if err := gopacket.SerializeLayers(w.buffer, options, ip, udp, gopacket.Payload(d.Payload)); err != nil {
		return err
	}
	packet := w.buffer.Bytes()
	return w.file.WritePacket(gopacket.CaptureInfo{Timestamp: d.Time, CaptureLength: len(packet), Length: len(packet)}, packet)
}
