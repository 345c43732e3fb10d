package floorctl

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/media/floor"
)

const (
	serverSSRC = 0x5e5e5e01
	bobSSRC    = 0x0b0b0b02
	bob        = "sip:bob@example.org"
	normal     = floor.NormalCall | floor.Queueing

	fromServer = " 5e5e5e01 4d435054 "
	fromBob    = " 0b0b0b02 4d435054 "
	idleHex    = "85cc0004" + fromServer + "08020008 0d028400"
	trackHex   = "0b0e0006 6272696467650000 00000007"
)

var samples = []struct {
	hex     string
	message Message
	tshark  string // the subtype and the values that it finds, with no complaint after them
}{
	{"80cc0007" + fromBob + "00020500 0d028400 13070638e38eb527d2000000",
		Message{Type: Request, HeaderSSRC: bobSSRC, Priority: 5, Indicator: normal, Location: "\x06\x38\xe3\x8e\xb5\x27\xd2"}, "0 5 33792 6"},
	{"80cc0006" + fromBob + "0d021000 13010000 11057369703a6d00",
		Message{Type: Request, HeaderSSRC: bobSSRC, Indicator: floor.EmergencyCall, Alias: "sip:m"}, "0 4096 0 sip:m"},
	{"91cc0007" + fromServer + "0102001e 0e060b0b0b020000 00020500 0d028400",
		Message{Type: Granted, WantsAck: true, HeaderSSRC: serverSSRC, Duration: 30 * time.Second, SSRC: bobSSRC, Priority: 5, Indicator: normal}, "17 5 30 33792 185273090"},
	{"8acc0004" + fromBob + "0a020000 0c020100",
		Message{Type: Ack, HeaderSSRC: bobSSRC, Source: FromParticipant, Acked: Granted}, "10 0 1"},
	{"8acc0004" + fromServer + "0a020002 0c020400",
		Message{Type: Ack, HeaderSSRC: serverSSRC, Source: FromControlling, Acked: Release}, "10 2 4"},
	{"82cc000e" + fromServer + "04137369703a626f62406578616d706c652e6f7267000000 05020001 08020007 0d028400 0e060b0b0b020000 13010000",
		Message{Type: Taken, HeaderSSRC: serverSSRC, Talker: bob, Sequence: 7, HasSequence: true, Indicator: normal, SSRC: bobSSRC}, "2 1 7 33792 185273090 0 sip:bob@example.org"},
	{"82cc0008" + fromServer + "05020000 0802ffff 0d024000 13010000 11057369703a6d00",
		Message{Type: Taken, HeaderSSRC: serverSSRC, NoRequests: true, Sequence: 65535, HasSequence: true, Indicator: floor.BroadcastCall, Alias: "sip:m"}, "2 0 65535 16384 0 sip:m"},
	{"80cc000b" + fromBob + "00020500 0d028400 13010000 06057369703a6400 " + trackHex,
		Message{Type: Request, HeaderSSRC: bobSSRC, Priority: 5, Indicator: normal, Talker: "sip:d", Track: floor.Track{Participant: ByBridge, Reference: 7}}, "0 5 33792 0 sip:d 7 bridge"},
	{"82cc000d" + fromServer + "04057369703a6400 05020001 0d028400 0e060b0b0b020000 13010000 " + trackHex,
		Message{Type: Taken, HeaderSSRC: serverSSRC, Talker: "sip:d", Indicator: normal, SSRC: bobSSRC, Track: floor.Track{Participant: ByBridge, Reference: 7}}, "2 1 33792 185273090 0 7 sip:d bridge"},
	{"83cc0004" + fromServer + "02020007 0d028400",
		Message{Type: Deny, HeaderSSRC: serverSSRC, Cause: floor.QueueFull, Indicator: normal}, "3 7 33792"},
	{"84cc0003" + fromBob + "0d028400", Message{Type: Release, HeaderSSRC: bobSSRC, Indicator: normal}, "4 33792"},
	{idleHex, Message{Type: Idle, HeaderSSRC: serverSSRC, Sequence: 8, HasSequence: true, Indicator: normal}, "5 8 33792"},
	{"86cc0004" + fromServer + "02020004 0d028400",
		Message{Type: Revoke, HeaderSSRC: serverSSRC, RevokeCause: RevokePreEmpted, Indicator: normal}, "6 4 33792"},
	{"88cc0002" + fromBob, Message{Type: PositionRequest, HeaderSSRC: bobSSRC}, "8"},
	{"89cc0004" + fromServer + "03020205 0d028400",
		Message{Type: PositionInfo, HeaderSSRC: serverSSRC, Position: 2, Priority: 5, Indicator: normal}, "9 2 5 33792"},
	{"8bcc0003" + fromBob + "18020000", Message{Type: FlowControl, HeaderSSRC: bobSSRC, StopVoice: true}, neverSent},
	{"8bcc0003" + fromBob + "18028000", Message{Type: FlowControl, HeaderSSRC: bobSSRC}, neverSent},
	{"8ecc0003" + fromServer + "15020002", Message{Type: QueuedRequests, HeaderSSRC: serverSSRC, Purpose: CancelNotice}, neverSent},
}

const neverSent = "-"

