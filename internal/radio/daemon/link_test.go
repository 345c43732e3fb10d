package daemon

import (
	"net/netip"
	"testing"
	"time"

	"mcpttd/internal/api"
)

func TestTheRadioWorksAgainWhenItsLinkReturns(t *testing.T) {
	simulateEach(t, map[string]string{"same address": "192.0.2.1", "new address": "192.0.2.99"}, func(s *site, address string) {
		ana, ben := s.start("ana"), s.start("ben")
		ana.expectHeardBy(ben)
		ana.SetUp(false)
		ana.expectWarnings(api.WarnLinkDown)
		expectError(s.T, ana.say(), "link")

		ana.SetAddress(netip.MustParseAddr(address))
		ana.SetUp(true)
		ana.expectWarnings()
		ben.expectHeardBy(ana)
		ana.expectHeardBy(ben)
		if events := ana.seen(api.EventLink); len(events) != 2 || events[0].Link != api.LinkDown || events[1].Link != api.LinkUp {
			s.Errorf("link events: %+v", events)
		}
		ben.call(ana)
	})
}

func TestATakenPortIsWarnedOfUntilItIsFree(t *testing.T) {
	simulateEach(t, map[string]uint16{"voice": voicePort, "floor control": floorPort}, func(s *site, port uint16) {
		ana, ben := s.add("ana"), s.start("ben")
		ana.SetTaken(port)
		ana.start()
		ben.do(api.GroupCall)
		time.Sleep(2 * briefWarningTime)
		ana.expectWarnings(api.WarnPortTaken)
		if inGroupCall(ana.status()) {
			s.Error("ana is in a call whose port she lacks")
		}
		ana.SetTaken()
		ana.expectWarnings()
		ana.until("she has joined the call that she missed", inGroupCall)
		ben.expectHeardBy(ana)
	})
}

func TestATakenPrivatePortRefusesTheCall(t *testing.T) {
	simulate(t, func(s *site) {
		ana, ben := s.start("ana"), s.start("ben")
		ben.SetTaken(privateVoicePort)
		ana.command(api.Command{Action: api.PrivateCall, User: string(ben.id)})
		ben.expectLapse(api.WarnPortTaken)
		if len(ana.seen(api.EventCallStarted)) > 0 {
			s.Error("the call started")
		}
		ben.SetTaken()
		ana.call(ben)
	})
}

func TestARefusedGroupPortIsWarnedOfUntilItIsAllowed(t *testing.T) {
	simulateEach(t, map[string]uint16{"signalling": signalPort, "voice": voicePort, "floor control": floorPort}, func(s *site, port uint16) {
		ana, ben := s.start("ana"), s.start("ben")
		ana.SetRefused(port)
		if err := ana.say(); (err != nil) != (port == voicePort) {
			s.Errorf("only a refusal of voice may end the talk burst: %v", err)
		}
		time.Sleep(2 * briefWarningTime)
		ana.expectWarnings(api.WarnSendFailed)
		if port == voicePort {
			if err := ana.say(); err == nil || len(ana.seen(api.EventFloorGranted)) != 1 {
				s.Errorf("a second press got a go-ahead: %v", err)
			}
		}
		ana.SetRefused()
		time.Sleep(pollSoon)
		ana.expectWarnings()
		ana.expectHeardBy(ben)
	})
}

func TestARefusedPrivatePortIsWarnedOfBriefly(t *testing.T) {
	simulate(t, func(s *site) {
		ana, ben := s.start("ana"), s.start("ben")
		ana.call(ben)
		ana.SetRefused(privateVoicePort)
		if ana.say() == nil {
			s.Error("the clip counts as sent")
		}
		ana.expectLapse(api.WarnSendFailed)
	})
}

func TestReversePathDropsAreWarnedOfBriefly(t *testing.T) {
	simulate(t, func(s *site) {
		ana := s.start("ana")
		ana.CountReversePathDrop()
		time.Sleep(pollKernel)
		ana.expectLapse(api.WarnReversePath)
	})
}

func TestPowerSavingIsPolledOftenOnlyAtFirst(t *testing.T) {
	simulate(t, func(s *site) {
		ana := s.add("ana")
		ana.SetPowerSave(true)
		ana.start().expectWarnings(api.WarnPowerSave)
		ana.SetPowerSave(false)
		time.Sleep(pollSoon)
		if len(ana.seen(api.EventWarningCleared)) != 1 {
			s.Error("an early remedy was not noticed unasked")
		}

		ana.SetPowerSave(true)
		time.Sleep(pollKernel + powerSaveWatch + pollSoon)
		before := ana.InterfaceReads()
		time.Sleep(30 * pollKernel)
		for range 10 {
			ana.expectWarnings(api.WarnPowerSave)
		}
		if reads := ana.InterfaceReads() - before; reads > 30+1 {
			s.Errorf("the interface was read %d times in an hour", reads)
		}

		ana.SetPowerSave(false)
		time.Sleep(pollSoon + ms)
		ana.expectWarnings()
	})
}
