package e2e

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/station"
	"mcpttd/monp"
)

// diagnoses waits for a warning, and checks that it has the words, and that doctor then finds it too.
func (r *radio) diagnoses(code api.WarningCode, words string) {
	r.t.Helper()
	var found api.Warning
	s := r.Until("it warns of "+string(code), func(s api.Status) bool {
		i := slices.IndexFunc(s.Health, func(w api.Warning) bool { return w.Code == code && strings.Contains(w.String(), words) })
		if i >= 0 {
			found = s.Health[i]
		}
		return i >= 0
	})
	if found.Remedy == "" || found.Severity == "" || !slices.Contains(s.Warnings, found.String()) {
		r.t.Errorf("%s: %+v, among %q", r.Name, found, s.Warnings)
	}
	if out, err := r.Ctl("doctor", "--config", r.ConfigFile()); err == nil || !strings.Contains(out, found.Problem) {
		r.t.Errorf("%s: doctor gave %v, and does not say %q:\n%s", r.Name, err, found.Problem, out)
	}
}

// firewall drops what a rule matches, at the hook "input" or "output".
func (r *radio) firewall(hook, rule string) (open func()) {
	r.t.Helper()
	r.Must(r.Host.Nft(fmt.Sprintf("table inet wall {\nchain c {\ntype filter hook %s priority 0;\n%s drop\n}\n}", hook, rule)))
	return func() { r.Must(r.Host.Nft("delete table inet wall")) }
}

func TestFirewallThatRefusesEverySendGivesNoGoAhead(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice"), s.radio("bob")
	open := alice.firewall("output", "meta l4proto udp")
	for range 2 {
		alice.isRefusedAPress()
	}
	must(t, alice.WriteWAV("words.wav", smoke.speech(t)))
	alice.refuses("warning: the firewall refuses", "say", "words.wav")
	alice.diagnoses(api.WarnSendFailed, "port 8809")
	alice.diagnoses(api.WarnSendFailed, "port 5004")
	open()
	alice.healthy()
	alice.tells(ladder, bob)
}

func TestFirewallGivesNoGoAheadInAPrivateCall(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice"), s.radio("bob")
	alice.Do("private", "call", string(bob.User))
	alice.tells(smoke, bob)
	alice.firewall("output", "meta l4proto udp")
	alice.isRefusedAPress()
}

func TestVoiceThatCanLeaveIsSentPastAFirewall(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice"), s.radio("bob")
	alice.firewall("output", "udp dport 5006")
	alice.keepTalking(ladder)
	bob.plays(ladder.speech(t))
	alice.diagnoses(api.WarnSendFailed, "port 5006")
}

func TestFirewallThatDropsWhatArrivesIsNamed(t *testing.T) {
	t.Parallel()
	for port, code := range map[int]api.WarningCode{5004: api.WarnNoVoice, monp.Port: api.WarnNoAnnouncement} {
		t.Run(string(code), func(t *testing.T) {
			s := newSite(t, longTalk)
			alice, bob := s.radio("alice"), s.radio("bob")
			open := bob.firewall("input", fmt.Sprint("udp dport ", port))
			alice.keepTalking(ladder)
			bob.diagnoses(code, fmt.Sprint("port ", port))
			open()
			bob.healthy()
		})
	}
}

func TestRadioThatIsSetUpOtherwiseIsNamed(t *testing.T) {
	t.Parallel()
	group := func(id string) settings {
		return settings{"group": []settings{{"id": id, "address": station.CrewAddress}}}
	}
	for code, c := range map[api.WarningCode]struct {
		theirs settings
		named  string
	}{
		api.WarnClonedUser:    {settings{"user.id": string(station.User("bob"))}, "bob@"},
		api.WarnOtherDialect:  {settings{"link.dialect": "draft"}, "speaks the draft"},
		api.WarnOtherPort:     {settings{"link.port": 9000}, "link.port 9000"},
		api.WarnOtherGroupID:  {group("sip:Crew@example.net"), "sip:Crew@example.net"},
		api.WarnSharedAddress: {group("sip:blue@example.org"), "sip:blue@example.org"},
	} {
		t.Run(string(code), func(t *testing.T) {
			s := newSite(t, longTalk)
			alice, bob := s.radio("alice", c.theirs), s.radio("bob")
			alice.keepTalking(ladder)
			bob.diagnoses(code, c.named)
			if health := bob.Status().Health; len(health) != 1 {
				t.Errorf("one fault gave %+v", health)
			}
		})
	}
}

