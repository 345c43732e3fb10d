package e2e

import (
	"bytes"
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"testing"

	"github.com/pion/rtp"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/testrig/beeps"
	"mcpttd/internal/testrig/station"
	"mcpttd/internal/tools/capture"
	"mcpttd/media"
	"mcpttd/media/keys"
)

// bridged is a group in which dee has only the link, ned only the server, and ava both.
// Dee is not in the roster.
type bridged struct {
	bridging
	server        *server
	dee, ned, ava *radio
	bridges       []*radio
	all           []*radio
}

type bridging struct {
	protected, speakFor, standby bool
	meshCodec                    media.Codec     // dee's
	transport                    onnet.Transport // UDP, which a capture shows, unless it is set
}

func (s *site) prepareBridged(c bridging) *bridged {
	s.t.Helper()
	names, group, rights := []string{"bridge"}, settings{}, settings{}
	if c.standby {
		names = append(names, "standby")
	}
	if c.protected {
		group["keys"] = groupKeys
	}
	if c.speakFor {
		rights["allow"] = []string{"speak-for"}
	}
	users := []settings{station.Account("ned"), station.Account("ava")}
	for _, name := range names {
		users = append(users, station.Account(name, rights))
	}
	c.transport = cmp.Or(c.transport, onnet.UDP)
	b := &bridged{bridging: c, server: s.server(fleet(append(names, "ned", "ava")...), dissectablePorts, settings{"user": users})}
	auto := func(name string, own settings) *radio {
		return s.prepare(name, b.server.Login(name, endpoint(c.transport, b.server.Host.IPv4)), station.Crew(group, own))
	}
	b.dee, b.ned, b.ava = s.prepare("dee", station.Crew(group)), s.prepare("ned", b.server.login("ned", c.transport), station.Crew(group)), auto("ava", nil)
	if c.meshCodec != "" {
		b.dee.Must(b.dee.Configure(settings{"audio.codec": c.meshCodec}))
	}
	for _, name := range names {
		b.bridges = append(b.bridges, auto(name, settings{"bridge": true}))
	}
	b.all = append([]*radio{b.dee, b.ned, b.ava}, b.bridges...)
	if c.protected {
		b.ned.Do("keys", "new-group", groupKeys)
		b.ned.shareKeys(b.but(b.ned)...)
	}
	return b
}

func (b *bridged) switchOn() {
	for _, r := range b.all {
		r.SwitchOn()
	}
	b.server.serves(b.but(b.dee)...)
	b.settle()
}

func (b *bridged) but(others ...*radio) []*radio {
	return slices.DeleteFunc(slices.Clone(b.all), func(r *radio) bool { return slices.Contains(others, r) })
}

// settle waits until nobody talks, and every bridge is ready.
func (b *bridged) settle() {
	for _, r := range b.all {
		r.Until("the group is quiet", func(s api.Status) bool {
			return crew(s).Talker == "" && (!slices.Contains(b.bridges, r) || crew(s).Bridge == api.BridgeReady)
		})
	}
}

// carrier waits until one of the bridges is in a state, and returns it.
func (b *bridged) carrier(state api.BridgeState) *radio {
	i := -1
	eventually(b.server.t, "a bridge is "+string(state), func() bool {
		i = slices.IndexFunc(b.bridges, func(r *radio) bool { return crew(r.Status()).Bridge == state })
		return i >= 0
	})
	return b.bridges[i]
}

// shownAs returns the user whom a listener is told of. Without speak-for, the server names the bridge for dee.
func (b *bridged) shownAs(user, listener *radio) *radio {
	if user == b.dee && !b.speakFor && listener == b.ned {
		return b.bridges[0]
	}
	return user
}

// everybodyHears has a user beep, and checks the name and the beeps at all the others.
func (b *bridged) everybodyHears(talker *radio, state api.BridgeState) {
	b.server.t.Helper()
	said := talker.begin(beeps.Say(beepsInBurst))
	for _, r := range b.but(talker) {
		r.talkerIs(b.shownAs(talker, r))
	}
	b.carrier(state)
	talker.Must(said())
	for _, r := range b.but(talker) {
		r.countsBeeps("with "+talker.Name+" talking", b.shownAs(talker, r))
	}
	b.settle()
	talker.heardNothing()
}

func (r *radio) hasText(from *radio, text string, protected bool) {
	r.t.Helper()
	eventually(r.t, r.Name+" has the text "+text, func() bool {
		return slices.ContainsFunc(r.texts(), func(got api.Text) bool {
			return got.Text == text && got.From == from.User && got.Protected == protected
		})
	})
}

const textFromDee, textFromNed = "The cave is dry", "Stay where you are"

