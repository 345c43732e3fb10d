package web

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/fakeradio"
	"mcpttd/internal/tools/phrase"
)

func panelOf(s state) *panel { return radio{s.Status, phrase.NewNames(s.Status, s.Peers)}.panel() }

func TestTheDisplayNamesWhatGetsThePress(t *testing.T) {
	private := fakeradio.Busy()
	private.Status.Private = []api.PrivateStatus{{Peer: fakeradio.Cy, Call: api.Call{State: api.PrivateInCall, Floor: api.Silence}}}
	distress := fakeradio.Busy()
	distress.Status.Private, distress.Status.Groups[1].Addressed = private.Status.Private, true
	for name, c := range map[string]struct {
		state
		target, headline, banner string
		emergency                api.Action
	}{
		"a private call":    {private, "cy", "Floor free", "", api.PrivateEmergency},
		"in distress":       {distress, "medics", "No call", "In a call with cy", api.GroupEmergency},
		"ambient listening": {fakeradio.Overheard(), "crew", "bob (chief) is talking", "Ambient listening", api.GroupEmergency},
		"left":              {fakeradio.Left(), "crew", "Not listening", "Left crew: not listening. Press PTT to rejoin.", api.GroupEmergency},
	} {
		p := panelOf(c.state)
		first := append(p.Banners, banner{})[0]
		if p.Display.Target != c.target || p.Display.Headline != c.headline || first.Title != c.banner || p.Emergency[1].Request.Action != c.emergency {
			t.Errorf("%s: %+v", name, p)
		}
	}
}

func TestEveryStateIsInWordsAndEveryButtonIsAllowed(t *testing.T) {
	for _, s := range []state{fakeradio.EveryState(), fakeradio.Hostile(), fakeradio.Overheard(), {}} {
		p := panelOf(s)
		buttons := slices.Concat(p.Emergency, p.Display.Buttons)
		for _, g := range p.Groups {
			buttons = append(buttons, g.Buttons...)
		}
		for _, b := range p.Banners {
			buttons = append(buttons, b.Buttons...)
		}
		for _, b := range buttons {
			if !slices.Contains(commands, b.Request.Action) {
				t.Errorf("%q would be refused", b.Label)
			}
		}
		encoded, err := json.Marshal(p)
		must(t, err)
		if text := string(encoded); fakeradio.StateCode.MatchString(text) || strings.Contains(text, "null") {
			t.Errorf("a code, or a list that the page cannot draw: %s", text)
		}
	}
}

func TestTheBoardPutsTroubleFirst(t *testing.T) {
	s := fakeradio.BusyServer()
	s.Groups[1].CallType, s.Warnings = api.Emergency, []string{"the disk is full"}
	s.Alerts = append(s.Alerts, api.Alert{User: fakeradio.Bob, Group: fakeradio.Crew, Organization: api.StandInFor("sip:dee@elsewhere.org")})
	b := newBoard(phrase.NewServerNames(s), s, time.Now())
	var got []string
	for _, banner := range b.Banners {
		got = append(got, banner.Title)
	}
	for _, c := range b.Calls {
		got = append(got, c.Name)
	}
	for _, u := range b.Users {
		got = append(got, u.Name+": "+u.State.Text)
	}
	want := []string{
		"cy needs help", "sip:dee@elsewhere.org needs help", "the disk is full",
		"medics", "crew", "alice to bob",
		"cy: Alert, not registered", "sip:dee@elsewhere.org: Alert, not in the roster", "alice: Registered", "bob (chief): Talking",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}
