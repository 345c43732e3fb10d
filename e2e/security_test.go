package e2e

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"mcpttd/hal/audio"
	"mcpttd/internal/api"
	"mcpttd/internal/testrig/station"
	"mcpttd/media"
	"mcpttd/monp"
)

const groupKeys, identity = "crew.keys", "identity.keys"

var withGroupKey = station.Crew(settings{"keys": groupKeys})

// longKeyWait leaves a loaded machine time for the arithmetic of a private call.
var longKeyWait = settings{"timers.private.key_wait": "30s", "counters.c1": 50}

// shareKeys copies the radio's group key file to others.
func (r *radio) shareKeys(others ...*radio) {
	r.t.Helper()
	file, err := os.ReadFile(r.Path(groupKeys))
	r.Must(err)
	for _, other := range others {
		r.Must(os.WriteFile(other.Path(groupKeys), file, 0o600))
	}
}

// keyHolders switches on radios that share a new group key.
func (s *site) keyHolders(names ...string) (holders []*radio) {
	s.t.Helper()
	for _, name := range names {
		holders = append(holders, s.prepare(name, withGroupKey))
	}
	holders[0].Do("keys", "new-group", groupKeys)
	holders[0].shareKeys(holders[1:]...)
	for _, r := range holders {
		r.SwitchOn()
	}
	return holders
}

func TestOnlyKeyHoldersHearAndTakeTheFloor(t *testing.T) {
	t.Parallel()
	for _, codec := range []media.Codec{media.AMRWB, media.Opus, media.PCMU, media.PCMA} {
		t.Run(string(codec), func(t *testing.T) {
			s := newSite(t, settings{"audio.codec": codec})
			holders := s.keyHolders("alice", "bob")
			alice, bob := holders[0], holders[1]
			outsiders := []*radio{s.radio("keyless"), s.keyHolders("miskeyed")[0]}

			stop := alice.keepTalking(ladder)
			bob.awaitSound()
			for _, outsider := range outsiders {
				outsider.warns("key")
				outsider.reload(settings{"user.priority": 255})
				outsider.keepTalking(smoke) // nobody whom it understands refuses it
			}
			bob.dropped("clear packets and ones under the wrong key", func(d api.Drops) bool { return d.Clear > 0 && d.WrongKey > 0 })
			bob.warns("key does not match")
			if call := bob.inCall(api.Basic); !call.Protected || call.Talker != alice.User {
				t.Errorf("bob's call: %+v", call)
			}
			bob.unbroken(alice, ladder, stop)
			for _, r := range append(outsiders, alice) {
				r.heardNothing()
			}
		})
	}
}

// listenIn decodes PCMU packets with sox, as somebody would who had captured them.
func listenIn(t *testing.T, packets [][]byte) []int16 {
	t.Helper()
	var payloads bytes.Buffer
	for _, packet := range packets {
		payloads.Write(packet[12:][:160])
	}
	sox := exec.CommandContext(t.Context(), "sox", "-t", "ul", "-r", "8000", "-c", "1", "-", "-t", "wav", "-e", "signed", "-")
	sox.Stdin = &payloads
	wav, err := station.Output(sox)
	must(t, err)
	pcm, err := audio.ReadWAV(strings.NewReader(wav))
	must(t, err)
	return pcm
}

func TestCapturedPacketsHoldNoSpeechAndCannotBeUsedAgain(t *testing.T) {
	s := newSite(t, settings{"audio.codec": "pcmu"})
	overheard, holders := s.overhear(crewVoice), s.keyHolders("alice", "bob")
	alice, bob := holders[0], holders[1]
	alice.tells(ladder, bob)
	protected := overheard()
	if resembles(ladder.speech(t), listenIn(t, protected)) {
		t.Error("the speech can be had from the packets")
	}

	stranger := newSender(t, s.host())
	for _, packet := range protected {
		stranger.send(crewVoice, packet)
	}
	bob.dropped("the replayed packets", func(d api.Drops) bool { return d.Replayed == uint64(len(protected)) })
	altered := bytes.Clone(protected[len(protected)-1])
	altered[11] ^= 1 // another SSRC, so that it is no replay
	stranger.send(crewVoice, altered)
	bob.dropped("the altered packet", func(d api.Drops) bool { return d.Altered == 1 })
	bob.heardNothing()

	// The same way of listening in works on a clear call.
	for _, r := range holders {
		r.reload(station.Crew())
	}
	before := len(overheard())
	alice.tells(ladder, bob)
	if !resembles(ladder.speech(t), listenIn(t, overheard()[before:])) {
		t.Error("the speech of a clear call could not be had from its packets")
	}
}

