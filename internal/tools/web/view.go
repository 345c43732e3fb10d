package web

import (
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/phrase"
)

// A view is what the page shows, already in words, so that the page and the
// console say the same. It has one of Offline, Radio and Board.
type view struct {
	Offline string   `json:"offline,omitempty"`
	Radio   *panel   `json:"radio,omitempty"`
	Board   *board   `json:"board,omitempty"`
	People  []person `json:"people,omitzero"`
	Texts   []text   `json:"texts,omitzero"`
	Log     []entry  `json:"log,omitzero"`
}

// A tone is a class of the style sheet. The empty one is neutral.
type tone string

const (
	alarm   tone = "alarm"
	caution tone = "caution"
	good    tone = "good"
	info    tone = "info"
	onAir   tone = "on-air"
)

type tag struct {
	Text string `json:"text"`
	Tone tone   `json:"tone,omitempty"`
}

// tags leaves out those with no text.
func tags(all ...tag) []tag {
	kept := []tag{}
	for _, t := range all {
		if t.Text != "" {
			kept = append(kept, t)
		}
	}
	return kept
}

type button struct {
	Label   string  `json:"label"`
	Request request `json:"request"`
	Tone    tone    `json:"tone,omitempty"`
	Hold    bool    `json:"hold,omitempty"` // a tap does nothing
}

// A banner is something that needs the user.
type banner struct {
	Tone    tone     `json:"tone"`
	Title   string   `json:"title"`
	Detail  string   `json:"detail,omitempty"`
	Buttons []button `json:"buttons,omitempty"`
}

// An entry is an event in the log.
type entry struct {
	ID     int       `json:"id"`
	Time   time.Time `json:"time"`
	Where  string    `json:"where"`
	Text   string    `json:"text"`
	Tone   tone      `json:"tone,omitempty"`
	Notice bool      `json:"notice,omitempty"` // nothing else on the page shows it, so it pops up
}

func newEntry(id int, names phrase.Names, e api.Event) entry {
	made := entry{ID: id, Time: e.Time, Where: phrase.When(e.Group != "" || e.Peer != "", names.Where(e)), Text: names.Event(e)}
	switch e.Kind {
	case api.EventAlert:
		made.Tone = alarm
	case api.EventWarning, api.EventRemoteControl, api.EventLoginRefused:
		made.Tone = caution
	case api.EventFloorDenied, api.EventFloorWarning, api.EventFloorOffered, api.EventTextFailed, api.EventCallRefused:
		made.Tone, made.Notice = caution, true
	case api.EventFloorEnded:
		made.Notice = e.Reason != "released"
	case api.EventCallEnded:
		made.Notice = e.Peer != "" || e.Text != ""
	default:
	}
	return made
}

// urgency tags a call that is out of the ordinary.
func urgency(t api.CallType) tag {
	switch {
	case t.Urgency() == api.UrgencyEmergency:
		return tag{"Emergency", alarm}
	case t == api.ImminentPeril:
		return tag{"Imminent peril", caution}
	case t == api.Broadcast:
		return tag{"Broadcast", info}
	default:
		return tag{}
	}
}

func alertBanner(names phrase.Names, a api.Alert) banner {
	source := printable.Line(a.Organization)
	if a.InDistress() != a.User {
		source = "passed on by " + names.User(a.User)
	}
	return banner{Tone: alarm, Title: names.User(a.InDistress()) + " needs help", Detail: dots("In "+names.Group(a.Group), phrase.Place(a.Position), source)}
}

// sentence gives a capital to words that do not start with a name.
func sentence(words string) string {
	first, size := utf8.DecodeRuneInString(words)
	return phrase.When(size > 0, printable.Line(string(unicode.ToUpper(first))+words[size:]))
}

// dots joins the parts that are not empty.
func dots(parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), " · ")
}
