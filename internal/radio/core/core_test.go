package core_test

// The scenarios in internal/tools/sim/scenario test the core. These tests cover what
// the simulator has no stand-in for.

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/direct"
	"mcpttd/internal/radio/network"
	"mcpttd/internal/radio/shortdata"
	"mcpttd/internal/radio/store"
	"mcpttd/media"
	"mcpttd/media/floor"
	"mcpttd/media/keys"
	"mcpttd/monp"
)

const ana, ben, crew = "sip:ana@example.org", "sip:ben@example.org", "sip:crew@example.org"

var benAddress = netip.MustParseAddr("10.0.0.2")

// bench is ana's radio, alone, with its link up.
type bench struct {
	*core.Radio
	direct  *direct.Service
	t       *testing.T
	now     core.Time
	effects []core.Effect
}

func setup(t *testing.T, settings string) core.Setup {
	t.Helper()
	cfg, err := config.Parse("ana.toml", fmt.Appendf(nil,
		"[user]\nid = %q\n[link]\ninterface = \"sim0\"\n[[group]]\nid = %q\naddress = \"239.77.0.1\"\n%s", ana, crew, settings))
	must(t, err)
	return core.Setup{Config: cfg, CodecError: func(media.Codec) error { return nil },
		PortError: func(core.Session) error { return nil }}
}

func newBench(t *testing.T, s core.Setup) *bench {
	b := &bench{t: t}
	random := rand.New(rand.NewPCG(1, 1))
	b.direct = direct.New(random)
	b.Radio = core.New(b.now, s, core.Services{Direct: b.direct, Network: network.New(random)}, random, store.State{}, nil)
	b.direct.SetLink(b.now, direct.Link{Up: true, IPv4: netip.MustParseAddr("10.0.0.1")})
	return b
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func refused(t *testing.T, err error, code api.ErrorCode, words string) {
	t.Helper()
	if err == nil || api.AsError(err).Code != code || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want %s with %q", err, code, words)
	}
}

func (b *bench) wait(d time.Duration) {
	end := b.now.Mono + d
	for at, ok := b.Deadline(); ok && at <= end; at, ok = b.Deadline() {
		b.now.Mono = at
		b.Expire(b.now)
	}
	b.now.Mono = end
}

// all returns the effects of one kind so far.
func all[E core.Effect](b *bench) (found []E) {
	b.effects = append(b.effects, b.Effects()...)
	for _, e := range b.effects {
		if e, ok := e.(E); ok {
			found = append(found, e)
		}
	}
	return found
}

func last[E core.Effect](b *bench) E {
	b.t.Helper()
	found := all[E](b)
	if len(found) == 0 {
		b.t.Fatalf("there has been no %T", found)
	}
	return found[len(found)-1]
}

func (b *bench) signal(m monp.Message) error {
	data, err := monp.Published.Append(nil, m)
	must(b.t, err)
	return b.direct.ReceiveSignal(b.now, benAddress, !m.Type.IsPrivate(), data)
}

func (b *bench) floor(m floor.Message, authored func(string) bool) error {
	data, err := m.Marshal()
	must(b.t, err)
	return b.ReceiveFloor(b.now, last[core.OpenMedia](b).Session.ID, benAddress, data, authored)
}

func request(mode monp.Mode, key []byte) monp.Message {
	offer := media.Description{Origin: benAddress, Address: benAddress, MediaPort: 5008, FloorPort: 5010,
		Formats: []media.Format{media.NewFormat(media.Opus)}, KeyMessage: key}
	return monp.Message{Type: monp.PrivateSetup, CallType: monp.PrivateCall, Mode: mode, Caller: ben, Callee: ana, SDP: string(offer.Marshal())}
}

func TestClipNeedsNoMicrophoneAndSharesNoPress(t *testing.T) {
	b := newBench(t, setup(t, ""))
	b.SetMicrophone(b.now, false)
	must(t, b.Press(b.now, core.ByClip))
	b.wait(time.Second)
	b.SetMicrophone(b.now, false)
	if !last[core.Capture](b).Clip || !b.Indications().Transmitting {
		t.Fatal("the clip is not being sent")
	}
	b.SetMicrophone(b.now, true)
	refused(t, b.Press(b.now, core.ByUser), api.Conflict, "talking already")
	b.Release(b.now)
	if len(all[core.Finish](b)) != 1 || len(all[core.PressEnded](b)) != 0 {
		t.Fatal("the press must drain before it ends")
	}
	b.Drained(b.now)
	if ended := all[core.PressEnded](b); len(ended) != 1 || ended[0].Err != nil || b.Indications().Transmitting {
		t.Errorf("the press ended with %v", ended)
	}
}

