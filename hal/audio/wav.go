package audio

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"
)

// MaxWAVDuration is the longest sound that [ReadWAV] accepts. It takes 19 MB.
const MaxWAVDuration = 10 * time.Minute

const (
	maxWAVPreamble = 16 << 20 // bytes of tags and pictures before the sound
	maxChannels    = 64
	minRate        = 1000
	maxRate        = 768000

	wavHeaderSize = 44
	// maxWAVData keeps a written file's sizes clear of the streaming markers.
	maxWAVData = streamedSize - wavHeaderSize
	// A writer that cannot seek leaves a data size of zero or of at least this.
	streamedSize = 0x7fff0000
)

// Format tags of the "fmt " chunk.
const (
	tagPCM        = 0x0001
	tagFloat      = 0x0003
	tagALaw       = 0x0006
	tagMuLaw      = 0x0007
	tagExtensible = 0xfffe
)

// ReadWAV decodes a WAV file to 16 kHz mono. It takes any rate and channel
// count, with integer, floating-point, A-law or mu-law samples. Of several
// channels it takes the one that has the sound. A file that was streamed or cut
// short gives the sound it has. Sound longer than [MaxWAVDuration] is an error.
func ReadWAV(r io.Reader) ([]int16, error) { return ReadShortWAV(r, -1, MaxWAVDuration) }

// ReadShortWAV is [ReadWAV] with a limit of the caller's. Given the file's size
// in bytes, and not -1, it refuses a long one before decoding it, and takes no
// more memory than the sound needs.
func ReadShortWAV(r io.Reader, fileSize int64, limit time.Duration) ([]int16, error) {
	r = bufio.NewReader(r)
	f, claimed, err := readWAVHeader(r)
	if err != nil {
		return nil, err
	}
	size := max(fileSize, 0)
	if claimed != 0 && claimed < streamedSize {
		r, size = io.LimitReader(r, int64(claimed)), min(size, int64(claimed))
	}
	tooLong := fmt.Errorf("WAV file is longer than %v", limit)
	most := int64(limit / (time.Second / SampleRate))
	expected := size / int64(f.blockSize()) * SampleRate / int64(f.rate)
	if expected > most && size == int64(claimed) {
		return nil, tooLong
	}

	pcm := make([]int16, 0, min(expected, most)+FrameSamples)
	in := newImporter(format{f.encoding, 1, f.rate})
	channels := channelPicker{format: f, power: make([]float64, f.channels)}
	native := make([]byte, min(f.rate/50, 1024)*f.blockSize()) // the channel is chosen anew at each read
	for err == nil {
		var n int
		n, err = io.ReadFull(r, native)
		if pcm = in.convert(pcm, channels.pick(native[:n])); int64(len(pcm)) > most {
			return nil, tooLong
		}
	}
	if !isEOF(err) {
		return nil, err
	}
	return in.resampler.flush(pcm), nil
}

// readWAVHeader reads up to the first sample, and returns the size that the
// data chunk claims.
func readWAVHeader(r io.Reader) (f format, size uint32, err error) {
	defer func() {
		if isEOF(err) {
			err = errors.New("not a WAV file: it ends before any sound")
		}
	}()
	var b [40]byte
	if _, err := io.ReadFull(r, b[:12]); err != nil {
		return f, 0, err
	}
	if string(b[:4]) == "RIFX" { // ffmpeg turns this one into noise
		return f, 0, errors.New("WAV file is big-endian; convert the file with: sox FILE -L converted.wav")
	}
	if magic := string(b[:4]); magic != "RIFF" && magic != "RF64" || string(b[8:12]) != "WAVE" {
		return f, 0, needsConversion("not a WAV file: no RIFF WAVE header")
	}
	r = io.LimitReader(r, maxWAVPreamble)
	for {
		if _, err := io.ReadFull(r, b[:8]); err != nil {
			return f, 0, err
		}
		size = binary.LittleEndian.Uint32(b[4:])
		skip := int64(size) + int64(size&1) // chunks are padded to even length
		switch string(b[:4]) {
		case "data":
			if f.rate == 0 {
				return f, 0, errors.New("WAV file has no format chunk before its sound")
			}
			return f, size, nil
		case "fmt ":
			chunk := b[:min(size, uint32(len(b)))]
			if _, err := io.ReadFull(r, chunk); err != nil {
				return f, 0, err
			}
			if f, err = parseWAVFormat(chunk); err != nil {
				return f, 0, err
			}
			skip -= int64(len(chunk))
		}
		if _, err := io.CopyN(io.Discard, r, skip); err != nil {
			return f, 0, err
		}
	}
}

