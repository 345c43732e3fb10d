package network

import (
	"errors"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/radio/core"
)

// This file is a private call's key, the PCK, which passes through the server unopened (TS 33.180 7.2).

func (p *privateCall) makeKey() {
	p.awaitKey()
	p.service.host.Emit(core.MakeKey{Via: api.ViaNetwork, Key: p.key, Callee: p.target.User})
}

func (p *privateCall) openKey() {
	p.state = keying
	p.awaitKey()
	p.service.host.Emit(core.OpenKey{Via: api.ViaNetwork, Key: p.key, Caller: p.target.User, Message: p.server.KeyMessage})
}

func (p *privateCall) awaitKey() {
	s := p.service
	p.timer.Stop()
	p.key, p.timer = s.host.NewKey(), s.timers.After(callingWait, func() { p.end(core.Failure{Reason: reasonSecurityFailure}) })
}

// withKey starts an input about a key, and returns the call that waits for it, if any does.
func (s *Service) withKey(now core.Time, key core.KeyID) *privateCall {
	s.host.Begin(now)
	s.tick()
	for _, p := range s.privateCalls() {
		if p.key == key {
			return p
		}
	}
	return nil
}

// KeyMade answers core.MakeKey with the MIKEY message for the SDP, or with nil if none could be made.
func (s *Service) KeyMade(now core.Time, key core.KeyID, message []byte) {
	defer s.host.Reconcile()
	p := s.withKey(now, key)
	if p == nil {
		return
	}
	switch p.own.KeyMessage, p.protected = message, message != nil; {
	case !p.protected:
		p.end(core.Failure{Reason: reasonSecurityFailure, Text: "the call's key could not be made: see the radio's warnings"})
	case p.placed != nil:
		p.send()
	default:
		p.accept()
	}
}

// KeyOpened answers core.OpenKey. core.ErrOverload says that the message was not looked at.
func (s *Service) KeyOpened(now core.Time, key core.KeyID, err error) {
	defer s.host.Reconcile()
	p := s.withKey(now, key)
	if p == nil {
		return
	}
	failure := core.Failure{Reason: reasonSecurityFailure}
	switch p.protected = err == nil; {
	case p.placed != nil && p.protected:
		p.start()
	case p.placed != nil:
		p.refuseWinnersKey()
	case p.protected:
		if p.admissible() { // another call may have come up meanwhile
			p.answer()
		}
	case errors.Is(err, core.ErrOverload):
		p.refuseAsBusy()
	case errors.Is(err, core.ErrOwnKey) && s.cfg.Security.Private != config.PolicyRequired: // warning 136 would invite a call in the clear
		p.refuse(ua.NotAcceptableHere, warning.None, failure)
	default:
		p.refuse(ua.NotAcceptableHere, warning.KeyMessageFailed, failure)
	}
}
