package network

import (
	"fmt"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
)

const medic, chief = "sip:medic@example.org", "sip:chief@example.org"

// aliasServer notifies only when a test has it do so, and never gives a p-id-fa.
type aliasServer struct {
	*rig
	subscription *ua.Message
	published    []body.Presence
	refusal      ua.Status
}

func newAliasServer(t *testing.T) *aliasServer {
	s := new(aliasServer)
	s.rig = newRig(t, "", func(request *ua.Message) *ua.Message {
		parts := partsOf(request)
		if info, _ := parts.Info(); info.RequestType == body.AliasStatusRequest {
			s.subscription = request
			return reply(request, ua.OK)
		}
		if p, _ := parts.Presence(); p.OfAliases {
			if s.published = append(s.published, p); s.refusal != 0 {
				return reply(request, s.refusal).Add("Warning", warning.MayNotChangeAlias.Header(""))
			}
		}
		return agree(request)
	})
	return s
}

func (s *aliasServer) notifyOf(p body.Presence) {
	s.send(dialled, ua.Notify, s.subscription.Get("Call-ID"), s.subscription.Get("From"), s.branches, p.Part())
}

func (s *aliasServer) notify(state api.AliasState, ids ...api.AliasID) {
	own := body.Client{ID: clientID(anaID)}
	for _, id := range ids {
		own.Aliases = append(own.Aliases, body.AliasEntry{ID: id, Status: state})
	}
	s.notifyOf(body.Presence{OfAliases: true, Clients: []body.Client{own}})
}

func (s *aliasServer) lastAsked() string {
	p := s.published[len(s.published)-1]
	return fmt.Sprint(p.AliasesOf(clientID(anaID)), p.TakeOver)
}

func (r *rig) activate(alias string, takeOver bool) {
	r.command(api.Command{Action: api.AliasActivate, Alias: alias, TakeOver: takeOver})
}

func (r *rig) aliasStates() string { return fmt.Sprint(r.radio.Status().Aliases) }

func holdingMedic(t *testing.T) *aliasServer {
	s := newAliasServer(t)
	s.activate(medic, true)
	s.notify("")
	equal(t, "asked", s.lastAsked(), "[{"+medic+" }] true")
	s.notify(api.AliasActivated, medic)
	equal(t, "shown", s.service.activeAlias(), medic)
	return s
}

func TestAliasReturnsAtLoginWithoutTakingOver(t *testing.T) {
	s := holdingMedic(t)
	clear(s.events)
	s.reconnect()
	equal(t, "shown meanwhile", s.service.activeAlias(), "")
	s.notify("")
	equal(t, "asked", s.lastAsked(), "[{"+medic+" }] false")
	s.notify(api.AliasActivated, medic)
	equal(t, "shown", s.service.activeAlias(), medic)
	equal(t, "events", s.events[api.EventAlias], 0)

	s.command(api.Command{Action: api.AliasDeactivate, Alias: medic})
	equal(t, "asked", s.lastAsked(), "[] false")
	equal(t, "state", s.last[api.EventAlias].AliasState, api.AliasDeactivated)
	equal(t, "saved", len(s.saved.Aliases), 0)
}

func TestAliasThatIsTakenOverIsGivenUp(t *testing.T) {
	s := holdingMedic(t)
	s.notify("")
	s.reconnect()
	s.wait(time.Minute)
	equal(t, "states", s.aliasStates(), "[{"+medic+" taken-over}]")
	equal(t, "publications", len(s.published), 1)
	equal(t, "saved", len(s.saved.Aliases), 0)
}

func TestRefusalOfOneAliasLeavesTheOthers(t *testing.T) {
	for _, refusal := range []ua.Status{ua.Forbidden, 0} { // or it is never notified
		s := holdingMedic(t)
		s.refusal = refusal
		s.activate(chief, false)
		s.wait(time.Minute)
		equal(t, "states", s.aliasStates(), "[{"+medic+" activated} {"+chief+" refused}]")
		equal(t, "reason given", s.last[api.EventAlias].Text != "", true)
		equal(t, "saved", fmt.Sprint(s.saved.Aliases), "["+medic+"]")
	}
}

func TestAliasIsAskedForAgainAfterAFault(t *testing.T) {
	s := holdingMedic(t)
	s.refusal = ua.ServiceUnavailable
	s.activate(chief, false)
	s.refusal = 0
	s.wait(aliasRest)
	s.notify(api.AliasActivated, medic, chief)
	equal(t, "publications", len(s.published), 3)
	equal(t, "shown", s.service.activeAlias(), chief)
}

func TestServerWithoutAliasesIsSentNone(t *testing.T) {
	for _, answer := range []func(*aliasServer){
		func(s *aliasServer) { s.wait(time.Minute) },
		func(s *aliasServer) {
			s.notifyOf(body.Presence{Clients: []body.Client{{ID: clientID(anaID), Affiliations: []body.Affiliation{{Group: crew}}}}})
		},
	} {
		s := newAliasServer(t)
		s.activate(medic, false)
		answer(s)
		contains(t, s.last[api.EventAlias].Text, "no functional aliases")
		equal(t, "publications", len(s.published), 0)
	}
}

func TestAliasesAreLimited(t *testing.T) {
	s := newAliasServer(t)
	for i := range maxAliases {
		s.activate(fmt.Sprint("role", i), false)
	}
	contains(t, fmt.Sprint(s.radio.Do(s.now, api.Command{Action: api.AliasActivate, Alias: medic})), "deactivate one first")
	s.wait(time.Minute)
	s.activate(medic, false) // in place of one that was refused
	equal(t, "listed", len(s.radio.Status().Aliases), maxAliases)
}

func TestAliasThatWasGivenUpOnIsWithdrawn(t *testing.T) {
	s := holdingMedic(t)
	s.activate(chief, false)
	s.wait(answerWait)
	s.notify(api.AliasActivated, medic, chief) // too late
	equal(t, "states", s.aliasStates(), "[{"+medic+" activated} {"+chief+" refused}]")
	equal(t, "asked", s.lastAsked(), "[{"+medic+" }] false")
}
