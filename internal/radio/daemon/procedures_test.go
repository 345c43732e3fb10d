package daemon

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/panel"
	"mcpttd/internal/radio/transport"
	"mcpttd/internal/testrig/air"
	"mcpttd/internal/testrig/memnet"
	"mcpttd/media/keys"
	"mcpttd/media/secure"
)

// startStanding is startOnNetwork for a radio that may have a pre-established session.
func (s *site) startStanding(name string, standing bool) *handset {
	s.Helper()
	h := s.startOnNetwork(name)
	if standing {
		must(s.T, h.reload(login, "pre_established = true"))
		h.until("its session stands", func(s api.Status) bool { return s.Network.PreEstablished })
	}
	return h
}

var onEitherPair = map[string]bool{"private ports": false, "pre-established ports": true}

func TestVoiceThatOvertakesAPrivateCallsAnswerIsHeard(t *testing.T) {
	simulateEach(t, onEitherPair, func(t *site, standing bool) {
		server := t.startServer("ana", "ben")
		ana, ben := t.startStanding("ana", standing), t.startOnNetwork("ben")
		ana.command(api.Command{Action: api.PrivateCall, User: "ben", Manual: true})
		ben.until("it rings", func(s api.Status) bool { return len(s.Private) == 1 && s.Private[0].Ringing })

		held, overtaking := make(chan memnet.Packet, 100), 0
		ana.SetDrop(func(p memnet.Packet) bool {
			if p.From != serverVoice {
				held <- p
			} else if looksLikeRTP(p.Data) {
				overtaking++
			}
			return p.From != serverVoice
		})
		time.AfterFunc(earlyAge-50*ms, func() {
			ana.SetDrop(nil)
			for range len(held) {
				p := <-held
				_ = server.ports[p.From].Send(p.Data, p.To, transport.Class{}) // the frames are counted
			}
		})
		ben.do(api.PrivateAccept)
		ben.until("the call is up", inPrivateCall)
		ben.expectHeardBy(ana)
		if ana.SetDrop(nil); overtaking == 0 {
			t.Error("no voice overtook the answer")
		}
	})
}

func TestVoiceThatTrailsACallIsNotPlayedInTheNext(t *testing.T) {
	simulate(t, func(t *site) {
		server := t.startServer("ana", "ben", "cy")
		ana, ben, cy := t.startOnNetwork("ana"), t.startOnNetwork("ben"), t.startOnNetwork("cy")
		var last memnet.Packet
		ana.SetDrop(func(p memnet.Packet) bool {
			if p.From == serverVoice && looksLikeRTP(p.Data) {
				last = p
			}
			return false
		})
		ben.call(ana)
		ben.expectHeardBy(ana)
		ana.SetDrop(nil)
		ana.do(api.PrivateHangUp)
		must(t.T, server.ports[serverVoice].Send(last.Data, last.To, transport.Class{}))
		ana.command(api.Command{Action: api.PrivateCall, User: string(cy.id), NoFloor: true}) // in which whoever sends is played
		ana.until("the call is up", inPrivateCall)
		time.Sleep(time.Second)
		ana.do(api.PrivateHangUp)
		time.Sleep(time.Second)
		if bursts := ana.seen(api.EventBurst); len(bursts) != 1 {
			t.Errorf("ana played %+v", bursts)
		}
	})
}

func TestPreEstablishedPortsFollowTheSetting(t *testing.T) {
	simulate(t, func(t *site) {
		t.startServer("ana", "ben")
		ana, ben := t.startStanding("ana", true), t.startStanding("ben", true)
		ana.expectPorts(portsOfOneGroup + 2)
		ana.expectHeardBy(ben)
		ben.expectHeardBy(ana)
		if c := ana.status().Counters; c.Dropped != (api.Drops{}) || c.SendFailed > 0 {
			t.Errorf("counters %+v", c)
		}
		must(t.T, ana.reload(login))
		ana.until("she is affiliated", affiliated)
		ana.expectPorts(portsOfOneGroup)
		ana.expectHeardBy(ben)
		ana.expectWarnings()
	})
}

