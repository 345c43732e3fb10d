package daemon

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/fanout"
	"mcpttd/internal/radio/panel"
	"mcpttd/internal/testrig/memnet"
	"mcpttd/media"
	"mcpttd/media/keys"
)

const keyA, keyB = `keys = "a.keys"`, `keys = "b.keys"`

func TestAGroupCallCarriesVoice(t *testing.T) {
	simulateEach(t, map[string]string{"clear": "", "protected": keyA}, func(s *site, key string) {
		ana, ben, cy := s.start("ana", key), s.start("ben", key), s.start("cy", key)
		ana.expectHeardBy(ben, cy)
		ben.expectHeardBy(ana, cy)
		cy.expectWarnings()
		if got := cy.status().Groups[0].Protected; got != (key != "") {
			s.Errorf("protected: %v", got)
		}
	})
}

func TestARadioWithTheWrongKeyHearsNothingAndSaysWhy(t *testing.T) {
	simulateEach(t, map[string]struct{ talker, listener string }{
		"another key":    {keyA, keyB},
		"no key":         {keyA, ""},
		"a clear talker": {"", keyA},
	}, func(s *site, key struct{ talker, listener string }) {
		ana, ben := s.start("ana", key.talker), s.start("ben", key.listener)
		if frames := ana.framesHeard(ben)[0]; frames != 0 || len(ben.seen(api.EventBurst)) > 0 {
			s.Errorf("ben heard %d frames", frames)
		}
		ben.expectLapse(api.WarnKeyMismatch)
	})
}

func TestAProtectedTextReachesOnlyThoseWithItsKey(t *testing.T) {
	simulate(t, func(s *site) {
		ana, ben, cy := s.start("ana", keyA), s.start("ben", keyA), s.start("cy", keyB)
		_, err := ana.api().SendText(s.Context(), api.TextRequest{Text: "hello"})
		must(s.T, err)
		time.Sleep(time.Second) // a text is sent several times
		cy.expectLapse(api.WarnKeyMismatch)
		if got := ben.seen(api.EventText); len(got) != 1 || got[0].Text != "hello" || len(cy.seen(api.EventText)) > 0 {
			s.Errorf("ben got %+v, and cy %+v", got, cy.seen(api.EventText))
		}
	})
}

func TestErasedKeysSilenceTheGroup(t *testing.T) {
	simulate(t, func(s *site) {
		ana, ben := s.start("ana", keyA), s.start("ben", keyA)
		ana.expectHeardBy(ben)
		ana.do(api.KeysErase)
		before := ben.status().Counters.Received
		if err := ana.say(); err == nil || ben.status().Counters.Received != before {
			s.Errorf("ana sent without a key: %v", err)
		}
		if _, err := os.Stat(filepath.Join(ana.dir, "a.keys")); !errors.Is(err, fs.ErrNotExist) {
			s.Errorf("the key file: %v", err)
		}
	})
}

func TestAPrivateCallCarriesVoiceToItsPeerAlone(t *testing.T) {
	simulateEach(t, map[string]bool{"clear": false, "protected": true}, func(s *site, protected bool) {
		ana, ben, cy := s.add("ana"), s.add("ben"), s.start("cy")
		kms, err := keys.NewKMS("kms.example.org", 30*24*time.Hour, rand.Reader)
		must(s.T, err)
		for _, h := range []*handset{ana, ben} {
			if !protected {
				h.start()
				continue
			}
			identity, err := kms.Issue(string(h.id), kms.Domain.PeriodAt(time.Now()), 2, rand.Reader)
			must(s.T, err)
			must(s.T, keys.Create(filepath.Join(h.dir, "identity"), identity))
			h.start("[security]", `identity = "identity"`)
		}
		idle := ana.Ports()
		ana.call(ben)
		if got := ben.status().Private[0].Protected; got != protected {
			s.Errorf("protected: %v", got)
		}
		if got := ana.framesHeard(ben, cy); !slices.Equal(got, []int{clipFrames, 0}) {
			s.Errorf("ben and cy heard %v frames", got)
		}
		ben.expectHeardBy(ana)
		ben.do(api.PrivateHangUp)
		ana.until("the call has ended", not(inPrivateCall))
		if got := ana.Ports(); !slices.Equal(got, idle) {
			s.Errorf("ports %v are open, want %v", got, idle)
		}
	})
}

