package network

import (
	"errors"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/radio/core"
	"mcpttd/media/secure"
)

// This file protects floor control with a client-server key, which each login
// makes anew and sends with its settings (TS 33.180 9.2.1, TS 24.379 7.2.2).

var errNoCSK = errors.New("floor control has no key yet")

// csk is one login's protection of floor control.
type csk struct {
	making      core.KeyID
	makingTimer *onnet.Timer   // runs while MakeCSK awaits its answer
	floorKey    onnet.FloorKey // nil until the server has accepted it
	floorClear  bool           // the login goes without one
}

// authorise goes on from the registration to the settings, by way of a key if one is wanted.
func (c *client) authorise() {
	s := c.service
	if s.cfg.Security.Floor == config.PolicyOff {
		c.floorClear = true
		s.endFloorWarning()
		c.publishSettings(nil, nil)
		return
	}
	c.making = s.host.NewKey()
	c.makingTimer = c.timers.After(answerWait, func() { c.doWithoutCSK("the radio takes too long to make its key") })
	s.host.Emit(core.MakeCSK{Key: c.making, Server: c.serviceID()})
}

// CSKMade answers MakeCSK with the key and its MIKEY message, or says why there is none.
func (s *Service) CSKMade(now core.Time, key core.KeyID, message []byte, floorKey onnet.FloorKey, err error) {
	s.host.Begin(now)
	defer s.host.Reconcile()
	s.tick()
	c := s.client
	if c == nil || !s.on || !c.makingTimer.Running() || c.making != key {
		return
	}
	if c.makingTimer.Stop(); err != nil {
		c.doWithoutCSK("the radio cannot make its key: " + err.Error())
		return
	}
	c.publishSettings(floorKey, []body.Part{{Type: body.TypeMIKEY, Data: message}})
}

// doWithoutCSK logs in regardless, since a radio must still call for help, unless the configuration forbids it (D160).
func (c *client) doWithoutCSK(why string) {
	s := c.service
	if s.cfg.Security.Floor == config.PolicyRequired {
		s.loginRefused("security.floor is required, and " + why)
		return
	}
	c.floorClear = true
	s.warnOfFloor(api.WarnFloorClear, "floor control is not protected: "+why)
	c.publishSettings(nil, nil)
}

// warnOfFloor keeps up one warning about the protection of floor control.
func (s *Service) warnOfFloor(code api.WarningCode, text string) {
	if w := (core.Warn{Code: code, Text: text, Standing: true}); w != s.floorWarning {
		s.endFloorWarning()
		s.floorWarning = w
		s.host.Emit(w)
	}
}

func (s *Service) endFloorWarning() {
	if s.floorWarning.Standing {
		s.host.Emit(core.Warn{Code: s.floorWarning.Code, Standing: true})
		s.floorWarning = core.Warn{}
	}
}

func (s *Service) floorProtected() bool { return s.client != nil && s.client.floorKey != nil }

// withoutKey passes a datagram as it is, once it is settled that the login has no key.
func (s *Service) withoutKey(datagram []byte) ([]byte, error) {
	if s.cfg.Security.Floor == config.PolicyOff || s.client != nil && s.client.floorClear {
		return datagram, nil
	}
	return nil, errNoCSK
}

// protect returns floor control as it is sent.
func (s *Service) protect(datagram []byte) ([]byte, error) {
	if !s.floorProtected() {
		return s.withoutKey(datagram)
	}
	return s.client.floorKey.Protect(nil, datagram)
}

// unprotect is the inverse. A server that ignores the key answers 200 like one that uses it, and only this shows it.
func (s *Service) unprotect(datagram []byte) ([]byte, error) {
	if !s.floorProtected() {
		return s.withoutKey(datagram)
	}
	plain, err := s.client.floorKey.Unprotect(nil, datagram)
	switch {
	case err == nil:
		s.endFloorWarning()
	case errors.Is(err, secure.ErrAltered), errors.Is(err, secure.ErrUnknownKey):
		s.warnOfFloor(api.WarnKeyMismatch, "the server's floor control does not open with this login's key, so the radio drops it and cannot talk; if this lasts, set security.floor to off")
	case errors.Is(err, secure.ErrClear):
		s.warnOfFloor(api.WarnKeyMismatch, "the server's floor control is not protected, so the radio drops it and cannot talk; for such a server, set security.floor to off")
	}
	return plain, err
}
