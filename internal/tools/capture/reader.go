// Package capture turns captured packets into the messages and talk bursts of
// MCPTT. A [Source] gives datagrams and a [Decoder] gives records.
// Memory stays constant however long the capture is.
package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// ErrCutOff means that a file ends inside a packet, as it does when the
// program that wrote it was killed. What came before is good.
var ErrCutOff = errors.New("the capture is cut off")

// Datagram is one UDP datagram, or one SIP message from a TCP connection.
type Datagram struct {
	Time     time.Time
	Src, Dst netip.AddrPort
	TTL      uint8 // or the hop limit
	Payload  []byte
	// Incomplete says why Payload is only the start of what was sent.
	Incomplete error

	decrypted, overTCP bool
}

// Source gives datagrams in the order of capture, and then io.EOF.
type Source interface {
	// Next returns a datagram whose payload is valid until the next call.
	Next() (Datagram, error)
	// Skipped counts the packets so far that gave no datagram.
	Skipped() Tally
}

// Reader is the Source for a pcap or pcapng file.
type Reader struct {
	frames   gopacket.ZeroCopyPacketDataSource
	linkType layers.LinkType // of a pcap file; in pcapng each frame has its own
	count    int
	unpacker Unpacker
	ready    []Datagram
	err      error
}

// NewReader reads the file's header. The file may be compressed with gzip.
func NewReader(r io.Reader) (*Reader, error) {
	in := bufio.NewReaderSize(r, 64<<10)
	magic, err := in.Peek(4)
	if bytes.HasPrefix(magic, []byte{0x1f, 0x8b}) {
		var unzipped io.Reader
		if unzipped, err = gzip.NewReader(in); err == nil {
			in = bufio.NewReader(unzipped)
			magic, err = in.Peek(4)
		}
	}
	switch {
	case len(magic) == 0 && errors.Is(err, io.EOF):
		return nil, errors.New("not a capture: it is empty")
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case string(magic) == "\n\r\r\n":
		gap := &io.LimitedReader{R: in, N: maxGap}
		ng, err := pcapgo.NewNgReader(gap, pcapgo.NgReaderOptions{WantMixedLinkType: true})
		if err != nil {
			return nil, fmt.Errorf("damaged pcapng header: %w", err)
		}
		return &Reader{frames: boundedNg{ng, gap}}, nil
	}
	classic, err := pcapgo.NewReader(in)
	if err != nil {
		return nil, fmt.Errorf("not a pcap or pcapng file: %w", err)
	}
	return &Reader{frames: classic, linkType: classic.LinkType()}, nil
}

// A pcapng reader keeps every interface that a file describes.
const (
	maxInterfaces = 4096
	maxGap        = 2 << 20 // bytes from one packet to the end of the next
)

// boundedNg refuses a pcapng file that would fill the memory.
type boundedNg struct {
	*pcapgo.NgReader
	gap *io.LimitedReader
}

func (r boundedNg) ZeroCopyReadPacketData() ([]byte, gopacket.CaptureInfo, error) {
	r.gap.N = maxGap
	frame, info, err := r.NgReader.ZeroCopyReadPacketData()
	if r.gap.N == 0 || r.NInterfaces() > maxInterfaces {
		err = errors.New("it holds too much besides packets")
	}
	return frame, info, err
}

// Next implements [Source].
func (r *Reader) Next() (Datagram, error) {
	for len(r.ready) == 0 {
		if r.err != nil {
			return Datagram{}, r.err
		}
		if r.err = r.readFrame(); r.err != nil {
			r.ready = r.unpacker.Flush()
		}
	}
	d := r.ready[0]
	r.ready = r.ready[1:]
	return d, nil
}

func (r *Reader) readFrame() error {
	frame, info, err := r.frames.ZeroCopyReadPacketData()
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF) && info.CaptureLength > 0:
		return fmt.Errorf("%w after packet %d", ErrCutOff, r.count)
	case errors.Is(err, io.EOF):
		return io.EOF
	case err != nil:
		return fmt.Errorf("the capture is damaged after packet %d: %w", r.count, err)
	}
	r.count++
	link := r.linkType
	if len(info.AncillaryData) > 0 {
		link, _ = info.AncillaryData[0].(layers.LinkType)
	}
	r.ready = r.unpacker.Unpack(frame, link, info)
	return nil
}

// Skipped implements [Source].
func (r *Reader) Skipped() Tally { return r.unpacker.Skipped }
