package body

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// AnswerMode is how a client wants to take calls.
type AnswerMode string

// The answer modes.
const (
	Automatic AnswerMode = "automatic"
	Manual    AnswerMode = "manual"
)

// Settings is the poc-settings document (RFC 4354, TS 24.379 7.4) of one client.
type Settings struct {
	ClientID string
	// AnswerMode is Automatic unless the client says otherwise.
	AnswerMode AnswerMode
	// Profile is the index of the selected user profile.
	Profile uint8
}

// ParseSettings reads the first entity of a poc-settings document.
func ParseSettings(data []byte) (Settings, error) {
	root, err := parseXML(data, "poc-settings")
	if err != nil {
		return Settings{}, fmt.Errorf("poc-settings: %w", err)
	}
	entity := root.child("entity")
	if entity == nil {
		return Settings{}, errors.New("poc-settings: no entity")
	}
	s := Settings{ClientID: entity.attribute("id"), AnswerMode: Automatic}
	switch mode := entity.child("am-settings").child("answer-mode").value(); strings.ToLower(mode) {
	case "", "automatic", "auto":
	case "manual":
		s.AnswerMode = Manual
	default:
		return Settings{}, fmt.Errorf("poc-settings: the answer-mode %.40q is neither automatic nor manual", mode)
	}
	selected := entity.child("selected-user-profile-index")
	if index, err := strconv.ParseUint(cmp.Or(selected.child("user-profile-index"), selected).value(), 10, 8); err == nil {
		s.Profile = uint8(index)
	}
	return s, nil
}

// Marshal returns the document.
func (s Settings) Marshal() []byte {
	w := newDocument("poc-settings", "xmlns", "urn:oma:params:xml:ns:poc:poc-settings", "xmlns:mcs10Set", "urn:3gpp:mcsSettings:1.0")
	w.start("entity", "id", s.ClientID)
	w.start("am-settings")
	w.leaf("answer-mode", string(cmp.Or(s.AnswerMode, Automatic)))
	w.end()
	w.start("mcs10Set:selected-user-profile-index")
	w.leaf("mcs10Set:user-profile-index", strconv.Itoa(int(s.Profile)))
	return w.finish()
}

// Part returns the document as a part of a body.
func (s Settings) Part() Part { return Part{TypeSettings, s.Marshal()} }