func TestVoiceThatComesBeforeItsAnnouncementIsPlayed(t *testing.T) {
	type outage struct {
		lasts       time.Duration // after the first voice packet
		least, most int           // frames heard
	}
	simulateEach(t, map[string]outage{
		"all of it, if the announcement soon follows": {0, clipFrames, clipFrames},
		"only the latest, if that is a second late":   {900 * ms, 1, int(earlyAge/media.FrameTime) + 1},
	}, func(s *site, o outage) {
		ana, ben := s.start("ana"), s.start("ben")
		var firstVoice time.Time
		ben.SetDrop(func(p memnet.Packet) bool {
			if p.To.Port() == voicePort && firstVoice.IsZero() {
				firstVoice = time.Now()
			}
			return p.To.Port() == signalPort && (firstVoice.IsZero() || time.Since(firstVoice) <= o.lasts)
		})
		if frames := ana.framesHeard(ben)[0]; frames < o.least || frames > o.most {
			s.Errorf("ben heard %d frames, want %d to %d", frames, o.least, o.most)
		}
	})
}

func TestHoldersShareOnePress(t *testing.T) {
	simulate(t, func(s *site) {
		ana := s.start("ana")
		client, leave := context.WithCancel(s.Context())
		ana.do(api.PTTPress)
		must(s.T, ana.api().Hold(client))
		ana.operate(panel.PTT{Down: true})
		ana.until("she has the floor", hasFloor)
		for _, release := range []func(){func() { ana.do(api.PTTRelease) }, func() { ana.operate(panel.PTT{}) }, leave} {
			time.Sleep(time.Second)
			if status := ana.status(); !hasFloor(status) || !status.PTT {
				s.Fatalf("the press ended while PTT was held: %+v", status)
			}
			release()
		}
		ana.until("she has given up the floor", not(hasFloor))
		if grants := len(ana.seen(api.EventFloorGranted)); grants != 1 || ana.status().PTT {
			s.Errorf("%d grants, and PTT down: %v", grants, ana.status().PTT)
		}
	})
}

func TestAStuckButtonBlocksNoOtherHolder(t *testing.T) {
	simulate(t, func(s *site) {
		ana, ben := s.start("ana", "[timers.floor]", `t206 = "2s"`, `t207 = "1s"`), s.start("ben")
		ana.operate(panel.PTT{Down: true})
		ana.until("she has the floor", hasFloor)
		ana.until("her talk time is up", not(hasFloor))
		time.Sleep(time.Second)
		ana.expectHeardBy(ben)
		ana.until("the clip has given up the floor", not(hasFloor))
	})
}

func TestAPressInterruptsAClip(t *testing.T) {
	simulate(t, func(s *site) {
		ana := s.start("ana")
		radio := ana.api()
		time.AfterFunc(500*ms, func() { _ = radio.Do(s.Context(), api.Command{Action: api.PTTPress}) })
		expectError(s.T, ana.say(), "the user pressed PTT")
		time.Sleep(2 * time.Second)
		ana.until("the user has the floor", hasFloor)
	})
}

func TestASlowReaderOfEventsIsDroppedAndHoldsNobodyUp(t *testing.T) {
	simulate(t, func(s *site) {
		ana := s.start("ana", "[[group]]", `id = "sip:red@example.org"`)
		slow, err := ana.api().Events(s.Context())
		must(s.T, err)
		const selections = fanout.Backlog + 10
		for range selections {
			ana.do(api.GroupNext)
		}
		kept := 0
		for range slow {
			kept++
		}
		if prompt := len(ana.seen(api.EventSelected)); kept != fanout.Backlog || prompt != selections {
			s.Errorf("the slow reader got %d events, and the prompt one %d", kept, prompt)
		}
	})
}

func TestStoppingEndsAPrivateCallAndFreesEverything(t *testing.T) {
	simulateEach(t, map[string]time.Duration{"the peer confirms": 0, "its answer is lost": releaseTimeout}, func(s *site, wait time.Duration) {
		ana, ben := s.start("ana"), s.start("ben")
		ana.call(ben)
		ana.SetDrop(func(memnet.Packet) bool { return wait > 0 })
		start := time.Now()
		ana.stop()
		if took := time.Since(start); took > wait || wait > 0 && took == 0 {
			s.Errorf("stopping took %v", took)
		}
		if inPrivateCall(ben.status()) || len(ana.Ports()) > 0 {
			s.Errorf("ben has %+v, and ana ports %v", ben.status().Private, ana.Ports())
		}
		expectError(s.T, ana.say(), "the radio is stopping")
	})
}