func TestVoiceIsCutBeforeTheFloorIsGivenAway(t *testing.T) {
	b := newBench(t, setup(t, ""))
	must(t, b.Press(b.now, core.ByUser))
	b.wait(time.Second)
	must(t, b.floor(floor.Message{Type: floor.Request, Sender: 2, User: ben, Priority: 1}, nil))
	effects := b.Effects()
	cut := slices.IndexFunc(effects, func(e core.Effect) bool { _, ok := e.(core.Cut); return ok })
	grant := slices.IndexFunc(effects, func(e core.Effect) bool { _, ok := e.(core.SendFloor); return ok })
	if cut < 0 || grant < cut {
		t.Errorf("got %#v", effects)
	}
}

func TestFloorMessageUnderAnotherUsersKeyIsDropped(t *testing.T) {
	b := newBench(t, setup(t, ""))
	must(t, b.Press(b.now, core.ByUser))
	b.wait(time.Second)
	err := b.floor(floor.Message{Type: floor.Request, Sender: 2, User: ben, Priority: 1}, func(string) bool { return false })
	if !errors.Is(err, core.ErrImpostor) || !b.Indications().Transmitting || len(b.Peers(b.now)) > 0 {
		t.Errorf("got %v, %+v, %v", err, b.Indications(), b.Peers(b.now))
	}
}

type expiredKeys struct{ shortdata.Sealer }

func (expiredKeys) Sending() (id keys.ID, err error) { return id, errors.New("expired") }

func TestPressWithoutAValidKeyIsRefused(t *testing.T) {
	s := setup(t, "")
	s.Keyrings = map[monp.GroupID]core.Keyring{crew: expiredKeys{}}
	b := newBench(t, s)
	refused(t, b.Press(b.now, core.ByUser), api.Unavailable, "keys have expired")
	if len(all[core.Capture](b)) > 0 {
		t.Error("the microphone was opened")
	}
}

func TestKeyThatWasNotLookedAtIsAnsweredBusy(t *testing.T) {
	s := setup(t, "")
	s.Config.Security.Private = config.PolicyPreferred
	b := newBench(t, s)
	must(t, b.signal(request(monp.Automatic, []byte("key"))))
	b.direct.KeyOpened(b.now, last[core.OpenKey](b).Key, core.ErrOverload)
	m, err := monp.Published.Parse(last[core.SendSignal](b).Data)
	if err != nil || m.Type != monp.PrivateReject || m.Reason != monp.Busy || len(all[core.DropKey](b)) != 1 {
		t.Errorf("got %+v, %v", m, err)
	}
}