func TestKeysRotateWithoutAGap(t *testing.T) {
	s := newSite(t)
	holders := s.keyHolders("alice", "bob", "lost")
	alice, bob, lost := holders[0], holders[1], holders[2]
	stop := alice.keepTalking(ladder)
	lost.awaitSound()

	alice.Do("keys", "rotate", groupKeys, "--activate", "now", "--overlap", "1h")
	alice.shareKeys(bob)
	bob.reload(nil)
	alice.reload(nil)
	lost.dropped("half a second of voice", func(d api.Drops) bool { return d.WrongKey > 25 })
	bob.unbroken(alice, ladder, stop)
	if drops := bob.Status().Counters.Dropped; drops.WrongKey+drops.Altered+drops.Replayed > 0 {
		t.Errorf("bob dropped %+v", drops)
	}
}

func TestErasedRadioNeitherHearsNorFallsBackToClear(t *testing.T) {
	s := newSite(t)
	holders := s.keyHolders("alice", "bob", "captured")
	alice, bob, captured := holders[0], holders[1], holders[2]
	alice.tells(ladder, bob, captured)
	captured.Do("keys", "erase")
	if _, err := os.Stat(captured.Path(groupKeys)); err == nil {
		t.Error("the key file is still there")
	}
	captured.warns("erased")
	alice.tells(flood, bob)
	captured.heardNothing()
	captured.refuses("erased", "ptt", "press")
	captured.refuses("key", "text", "send", "Help")
	captured.refuses("key", "text", "send", "--to", string(alice.User), "Help")

	alice.shareKeys(captured)
	captured.reload(nil)
	captured.tells(smoke, bob)
}

func TestKeyFileThatOthersCanReadIsRefused(t *testing.T) {
	alice := newSite(t).prepare("alice", withGroupKey)
	alice.Do("keys", "new-group", groupKeys)
	must(t, os.Chmod(alice.Path(groupKeys), 0o644))
	_, err := alice.mcpttd()
	wantError(t, err, groupKeys, "chmod 600")
}

// enrol has a new KMS, kept in this radio's folder, issue identities.
func (r *radio) enrol(radios ...*radio) {
	r.t.Helper()
	r.Do("keys", "new-kms", "team.kms", r.Name+".example.org")
	for _, member := range radios {
		r.Do("keys", "issue", "team.kms", string(member.User), member.Path(identity), "--periods", "2")
		r.Must(member.Configure(settings{"security.identity": identity}))
	}
}

func TestPrivateCallPolicies(t *testing.T) {
	t.Parallel()
	type outcome string
	const protected, open, refused outcome = "protected", "clear", "refused"
	for _, c := range []struct {
		caller, callee string
		otherKMS       bool
		want           outcome
	}{
		{"required", "required", false, protected},
		{"preferred", "preferred", false, protected},
		{"preferred", "off", false, open},
		{"off", "preferred", false, open},
		{"off", "required", false, refused},
		{"required", "off", false, refused},
		{"required", "preferred", true, refused},
	} {
		t.Run(fmt.Sprintf("%s to %s is %s", c.caller, c.callee, c.want), func(t *testing.T) {
			s := newSite(t, longKeyWait)
			alice, bob := s.prepare("alice", settings{"security.private": c.caller}), s.prepare("bob", settings{"security.private": c.callee})
			if c.otherKMS {
				alice.enrol(alice)
				bob.enrol(bob)
			} else {
				alice.enrol(alice, bob)
			}
			alice.SwitchOn()
			bob.SwitchOn()
			if c.want == refused {
				alice.Do("private", "call", string(bob.User))
				alice.expect(api.EventCallEnded, "security-failure")
				bob.never(api.EventCallStarted, api.EventCallIncoming)
				return
			}
			if theirs, ours := alice.calls(bob), alice.inPrivateCall(bob); theirs.Protected != (c.want == protected) || ours.Protected != theirs.Protected {
				t.Errorf("alice's call is %+v and bob's %+v", ours, theirs)
			}
			alice.tells(ladder, bob)
			bob.tells(flood, alice)
		})
	}
}