func parseWAVFormat(b []byte) (format, error) {
	le := binary.LittleEndian
	if len(b) < 16 {
		return format{}, fmt.Errorf("WAV format chunk has %d bytes, want at least 16", len(b))
	}
	tag, channels, rate, bits := le.Uint16(b), le.Uint16(b[2:]), le.Uint32(b[4:]), le.Uint16(b[14:])
	if tag == tagExtensible && len(b) >= 26 {
		tag = le.Uint16(b[24:]) // the sub-format GUID starts with the plain tag
	}
	if channels < 1 || channels > maxChannels {
		return format{}, fmt.Errorf("WAV file has %d channels, want 1 to %d", channels, maxChannels)
	}
	if rate < minRate || rate > maxRate {
		return format{}, needsConversion("WAV sample rate is %d Hz, want %d to %d", rate, minRate, maxRate)
	}

	type layout struct{ tag, bytes int }
	enc, ok := map[layout]encoding{
		{tagPCM, 1}: unsigned8, {tagPCM, 2}: signed16, {tagPCM, 3}: signed24, {tagPCM, 4}: signed32,
		{tagFloat, 4}: float32Bits, {tagFloat, 8}: float64Bits,
		{tagALaw, 1}: aLaw, {tagMuLaw, 1}: muLaw,
	}[layout{int(tag), (int(bits) + 7) / 8}]
	if !ok {
		return format{}, needsConversion("WAV encoding %#04x with %d bits is not supported", tag, bits)
	}
	if enc == signed24 && le.Uint16(b[12:]) == 4*channels {
		enc = signed24In32 // as arecord writes S24_LE
	}
	return format{enc, int(channels), int(rate)}, nil
}

// needsConversion names a command that keeps the channels, so that the live one can still be chosen.
func needsConversion(problem string, args ...any) error {
	return fmt.Errorf("%s; convert the file with: ffmpeg -i FILE -ar 16000 converted.wav", fmt.Sprintf(problem, args...))
}

func isEOF(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
}

// WriteWAV writes pcm as a 16 kHz mono 16-bit WAV file.
func WriteWAV(w io.Writer, pcm []int16) error {
	if len(pcm) > maxWAVData/2 {
		return errWAVFull
	}
	b := appendWAVHeader(make([]byte, 0, wavHeaderSize+2*len(pcm)), uint32(2*len(pcm)))
	_, err := w.Write(appendS16LE(b, pcm))
	return err
}

var errWAVFull = errors.New("a WAV file holds at most 2 GB")

func appendWAVHeader(b []byte, dataSize uint32) []byte {
	le := binary.LittleEndian
	b = le.AppendUint32(append(b, "RIFF"...), dataSize+wavHeaderSize-8)
	b = le.AppendUint32(append(b, "WAVEfmt "...), 16)
	b = le.AppendUint16(b, tagPCM)
	b = le.AppendUint16(b, 1) // channels
	b = le.AppendUint32(b, SampleRate)
	b = le.AppendUint32(b, 2*SampleRate) // bytes a second
	b = le.AppendUint16(b, 2)            // bytes a block
	b = le.AppendUint16(b, 16)           // bits a sample
	return le.AppendUint32(append(b, "data"...), dataSize)
}