func TestReversePathFilterIsNamed(t *testing.T) {
	s := newSite(t, longTalk)
	alice, bob := s.prepare("alice"), s.radio("bob")
	must(t, bob.Host.Do(func() error { return os.WriteFile("/proc/sys/net/ipv4/conf/all/rp_filter", []byte("1"), 0) }))
	must(t, alice.Host.IP("address flush dev "+alice.Host.Interface, "address add 192.0.2.1/24 dev "+alice.Host.Interface))
	alice.SwitchOn()
	alice.keepTalking(ladder)
	bob.diagnoses(api.WarnReversePath, "rp_filter=0")
}

func TestSilentMicrophoneIsWarnedOfUntilItSounds(t *testing.T) {
	s := newSite(t)
	alice := s.prepare("alice", settings{"audio.capture": "wav:microphone.wav"})
	must(t, alice.WriteWAV("microphone.wav", slices.Concat(make([]int16, samples(8*time.Second)), ladder.speech(t))))
	alice.SwitchOn()
	alice.Do("ptt", "press")
	alice.diagnoses(api.WarnSilentMic, "digital silence")
	alice.healthy()
}

func TestSettingsAndKeysAreWarnedOfAheadOfTime(t *testing.T) {
	s := newSite(t)
	alice := s.prepare("alice", settings{"gateway.lead": "300ms", "security.identity": identity})
	alice.Do("keys", "new-kms", "team.kms", "kms.example.org", "--period", "7d")
	alice.Do("keys", "issue", "team.kms", string(alice.User), alice.Path(identity), "--periods", "1")
	alice.SwitchOn()
	alice.diagnoses(api.WarnSetting, "gateway.lead: has no effect")
	alice.diagnoses(api.WarnKeyExpiring, "the identity keys will expire")
	out, err := alice.Command(station.Built().Daemon(), "check", "--config", alice.ConfigFile()).CombinedOutput()
	if err != nil || strings.Count(string(out), "warning: ") != 2 {
		t.Errorf("check gave %v:\n%s", err, out)
	}
	must(t, alice.Configure(settings{"gateway.lead": nil, "security.identity": nil}))
	alice.Do("reload")
	alice.healthy()
}

func TestHealthyTrafficIsNotDropped(t *testing.T) {
	s := newSite(t)
	alice, bob, carol := s.radio("alice"), s.radio("bob"), s.radio("carol")
	alice.Do("alert", "raise")
	alice.tells(ladder, bob, carol)
	alice.Do("alert", "cancel")
	alice.Do("group", "normal")
	carol.Do("group", "leave")
	bob.Do("text", "send", "hello")
	bob.tells(smoke, alice)
	bob.Do("private", "call", string(alice.User))
	bob.tells(flood, alice)
	for _, r := range []*radio{alice, bob, carol} {
		if s := r.Status(); s.Counters.Dropped != (api.Drops{}) || len(s.Warnings) > 0 || r == carol && s.Counters.Ignored == 0 {
			t.Errorf("%s: %+v, %q", r.Name, s.Counters, s.Warnings)
		}
	}
}

func TestVOXAsksAgainWhileItsSoundLasts(t *testing.T) {
	s := newSite(t, longTalk)
	alice, bob := s.radio("alice", settings{"gateway.vox": true, "audio.capture": "pipe:microphone"}), s.radio("bob")
	must(t, alice.Host.LinkDown())
	alice.linkIs(api.LinkDown)
	microphone, err := os.OpenFile(alice.Path("microphone"), os.O_WRONLY, 0)
	must(t, err)
	defer microphone.Close()
	go func() {
		frame := slices.Repeat([]byte{0, 0x20, 0, 0x20, 0, 0xe0, 0, 0xe0}, 80)
		for range time.Tick(20 * time.Millisecond) {
			if _, err := microphone.Write(frame); err != nil {
				return
			}
		}
	}()
	alice.expect(api.EventFloorDenied, "link-down")
	must(t, alice.Host.LinkUp())
	bob.talkerIs(alice)

	must(t, alice.Host.LinkDown())
	alice.expect(api.EventFloorEnded, "link-down")
	must(t, alice.Host.LinkUp())
	alice.Next(api.EventFloorGranted)
}