func TestRadioWithoutAValidIdentityNeitherPlacesNorInvitesAClearCall(t *testing.T) {
	t.Parallel()
	for name, from := range map[string]string{"erased": "now", "expired": "2020-01-01T00:00:00Z", "not yet valid": "365d"} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, longKeyWait)
			alice, bob := s.prepare("alice"), s.prepare("bob", settings{"security.identity": identity})
			alice.enrol(alice)
			alice.Do("keys", "issue", "team.kms", string(bob.User), bob.Path(identity), "--periods", "1", "--from", from)
			alice.SwitchOn()
			bob.SwitchOn()
			if name == "erased" {
				bob.Do("keys", "erase")
			}
			finish := bob.record()
			alice.Do("private", "call", string(bob.User))
			alice.expect(api.EventCallEnded, "failed")
			bob.warns("no identity key")

			bob.Do("private", "call", string(alice.User))
			if name == "not yet valid" { // he takes his clock to be unset, and offers a key for a period that she lacks
				bob.expect(api.EventCallEnded, "failed")
			} else {
				bob.expect(api.EventCallEnded, "security-failure")
				bob.sentOfPrivateCallsOnly(monp.PrivateReject, finish())
			}
			alice.never(api.EventCallStarted, api.EventCallIncoming)
			bob.never(api.EventCallStarted, api.EventCallIncoming)
		})
	}
}

var secretValue = regexp.MustCompile(`(?m)^(?:gmk|rsk|ssk) *= *["']([0-9a-f]+)`)

func TestSecretsShowNowhere(t *testing.T) {
	s := newSite(t, withGroupKey, longKeyWait, settings{"log.level": "debug"})
	alice, bob := s.prepare("alice"), s.prepare("bob")
	alice.Do("keys", "new-group", groupKeys)
	alice.shareKeys(bob)
	alice.enrol(alice, bob)
	alice.SwitchOn()
	bob.SwitchOn()
	bob.tells(flood, alice)
	bob.calls(alice)
	shown := alice.Do("keys", "list", groupKeys, identity)

	// A damaged file gets an error, which might quote it.
	var secrets [][]string
	for _, name := range []string{groupKeys, identity} {
		file, err := os.ReadFile(alice.Path(name))
		must(t, err)
		secrets = append(secrets, secretValue.FindAllStringSubmatch(string(file), -1)...)
		must(t, os.WriteFile(alice.Path(name), secretValue.ReplaceAll(file, []byte("${0}z\" z")), 0o600))
	}
	alice.sighup(nil)
	alice.warns(groupKeys)
	shown += alice.Do("status", "--json") + alice.Do("metrics") + fmt.Sprint(alice.Events())
	must(t, alice.Stop())
	shown += alice.Log()

	if len(secrets) != 5 {
		t.Fatalf("found %d secrets in the files, want the GMK and two for each period", len(secrets))
	}
	for _, secret := range secrets {
		tail := secret[1][len(secret[1])-16:]
		raw, err := hex.DecodeString(tail)
		must(t, err)
		if strings.Contains(strings.ToLower(shown), tail) || strings.Contains(shown, strings.Trim(fmt.Sprintf("%d", raw), "[]")) {
			t.Errorf("%.3s is shown", secret[0])
		}
	}
}