func octets(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestMessagesMatchTheirBytes(t *testing.T) {
	for _, s := range samples {
		want := octets(t, s.hex)
		if got := s.message.Append([]byte{0xff})[1:]; !bytes.Equal(got, want) {
			t.Errorf("%v encodes as %x, want %x", s.message.Type, got, want)
		}
		if got, err := Parse(want); err != nil || !slices.Equal(got, []Message{s.message}) {
			t.Errorf("%x decodes as %+v, %v; want %+v", want, got, err, s.message)
		}
	}
}

func TestAppendLeavesOutATextThatCannotFit(t *testing.T) {
	got, err := Parse(Message{Type: Request, Priority: 1, Alias: strings.Repeat("a", 256)}.Append(nil))
	if err != nil || !slices.Equal(got, []Message{{Type: Request, Priority: 1}}) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestParseTakesWhatOthersMaySend(t *testing.T) {
	idle := Message{Type: Idle, HeaderSSRC: serverSSRC, Sequence: 8, HasSequence: true, Indicator: normal}
	for name, c := range map[string]struct {
		hex  string
		want []Message
	}{
		"another order":          {"85cc0004" + fromServer + "0d028400 08020008", []Message{idle}},
		"unknown fields":         {"85cc0007" + fromServer + "63010100 c000020102000000 08020008 0d028400", []Message{idle}},
		"another message's":      {"85cc0005" + fromServer + "08020008 0d028400 00020500", []Message{idle}},
		"a malformed option":     {"85cc0005" + fromServer + "08020008 0d028400 0d010100", []Message{idle}},
		"an option cut short":    {"85cc0005" + fromServer + "08020008 0d028400 0d090000", []Message{idle}},
		"a report, then two":     {"80c90001 5e5e5e01" + idleHex + idleHex, []Message{idle, idle}},
		"an unknown subtype":     {"8fcc0002" + fromServer + idleHex, []Message{idle}},
		"a bare Taken":           {"82cc0002" + fromServer, []Message{{Type: Taken, HeaderSSRC: serverSSRC}}},
		"a cause with a phrase":  {"83cc0004" + fromServer + "0206000162757379", []Message{{Type: Deny, HeaderSSRC: serverSSRC, Cause: floor.FloorBusy}}},
		"Release 16's Floor Ack": {"8acc0003" + fromBob + "0c021100", []Message{{Type: Ack, HeaderSSRC: bobSSRC, Acked: Granted}}},
	} {
		if got, err := Parse(octets(t, c.hex)); err != nil || !slices.Equal(got, c.want) {
			t.Errorf("%s: got %+v, %v; want %+v", name, got, err, c.want)
		}
	}
}

func TestParseSaysWhatIsWrong(t *testing.T) {
	for text, want := range map[string]error{
		"":                                     ErrNotFloor,
		"80c90001 5e5e5e01":                    ErrNotFloor,
		"80cc0002 5e5e5e01 4d435043":           ErrNotFloor,
		"85cc0004" + fromServer + "08020008":   floor.ErrLength,
		"89cc0003" + fromServer + "0d028400":   floor.ErrMissing,
		"8bcc0003" + fromBob + "18010000":      floor.ErrMissing,
		strings.Repeat(idleHex, MaxCompound+1): ErrTooMany,
	} {
		if got, err := Parse(octets(t, text)); got != nil || !errors.Is(err, want) {
			t.Errorf("%s: got %+v, %v; want %v", text, got, err, want)
		}
	}
}

var tsharkFields = []string{"priority", "duration", "perm_to_req_floor", "msg_seq_num", "rej_cause.floor_deny",
	"rej_cause.floor_revoke", "queue_pos_inf", "queue_pri_lev", "source", "msg_type", "floor_ind", "rtcp", "loc_type", "user_id", "floor_participant_ref"}

func TestTsharkReadsEveryMessageThatIsSent(t *testing.T) {
	var dump, stderr strings.Builder
	var want []string
	for _, s := range samples {
		if s.tshark != neverSent {
			fmt.Fprintf(&dump, "0000 % x\n", s.message.Append(nil))
			want = append(want, s.tshark)
		}
	}
	cmd := exec.CommandContext(t.Context(), "sh", "-c", "text2pcap -q -u 5002,5002 - - | tshark -r - -d udp.port==5002,rtcp -T fields"+
		" -e rtcp.app.subtype -e rtcp.app_data.mcptt."+strings.Join(tsharkFields, " -e rtcp.app_data.mcptt.")+
		" -e rtcp.mcptt.granted_partys_id -e rtcp.mcptt.func_alias -e rtcp.mcptt.participant_type -e _ws.malformed -e _ws.expert")
	cmd.Stdin, cmd.Stderr = strings.NewReader(dump.String()), &stderr
	out, err := cmd.Output()
	var got []string
	for line := range strings.Lines(string(out)) {
		got = append(got, strings.Join(strings.Fields(line), " "))
	}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("tshark read\n%q, want\n%q; %v %s", got, want, err, &stderr)
	}
}

func FuzzParse(f *testing.F) {
	for _, s := range samples {
		f.Add(octets(f, s.hex))
	}
	f.Add(octets(f, "80c90001 5e5e5e01"+idleHex+idleHex))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		messages, err := Parse(datagram)
		if err != nil {
			return
		}
		var again []byte
		for _, m := range messages {
			again = m.Append(again)
		}
		if got, err := Parse(again); err != nil || !slices.Equal(got, messages) {
			t.Errorf("%+v comes back as %+v, %v", messages, got, err)
		}
	})
}
