package stream_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/testrig/likeness"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
	"mcpttd/media/codec"
)

// GStreamer knows only this packing of AMR-WB.
var alignedAMR = media.Format{Codec: media.AMRWB, PayloadType: 97, OctetAlign: true}

const amrDecoding = "clock-rate=16000,encoding-name=AMR-WB,octet-align=(string)1 ! rtpstreamdepay ! %s rtpamrdepay ! amrwbdec"

// gstreamer runs a pipeline between standard input and output.
func gstreamer(t *testing.T, pipeline string, input []byte) []byte {
	t.Helper()
	var complaints strings.Builder
	cmd := exec.CommandContext(t.Context(), "gst-launch-1.0", strings.Fields("-q fdsrc ! "+pipeline+" ! fdsink sync=false")...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &complaints
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("gst-launch-1.0 %s: %v\n%s", pipeline, err, complaints.String())
	}
	return output
}

// gstreamerHears decodes packets, framed as RFC 4571 says.
func gstreamerHears(t *testing.T, decoding string, packets []arrival) []int16 {
	t.Helper()
	var framed []byte
	for _, a := range packets {
		framed = append(binary.BigEndian.AppendUint16(framed, uint16(len(a.packet))), a.packet...)
	}
	raw := gstreamer(t, "application/x-rtp-stream,media=audio,"+decoding+
		" ! audioconvert ! audioresample ! audio/x-raw,format=S16LE,rate=16000,channels=1", framed)
	pcm := make([]int16, len(raw)/2)
	if _, err := binary.Decode(raw, binary.LittleEndian, pcm); err != nil {
		t.Fatal(err)
	}
	return pcm
}

// gstreamerSays encodes speech, and times each packet by its timestamp.
func gstreamerSays(t *testing.T, f media.Format, encoding string, pcm []int16) (sent []arrival) {
	t.Helper()
	raw, err := binary.Append(nil, binary.LittleEndian, pcm)
	if err != nil {
		t.Fatal(err)
	}
	framed := gstreamer(t, fmt.Sprintf("rawaudioparse sample-rate=16000 num-channels=1 ! audioresample ! %s pt=%d timestamp-offset=0 ! rtpstreampay",
		encoding, f.PayloadType), raw)
	for len(framed) > 0 {
		packet := framed[2:][:binary.BigEndian.Uint16(framed)]
		at := time.Duration(binary.BigEndian.Uint32(packet[4:])) * time.Second / time.Duration(f.Codec.ClockRate())
		sent, framed = append(sent, arrival{at, packet}), framed[2+len(packet):]
	}
	return sent
}

func TestGStreamerPlaysWhatIsSent(t *testing.T) {
	said := speech.Sentence(t, 3)
	for f, decoding := range map[media.Format]string{
		alignedAMR:                  fmt.Sprintf(amrDecoding, ""),
		opusFEC:                     "clock-rate=48000,encoding-name=OPUS,payload=111 ! rtpstreamdepay ! rtpopusdepay ! opusdec",
		pcmu:                        "clock-rate=8000,encoding-name=PCMU ! rtpstreamdepay ! rtppcmudepay ! mulawdec",
		media.NewFormat(media.PCMA): "clock-rate=8000,encoding-name=PCMA ! rtpstreamdepay ! rtppcmadepay ! alawdec",
	} {
		for _, perPacket := range []int{1, 3} {
			heard := gstreamerHears(t, decoding, burst(t, f, codec.Options{FramesPerPacket: perPacket}, said))
			if stoi := likeness.STOI(said, heard); stoi < 0.93 {
				t.Errorf("%s, %d frames a packet: STOI %.3f", f.Codec, perPacket, stoi)
			}
		}
	}
}

func TestWhatGStreamerSendsIsPlayed(t *testing.T) {
	said := speech.Sentence(t, 4)
	for encoding, f := range map[string]media.Format{
		"voamrwbenc band-mode=2 ! rtpamrpay":                          alignedAMR,
		"voamrwbenc band-mode=8 ! rtpamrpay":                          alignedAMR,
		"opusenc frame-size=2 ! rtpopuspay":                           opus,
		"opusenc frame-size=10 ! rtpopuspay":                          opus,
		"opusenc frame-size=60 ! rtpopuspay":                          opus,
		"opusenc audio-type=voice bitrate=16000 ! rtpopuspay":         opus,
		"mulawenc ! rtppcmupay min-ptime=30000000 max-ptime=30000000": pcmu,
		"alawenc ! rtppcmapay min-ptime=10000000 max-ptime=10000000":  media.NewFormat(media.PCMA),
	} {
		sent := released(gstreamerSays(t, f, encoding, said))
		for _, s := range sinks {
			h := s.listen(t, f, sent)
			if score := likeness.Score(said, h.pcm); score < 0.93 || h.Lost+h.Late+h.Concealed > 0 {
				t.Errorf("%s, %s: score %.3f: %+v", encoding, s.name, score, h.Stats)
			}
		}
	}
}

// GStreamer is spared the jitter and given each surviving packet in order, so
// it can do no better than this at any delay.
func TestABadNetworkSoundsBetterThanThroughGStreamer(t *testing.T) {
	said := append(speech.Sentence(t, 5), speech.Sentence(t, 6)...)
	sent := burst(t, alignedAMR, codec.Options{}, said)
	for seed := range uint64(3) {
		// The same seed loses the same packets.
		theirs := likeness.Compare(said, gstreamerHears(t,
			fmt.Sprintf(amrDecoding, "rtpjitterbuffer mode=none latency=0 do-lost=true !")+" plc=true ! audiorate", impair(sent, seed, 0.1, 0)))
		ours := likeness.Compare(said, pipe.listen(t, alignedAMR, released(impair(sent, seed, 0.1, 80*ms))).pcm)
		t.Logf("seed %d: STOI %.3f after %v, against %.3f", seed, ours.STOI, ours.MeanDelay, theirs.STOI)
		if ours.STOI < theirs.STOI+0.02 || theirs.STOI < 0.6 || ours.MeanDelay > 125*ms {
			t.Error("want a clear lead over a working pipeline, within 125 ms")
		}
	}
}