func TestIndicationsAndReleasing(t *testing.T) {
	b := newBench(t, setup(t, ""))
	shows := func(want core.Indications) {
		t.Helper()
		if got := b.Indications(); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
	shows(core.Indications{})
	must(t, b.signal(request(monp.Manual, nil)))
	shows(core.Indications{Ringing: true})
	must(t, b.Do(b.now, api.Command{Action: api.PrivateAccept}))
	b.ReceiveVoice(b.now, last[core.OpenMedia](b).Session.ID, 2, 0)
	shows(core.Indications{Receiving: true})
	must(t, b.signal(monp.Message{Type: monp.Alert, Group: crew, Originator: ben, Organization: "-"}))
	b.Stop(b.now)
	shows(core.Indications{Emergency: true, Alarm: true})
	if !b.direct.Releasing() {
		t.Error("it does not wait for RELEASE ACK")
	}
	if b.wait(121 * time.Millisecond); b.direct.Releasing() {
		t.Error("it waits for ever")
	}
}

func TestVolumeIsTheUsersUntilTheConfigurationChanges(t *testing.T) {
	b := newBench(t, setup(t, ""))
	refused(t, b.Do(b.now, api.Command{Action: api.Volume}), api.Invalid, "percent")
	must(t, b.Do(b.now, api.Command{Action: api.Volume, Percent: new(40)}))
	b.Reconfigure(b.now, setup(t, ""))
	if last[core.SetVolume](b).Percent != 40 || *last[core.SaveState](b).State.Volume != 40 {
		t.Error("a reload has undone the user's volume")
	}
	b.Reconfigure(b.now, setup(t, "[audio]\nvolume = 70"))
	if last[core.SetVolume](b).Percent != 70 || last[core.SaveState](b).State.Volume != nil {
		t.Error("the edited volume has no effect")
	}
}

func TestRequestsThatNameNothingAreRefused(t *testing.T) {
	b := newBench(t, setup(t, ""))
	for _, user := range []monp.UserID{ben, "sip:cy@one.example", "sip:cy@two.example"} {
		must(t, b.signal(monp.Message{Type: monp.AlertAck, Group: crew, Originator: ben, Sender: user}))
	}
	call := func(user string) error { return b.Do(b.now, api.Command{Action: api.PrivateCall, User: user}) }
	refused(t, call(""), api.Invalid, "name a user")
	refused(t, call("dee"), api.NotFound, "no contact or peer")
	refused(t, call("cy"), api.Invalid, "2 peers")
	must(t, call("BEN"))
	if to := last[core.SendSignal](b).To; to != benAddress {
		t.Errorf("the request went to %v", to)
	}
	for _, action := range []api.Action{"dance", "group/dance", "private/dance"} {
		refused(t, b.Do(b.now, api.Command{Action: action, Group: crew}), api.Invalid, "no action")
	}
	_, err := b.SendText(b.now, api.TextRequest{Text: "here", Position: true})
	refused(t, err, api.Unavailable, "position.source")
}

func TestOversizedUserIDIsDropped(t *testing.T) {
	b := newBench(t, setup(t, ""))
	alert := monp.Message{Type: monp.Alert, Group: crew, Originator: monp.UserID(strings.Repeat("x", 255)), Organization: "-"}
	must(t, b.signal(alert))
	alert.Originator += "x"
	if err := b.signal(alert); !errors.Is(err, monp.ErrTooLarge) || len(b.Status().Alerts) != 1 {
		t.Errorf("got %v and %d alerts", err, len(b.Status().Alerts))
	}
}

func TestPressWhileKeptSpeechGoesOutKeepsTheFloorAndTheNewWords(t *testing.T) {
	b := newBench(t, setup(t, ""))
	must(t, b.Press(b.now, core.ByUser))
	b.wait(200 * time.Millisecond)
	b.Release(b.now)
	sent := len(all[core.SendFloor](b))
	must(t, b.Press(b.now, core.ByUser))
	b.Drained(b.now) // of the first press
	if len(all[core.Capture](b)) != 2 || len(all[core.Transmit](b)) != 2 || len(all[core.SendFloor](b)) != sent || !b.Indications().Transmitting {
		t.Errorf("the second press did not carry straight on: %+v", b.effects)
	}
}

func TestAutomaticRequestRingsOnlyForACallerThatWaits(t *testing.T) {
	const offer = "v=0\r\no=- 1 1 IN IP4 10.0.0.2\r\ns=-\r\nc=IN IP4 10.0.0.2\r\nt=0 0\r\n%s" +
		"m=audio 5008 RTP/AVP 111 0 8\r\ni=speech\r\na=rtpmap:111 opus/48000/2\r\nm=application 5010 udp MCPTT\r\n%s"
	for name, c := range map[string]struct {
		sdp  string
		want monp.Type
	}{
		"strict":        {fmt.Sprintf(offer, "", "a=fmtp:MCPTT\r\n"), monp.PrivateAccept},
		"says so":       {fmt.Sprintf(offer, "a=x-waits\r\n", "a=fmtp:MCPTT\r\n"), monp.PrivateRinging},
		"first release": {fmt.Sprintf(offer, "", ""), monp.PrivateRinging},
	} {
		b, m := newBench(t, setup(t, "[private]\nanswer = \"manual\"")), request(monp.Automatic, nil)
		m.SDP = c.sdp
		must(t, b.signal(m))
		if reply, err := monp.Published.Parse(last[core.SendSignal](b).Data); err != nil || reply.Type != c.want {
			t.Errorf("%s: got %v, %v, want %v", name, reply.Type, err, c.want)
		}
	}
}

func TestPressThatWaitsIsNotSentInTheClearAfterAReload(t *testing.T) {
	const fire = "[[group]]\nid = \"sip:fire@example.org\"\naddress = \"239.77.0.2\"\n"
	b := newBench(t, setup(t, fire+"keys = \"fire.keys\""))
	must(t, b.Press(b.now, core.ByUser))
	b.Release(b.now)
	must(t, b.Do(b.now, api.Command{Action: api.GroupNext}))
	must(t, b.Press(b.now, core.ByUser))
	b.Reconfigure(b.now, setup(t, fire))
	b.wait(time.Second)
	b.Drained(b.now)
	if last[core.Capture](b).Group != crew || all[core.PressEnded](b)[0].Err == nil {
		t.Errorf("got %+v", b.effects)
	}
}
