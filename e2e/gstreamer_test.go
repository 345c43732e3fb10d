package e2e

import (
	"encoding/binary"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/likeness"
	"mcpttd/internal/testrig/station"
	"mcpttd/media"
)

// GStreamer knows only this packing of AMR-WB.
var octetAligned = settings{"audio.octet_align": true}

func TestGStreamerPlaysTheRadio(t *testing.T) {
	s := newSite(t, octetAligned)
	alice, host := s.radio("alice"), s.host()
	player := host.Command("gst-launch-1.0", strings.Fields(fmt.Sprintf(`-q udpsrc address=%s port=%d multicast-iface=%s
		caps=application/x-rtp,media=audio,clock-rate=16000,encoding-name=AMR-WB,octet-align=(string)1
		! rtpamrdepay ! amrwbdec ! filesink buffer-mode=unbuffered location=heard.raw`, crewVoice.Addr(), crewVoice.Port(), host.Interface))...)
	player.Dir = alice.Dir
	background(t, player, syscall.SIGKILL)
	eventually(t, "GStreamer has joined the group", func() bool {
		memberships, err := station.Output(host.Command("ip", "maddress"))
		return err == nil && strings.Contains(memberships, station.CrewAddress)
	})

	alice.say(ladder)
	said := ladder.speech(t)
	var raw []byte
	eventually(t, "GStreamer has played as much as was said", func() bool {
		raw, _ = os.ReadFile(alice.Path("heard.raw")) // it may not be there yet
		return len(raw) >= 2*len(said)
	})
	heard := make([]int16, len(raw)/2)
	_, err := binary.Decode(raw, binary.LittleEndian, heard)
	must(t, err)
	if score := likeness.Score(said, heard); score < 0.9 {
		t.Errorf("what GStreamer played matches by %.2f", score)
	}
}

func TestRadioPlaysGStreamer(t *testing.T) {
	s := newSite(t, octetAligned)
	alice, host := s.radio("alice"), s.host()
	alice.Do("group", "call")
	alice.inCall(api.Basic)
	alice.floorIsFree()
	must(t, alice.WriteWAV("said.wav", flood.speech(t)))
	talker := host.Command("gst-launch-1.0", strings.Fields(fmt.Sprintf(`-q filesrc location=said.wav ! wavparse
		! voamrwbenc band-mode=2 ! rtpamrpay pt=%d ! udpsink host=%s port=%d bind-address=%s multicast-iface=%s`,
		media.NewFormat(media.AMRWB).PayloadType, crewVoice.Addr(), crewVoice.Port(), host.IPv4, host.Interface))...)
	talker.Dir = alice.Dir
	_, err := station.Output(talker)
	must(t, err)
	alice.plays(flood.speech(t))
}
