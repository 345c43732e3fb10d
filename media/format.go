// Package media describes the voice of a call: its codecs, its RTP payload
// formats and the SDP that names them. Its sub-packages code, send and receive
// that voice. None of them opens a socket, starts a goroutine or reads a clock.
package media

import (
	"strconv"
	"strings"
	"time"
)

// Speech passes between packages as mono int16 samples, a frame at a time.
const (
	SampleRate   = 16000
	FrameSamples = 320
	FrameTime    = 20 * time.Millisecond
)

const sampleTime = time.Second / SampleRate

// Samples returns how many whole samples last d.
func Samples(d time.Duration) int { return int(d / sampleTime) }

// Duration returns how long the samples last.
func Duration(samples int64) time.Duration { return time.Duration(samples) * sampleTime }

// Codec names a voice codec, as the configuration spells it.
type Codec string

// The codecs. AMR-WB is the one that MCPTT requires.
const (
	AMRWB Codec = "amr-wb"
	Opus  Codec = "opus"
	PCMU  Codec = "pcmu"
	PCMA  Codec = "pcma"
)

// ClockRate returns the ticks per second of the codec's RTP timestamps, or 0
// for an unknown codec.
func (c Codec) ClockRate() int {
	switch c {
	case AMRWB:
		return 16000
	case Opus:
		return 48000
	case PCMU, PCMA:
		return 8000
	}
	return 0
}

// Format is an RTP payload format. It is comparable.
type Format struct {
	Codec       Codec
	PayloadType uint8
	// OctetAlign selects AMR-WB's octet-aligned packing instead of the
	// bandwidth-efficient one.
	OctetAlign bool
	// ModeSet has bit n set if AMR-WB mode n may be sent. Zero allows all.
	ModeSet uint16
	// MaxRedundancy is how long after its first transmission an AMR-WB frame
	// may be repeated. Zero means that frames are not repeated.
	MaxRedundancy time.Duration
	// FEC says that receivers use Opus in-band forward error correction.
	FEC bool
	// MaxPacketTime limits the speech in one packet. Zero sets no limit.
	MaxPacketTime time.Duration
}

// NewFormat returns the codec's default format.
func NewFormat(c Codec) Format {
	f := Format{Codec: c}
	switch c {
	case AMRWB:
		f.PayloadType = 97
	case Opus:
		f.PayloadType = 111
	case PCMU:
		f.PayloadType = 0
	case PCMA:
		f.PayloadType = 8
	}
	return f
}

const amrModes = 9

// rtpmap returns the encoding as an a=rtpmap line gives it.
func (f Format) rtpmap() string {
	encoding := string(f.Codec) + "/" + strconv.Itoa(f.Codec.ClockRate())
	switch f.Codec {
	case AMRWB:
		return strings.ToUpper(encoding) + "/1"
	case Opus:
		return encoding + "/2" // RFC 7587 7: always 2, even for mono
	default:
		return strings.ToUpper(encoding)
	}
}

// fmtp returns the format's parameters, if it has any.
func (f Format) fmtp() []string {
	if f.Codec == Opus && f.FEC {
		return []string{"useinbandfec=1"}
	}
	if f.Codec != AMRWB {
		return nil
	}
	var params, modes []string
	if f.OctetAlign {
		params = append(params, "octet-align=1")
	}
	for mode := range amrModes {
		if f.ModeSet&(1<<mode) != 0 {
			modes = append(modes, strconv.Itoa(mode))
		}
	}
	if modes != nil {
		params = append(params, "mode-set="+strings.Join(modes, ","))
	}
	return append(params, "mode-change-capability=2", "max-red="+formatMillis(f.MaxRedundancy))
}

// parseFormat reports false for a format that this package cannot speak.
func parseFormat(payloadType uint8, rtpmap, fmtp string) (Format, bool) {
	f := Format{PayloadType: payloadType}
	if rtpmap == "" {
		for _, static := range []Format{NewFormat(PCMU), NewFormat(PCMA)} {
			if static.PayloadType == payloadType {
				return static, true
			}
		}
		return f, false
	}
	name, rest, _ := strings.Cut(strings.ToLower(rtpmap), "/")
	rate, channels, _ := strings.Cut(rest, "/")
	f.Codec = Codec(name)
	if f.Codec.ClockRate() == 0 || rate != strconv.Itoa(f.Codec.ClockRate()) {
		return f, false
	}
	params := parseParameters(fmtp)
	if f.Codec == Opus {
		f.FEC = params["useinbandfec"] == "1"
		return f, true
	}
	ok := channels == "" || channels == "1"
	if f.Codec == AMRWB {
		ok = ok && f.setAMRParameters(params)
	}
	return f, ok
}

// setAMRParameters applies RFC 4867 8.1, and reports false if the parameters
// ask for a packing that this module does not speak.
func (f *Format) setAMRParameters(params map[string]string) bool {
	if _, interleaved := params["interleaving"]; interleaved || params["crc"] == "1" || params["robust-sorting"] == "1" {
		return false
	}
	f.OctetAlign = params["octet-align"] == "1"
	f.MaxRedundancy = parseMillis(params["max-red"])
	if modes, ok := params["mode-set"]; ok {
		for text := range strings.SplitSeq(modes, ",") {
			mode, err := strconv.ParseUint(strings.TrimSpace(text), 10, 8)
			if err != nil || mode >= amrModes {
				return false
			}
			f.ModeSet |= 1 << mode
		}
	}
	return true
}

// parseParameters splits "a=1; b" into lower-case names and their values.
func parseParameters(fmtp string) map[string]string {
	params := map[string]string{}
	for param := range strings.SplitSeq(fmtp, ";") {
		name, value, _ := strings.Cut(param, "=")
		params[strings.ToLower(strings.TrimSpace(name))] = strings.TrimSpace(value)
	}
	return params
}

// parseMillis reads an optional hint; one that makes no sense counts as absent.
func parseMillis(text string) time.Duration {
	ms, err := strconv.ParseUint(text, 10, 16)
	if err != nil {
		return 0
	}
	return time.Duration(ms) * time.Millisecond
}

func formatMillis(d time.Duration) string {
	return strconv.FormatInt(d.Milliseconds(), 10)
}