// passesTextsAndAlerts sends one of each, each way.
func (b *bridged) passesTextsAndAlerts() {
	b.server.t.Helper()
	toNed := b.shownAs(b.dee, b.ned)
	b.dee.Do("text", "send", textFromDee)
	b.ned.Do("text", "send", textFromNed)
	b.dee.hasText(b.ned, textFromNed, b.protected)
	b.ned.hasText(toNed, textFromDee, b.protected)
	for _, c := range []struct{ from, to, shown *radio }{{b.dee, b.ned, toNed}, {b.ned, b.dee, b.ned}} {
		c.from.reload(atTheHut)
		c.from.Do("alert", "raise")
		wantHut(b.server.t, c.from.Name+"'s alert", c.to.Until("it has the alert", alertOf(c.shown)).Alerts[0].Position)
		c.from.Do("alert", "cancel")
		for _, r := range b.all {
			r.Until("it has no alert", func(s api.Status) bool { return len(s.Alerts) == 0 })
		}
	}
	for _, r := range b.all {
		if texts := r.texts(); len(texts) != 2 {
			r.t.Errorf("%s has the texts %+v", r.Name, texts)
		}
	}
}

// voiceIn returns the voice in a bridge's capture, opened with its keys if it has any, by the host that sent it.
func (r *radio) voiceIn(file string) (packets map[netip.Addr][]rtp.Packet, records []*capture.Record) {
	r.t.Helper()
	packets = map[netip.Addr][]rtp.Packet{}
	decoder := capture.Decoder{
		Record: func(record *capture.Record) { records = append(records, record) },
		Voice: func(_ int, d capture.Datagram) {
			var p rtp.Packet
			r.Must(p.Unmarshal(bytes.Clone(d.Payload)))
			packets[d.Src.Addr()] = append(packets[d.Src.Addr()], p)
		},
	}
	if group, err := keys.Load[keys.Group](r.Path(groupKeys)); err == nil {
		r.Must(decoder.Keys.Add(group))
	}
	f, err := os.Open(file)
	r.Must(err)
	defer f.Close()
	source, err := capture.NewReader(f)
	r.Must(err)
	r.Must(decoder.Run(source))
	return packets, records
}

// wantCarried checks that a bridge has sent on a talker's payloads as they came, with the talker as the contributor.
func wantCarried(t *testing.T, from string, came, sent []rtp.Packet) {
	t.Helper()
	if len(came) == 0 {
		t.Fatalf("no voice came from %s", from)
	}
	came = slices.DeleteFunc(slices.Clone(came), func(p rtp.Packet) bool { return p.SSRC != came[0].SSRC })
	sent = slices.DeleteFunc(slices.Clone(sent), func(p rtp.Packet) bool { return !slices.Equal(p.CSRC, []uint32{came[0].SSRC}) })
	if !slices.EqualFunc(came, sent, func(a, b rtp.Packet) bool { return bytes.Equal(a.Payload, b.Payload) }) {
		t.Errorf("the %d payloads from %s differ from the %d that the bridge sent on", len(came), from, len(sent))
	}
}

func TestBridgeCarriesAClearGroupUnderTrueNames(t *testing.T) {
	b := newSite(t).prepareBridged(bridging{speakFor: true})
	bridge := b.bridges[0]
	finish := bridge.record()
	b.switchOn()
	b.everybodyHears(b.dee, api.BridgeToNetwork)
	b.everybodyHears(b.ned, api.BridgeToDirect)
	b.everybodyHears(b.ava, api.BridgeReady) // she needs no bridge
	b.passesTextsAndAlerts()

	file := finish()
	voice, _ := bridge.voiceIn(file)
	wantCarried(t, "dee", voice[b.dee.Host.IPv4], voice[bridge.Host.IPv4])
	wantCarried(t, "the server", voice[b.server.Host.IPv4], voice[bridge.Host.IPv4])
	wantWellFormed(t, file, everyPort)
	marks := dissect(t, file, fmt.Sprintf(`ip.src == %s && rtcp.mcptt.participant_type == "bridge"`, bridge.Host.IPv4),
		"ip.dst", "rtcp.app_data.mcptt.user_id", "rtcp.app_data.mcptt.floor_participant_ref")
	for to, talker := range map[string][]string{
		b.server.Host.IPv4.String(): {string(b.dee.User), fmt.Sprint(voice[b.dee.Host.IPv4][0].SSRC)},
		station.CrewAddress:         {string(b.ned.User), fmt.Sprint(voice[b.server.Host.IPv4][0].SSRC)},
	} {
		if !slices.ContainsFunc(marks, func(row []string) bool { return row[0] == to && slices.Equal(row[1:], talker) }) {
			t.Errorf("tshark finds no floor message to %s for %q among %q", to, talker, marks)
		}
	}
}