func TestTextUnderAnExpiredKeyOpensOnlyFromTheServer(t *testing.T) {
	simulate(t, func(t *site) {
		const rotated = "keys = 'rotated.keys'"
		t.startServer("ana", "ben")
		ana, ben := t.startOnNetwork("ana", withKey), t.add("ben")
		must(t.T, keys.Create(filepath.Join(ben.dir, "rotated.keys"), keys.Group{
			{Key: air.Key(t, keys.PurposeGroup, 0), Expiry: time.Now().Add(time.Hour)}, {Key: air.Key(t, keys.PurposeGroup, 1)},
		}))
		_, err := ana.api().SendText(t.Context(), api.TextRequest{Text: "waiting"})
		must(t.T, err)
		time.Sleep(time.Second)
		ana.stop()
		time.Sleep(48 * time.Hour)

		ben.start(rotated, login).until("he is affiliated", affiliated)
		_, err = t.start("lost", withKey).api().SendText(t.Context(), api.TextRequest{Text: "on the air"})
		must(t.T, err)
		time.Sleep(time.Second)
		texts, err := ben.api().Texts(t.Context())
		if err != nil || len(texts) != 1 || texts[0].Text != "waiting" || !texts[0].Protected {
			t.Errorf("ben has %+v, %v", texts, err)
		}

		sealed, err := air.Keyring(t, "sip:ana@example.org", 0).Seal([]byte("later"))
		must(t.T, err)
		ben.do(api.KeysErase)
		_, err = ben.api().(controlAPI).d.keys.timeless[crew].Open(sealed)
		expectError(t.T, err, secure.ErrUnknownKey.Error())
	})
}

func TestButtonsCallSeveralAskForACallAndToggleAnAlias(t *testing.T) {
	simulate(t, func(t *site) {
		t.startServer("ana", "ben", "cy")
		ana, ben, cy := t.startOnNetwork("ana"), t.startOnNetwork("ben"), t.startOnNetwork("cy")
		holds := func(s api.Status) bool {
			return slices.Contains(s.Aliases, api.AliasStatus{ID: "sip:lead@example.org", State: api.AliasActivated})
		}
		for _, want := range []func(api.Status) bool{holds, not(holds), holds} {
			ana.operate(panel.Command{Action: config.ActionAlias, Alias: "sip:lead@example.org"})
			ana.until("the alias has changed", want)
		}

		ana.operate(panel.Command{Action: config.ActionCall, Contact: "ben", Others: []string{"cy"}})
		for _, callee := range []*handset{ben, cy} {
			callee.until("it rings", func(s api.Status) bool { return len(s.Private) == 1 && s.Private[0].Ringing })
		}
		ana.operate(panel.Command{Action: config.ActionHangUp})

		ana.operate(panel.Command{Action: config.ActionRequestCall, Contact: "ben"})
		ana.until("ben has called her", inPrivateCall)
		ana.operate(panel.Command{Action: config.ActionHangUp})

		ana.operate(panel.Command{Action: config.ActionAmbientSend, Contact: "cy"})
		cy.until("it listens", func(s api.Status) bool { return inPrivateCall(s) && s.Private[0].Ambient == api.AmbientListening })
		ana.until("she is listened to", inPrivateCall)
		if shown := ana.api().(controlAPI).d.shown; shown != (core.Indications{}) {
			t.Errorf("her lamps show %+v", shown)
		}
	})
}

func TestNoFloodOfEventsHidesRemoteControlFromTheLog(t *testing.T) {
	simulate(t, func(t *site) {
		const attempts = 300
		var log bytes.Buffer
		ana := t.add("ana")
		ana.log = &log
		d := ana.start().api().(controlAPI).d
		must(t.T, d.call(t.Context(), func() error {
			for range attempts {
				d.report(api.Event{Kind: api.EventFloorIdle})
				d.report(api.Event{Kind: api.EventRemoteControl, User: "sip:ben@example.org", Request: api.RemoteAmbientListen, Reason: api.ReasonRefused})
			}
			return nil
		}))
		ana.stop()
		idle := strings.Count(log.String(), "msg=floor-idle")
		if logged := strings.Count(log.String(), "user=sip:ben@example.org request=ambient-listen reason=refused"); logged != attempts || idle == attempts {
			t.Errorf("%d attempts and %d other events were logged", logged, idle)
		}
	})
}

func TestTokenGoesToTheServerAndNotToTheLog(t *testing.T) {
	simulate(t, func(t *site) {
		const token = "eyJ.sesame.seed"
		server := t.startServer("ana")
		var log bytes.Buffer
		ana := t.add("ana")
		ana.log = &log
		must(t.T, os.WriteFile(filepath.Join(ana.dir, "token"), []byte(token+"\n"), 0o600))
		ana.start(login, "token_file = 'token'", "[log]\nlevel = 'debug'").until("she is affiliated", affiliated)
		ana.stop()
		sent := slices.ContainsFunc(server.packetsTo(serverSIP), func(p memnet.Packet) bool { return bytes.Contains(p.Data, []byte(token+"<")) })
		if logged := strings.Contains(log.String(), token); !sent || logged {
			t.Errorf("the token was sent: %t; logged: %t", sent, logged)
		}
	})
}