func TestBridgeKeepsAGroupProtected(t *testing.T) {
	b := newSite(t).prepareBridged(bridging{protected: true, speakFor: true})
	bridge := b.bridges[0]
	finish := bridge.record()
	b.switchOn()
	b.everybodyHears(b.dee, api.BridgeToNetwork)
	b.everybodyHears(bridge, api.BridgeReady) // its own speech shares its numbering with what it carries
	b.everybodyHears(b.ned, api.BridgeToDirect)
	for _, r := range b.all {
		if dropped := r.Status().Counters.Dropped; dropped.Clear+dropped.WrongKey+dropped.Replayed > 0 {
			t.Errorf("%s has dropped %+v", r.Name, dropped)
		}
	}
	b.passesTextsAndAlerts()

	file := finish()
	voice, records := bridge.voiceIn(file)
	wantCarried(t, "dee", voice[b.dee.Host.IPv4], voice[bridge.Host.IPv4])
	wantCarried(t, "the server", voice[b.server.Host.IPv4], voice[bridge.Host.IPv4])
	for _, r := range records {
		if !r.Decrypted && (r.Protocol == capture.RTP || r.Protocol == capture.Floor && r.Dst == crewFloor) {
			t.Errorf("this was not protected by the group's key: %s", r)
		}
	}
	secrets := [][]byte{[]byte(textFromDee), []byte(textFromNed)}
	for _, p := range voice[bridge.Host.IPv4] {
		secrets = append(secrets, p.Payload)
	}
	captured, err := os.ReadFile(file)
	must(t, err)
	if i := slices.IndexFunc(secrets, func(secret []byte) bool { return bytes.Contains(captured, secret) }); i >= 0 {
		t.Errorf("the capture holds %q", secrets[i])
	}
}

func TestBridgeWithoutSpeakForTranscodesInItsOwnName(t *testing.T) {
	t.Parallel()
	for name, protected := range map[string]bool{"clear": false, "protected": true} {
		t.Run(name, func(t *testing.T) {
			b := newSite(t).prepareBridged(bridging{protected: protected, meshCodec: media.Opus})
			b.switchOn()
			b.everybodyHears(b.dee, api.BridgeToNetwork)
			b.everybodyHears(b.ned, api.BridgeToDirect)
			if mesh, network := crew(b.dee.Status()).Codec, crew(b.ned.Status()).Codec; mesh != media.Opus || network != media.AMRWB {
				t.Errorf("the mesh uses %s, and the network %s", mesh, network)
			}
			b.passesTextsAndAlerts()
		})
	}
}

// outlivesItsBridge kills the bridge that carries a talk burst. The far listener
// must hear its end from another, and no beep twice.
func (b *bridged) outlivesItsBridge(talker, far *radio, state api.BridgeState) (killed *radio) {
	t := b.server.t
	t.Helper()
	said := talker.begin(beeps.Say(beeps.Most))
	eventually(t, "two beeps are across", func() bool { return len(beeps.Heard(far.fresh())) >= 2 })
	killed = b.carrier(state)
	killed.Kill()
	must(t, said())
	for _, r := range b.but(talker, killed) {
		var heard []int
		_ = station.Poll(t.Context(), func() bool { // the comparison below says what is missing
			heard = beeps.Heard(r.fresh())
			return slices.Contains(heard, beeps.Most)
		})
		once := slices.Compact(slices.Sorted(slices.Values(heard)))
		if r.skip(); !slices.Equal(heard, once) || !slices.Contains(heard, beeps.Most) || r != far && len(heard) != beeps.Most {
			t.Errorf("with %s talking and %s killed, %s played the beeps %v", talker.Name, killed.Name, r.Name, heard)
		}
	}
	talker.heardNothing()
	return killed
}

func TestStandbyBridgeTakesOverInMidBurst(t *testing.T) {
	b := newSite(t).prepareBridged(bridging{protected: true, speakFor: true, standby: true})
	b.switchOn()
	killed := b.outlivesItsBridge(b.dee, b.ned, api.BridgeToNetwork)
	killed.SwitchOn()
	killed.checked = 0
	killed.skip()
	b.server.serves(killed)
	b.settle()
	b.outlivesItsBridge(b.ned, b.dee, api.BridgeToDirect)
}

func TestBridgesOutliveTheirServer(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ fail, mend func(*server) }{
		"killed":     {func(s *server) { s.Kill() }, func(s *server) { must(s.t, s.Start(s.t.Context())) }},
		"firewalled": {func(s *server) { must(s.t, s.Host.Silence()) }, func(s *server) { must(s.t, s.Host.Unsilence()) }},
	} {
		t.Run(name, func(t *testing.T) {
			b := newSite(t).prepareBridged(bridging{speakFor: true, standby: true, transport: onnet.TLS})
			b.switchOn()
			b.dee.beepsTo("with the server going in mid-burst", func() {
				b.carrier(api.BridgeToNetwork)
				c.fail(b.server)
			}, b.but(b.dee, b.ned)...)
			b.dee.beepsTo("with the server gone", nil, b.but(b.dee, b.ned)...)
			c.mend(b.server)

			b.ned.skip()
			stop := b.dee.keepTalking(ladder)
			b.ned.plays(ladder.speech(t))
			b.server.serves(b.but(b.dee)...)
			for _, r := range b.all {
				r.ForgetEvents()
			}
			stop()
			for _, r := range b.but(b.dee) {
				r.burstOf(b.dee)
				r.skip()
			}
			b.settle()
			b.everybodyHears(b.ned, api.BridgeToDirect)
		})
	}
}
