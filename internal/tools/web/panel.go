package web

import (
	"cmp"
	"fmt"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/phrase"
)

// A panel is a radio's front panel.
type panel struct {
	User        string   `json:"user"`
	Services    []tag    `json:"services"`
	Banners     []banner `json:"banners"`
	Display     display  `json:"display"`
	Groups      []group  `json:"groups"`
	Emergency   []button `json:"emergency"`
	Volume      int      `json:"volume"`
	HasPosition bool     `json:"hasPosition"`
}

// A display shows the call that gets the next PTT press.
type display struct {
	Target   string   `json:"target"`
	Tone     tone     `json:"tone,omitempty"`
	Headline string   `json:"headline"`
	Detail   string   `json:"detail"`
	Tags     []tag    `json:"tags"`
	Level    *float64 `json:"level,omitempty"` // dBFS, while voice flows
	Buttons  []button `json:"buttons,omitempty"`
}

type group struct {
	ID       string   `json:"id"`
	Name     string   `json:"name"`
	Selected bool     `json:"selected"`
	State    tag      `json:"state"`
	Tags     []tag    `json:"tags"`
	Volume   int      `json:"volume"`
	Buttons  []button `json:"buttons"`
}

// radio puts a radio's status into words.
type radio struct {
	api.Status
	names phrase.Names
}

func (r radio) panel() *panel {
	p := &panel{
		User: r.names.User(r.User), Services: r.services(), Banners: r.banners(), Display: r.display(), Groups: []group{},
		Emergency: r.emergency(), Volume: r.Audio.Volume, HasPosition: r.Position != nil,
	}
	if aliases := r.names.ActiveAliases(r.Status); aliases != "" {
		p.User += " as " + aliases
	}
	for _, g := range r.Groups {
		p.Groups = append(p.Groups, r.group(g))
	}
	return p
}

func (r radio) services() []tag {
	var link, server tag
	switch {
	case r.Link == api.LinkUp:
		link = tag{"Link up", good}
	case r.HasLink():
		link = tag{"Link down", alarm}
	}
	switch {
	case r.Network.State == api.NetworkRegistered:
		server = tag{"Registered", good}
	case r.Network.State == api.NetworkConnecting:
		server = tag{"Connecting", caution}
	case r.Network.Server != "":
		server = tag{Text: "Network off"}
	}
	return tags(link, server)
}

// addressed returns the group that gets the next press, unless a private call does.
func (r radio) addressed() (g api.GroupStatus, private *api.PrivateStatus) {
	if i := slices.IndexFunc(r.Groups, func(g api.GroupStatus) bool { return g.Addressed }); i >= 0 {
		return r.Groups[i], nil
	}
	if i := slices.IndexFunc(r.Groups, func(g api.GroupStatus) bool { return g.Selected }); i >= 0 {
		g = r.Groups[i]
	}
	if i := slices.IndexFunc(r.Private, func(c api.PrivateStatus) bool { return c.State == api.PrivateInCall && c.Ambient == "" }); i >= 0 {
		private = &r.Private[i]
	}
	return g, private
}

func (r radio) display() display {
	g, private := r.addressed()
	if private == nil {
		d := r.call(g.Call, g.PlainState())
		d.Target = r.names.Group(g.ID)
		d.Tags = append(d.Tags, tags(tag{Text: phrase.When(g.Muted, "Muted"), Tone: caution}, tag{Text: sentence(phrase.Via(r.Status, g))})...)
		return d
	}
	d := r.call(private.Call, private.PlainState())
	d.Target = r.names.Peer(*private)
	d.Tags = append([]tag{{"Private", info}}, d.Tags...)
	if private.Duplex {
		d.Headline, d.Tone, d.Detail = "Full duplex", onAir, "The microphone is open, unless the call was answered automatically"
		d.Buttons = append(d.Buttons, button{Label: "Open microphone", Request: request{Action: api.PrivateAccept}})
	}
	d.Buttons = append(d.Buttons, button{Label: "Hang up", Request: request{Action: api.PrivateHangUp}})
	return d
}

func (r radio) call(c api.Call, state api.PlainState) display {
	activity := r.activity(c, state)
	d := display{Headline: activity.Text, Tone: activity.Tone}
	d.Tags = tags(urgency(c.CallType), tag{Text: cmp.Or(phrase.When(c.Protected, "Protected"), phrase.When(c.CallType != "", "Not protected"))})
	var quality string
	switch c.Floor {
	case api.HasPermission:
		d.Level = &r.Audio.MicrophoneDB
	case api.HasNoPermission:
		d.Level = &r.Audio.SpeakerDB
		if i := slices.IndexFunc(r.Talkers, func(t api.TalkerStats) bool { return t.User == c.Talker }); i >= 0 {
			quality = phrase.Quality(r.Talkers[i].Reception)
		}
	case api.Queued:
		d.Buttons = []button{{Label: "Leave the queue", Request: request{Action: api.PTTWithdraw}}}
	default:
	}
	d.Detail = dots(phrase.Place(c.TalkerPosition), quality, phrase.When(len(c.Queue) > 0, "queue: "+r.names.Users(c.Queue)))
	return d
}

func (r radio) activity(c api.Call, state api.PlainState) tag {
	words := r.names.Activity(c)
	switch {
	case c.Floor == api.HasNoPermission:
		return tag{words, good}
	case c.Floor == api.HasPermission:
		return tag{sentence(words), onAir}
	case state == api.StateLeft:
		return tag{"Not listening", caution}
	case c.Floor == api.Silence:
		return tag{sentence(words), info}
	case words != "":
		return tag{sentence(words), caution}
	case state == api.StateIdle:
		return tag{Text: "No call"}
	default:
		return tag{sentence(string(state)), info}
	}
}

func (r radio) group(g api.GroupStatus) group {
	does := func(label string, action api.Action) button {
		return button{Label: label, Request: request{Action: action, Group: string(g.ID)}}
	}
	buttons := []button{does("Call the group", api.GroupCall), does("Broadcast", api.GroupBroadcast), does("Mute", api.GroupMute)}
	if g.PlainState() == api.StateInCall || g.PlainState() == api.StateCalling {
		buttons[0] = does("Leave the call", api.GroupLeave)
	}
	if g.Muted {
		buttons[2] = does("Unmute", api.GroupUnmute)
	}
	return group{
		ID: string(g.ID), Name: r.names.Group(g.ID), Selected: g.Selected, Volume: g.Volume, Buttons: buttons,
		State: r.activity(g.Call, g.PlainState()),
		Tags: tags(urgency(g.CallType), tag{Text: phrase.When(g.Muted, "Muted")},
			tag{phrase.When(phrase.Unaffiliated(r.Status, g), "Not affiliated"), caution},
			tag{Text: phrase.When(g.Bridge != "", "Bridge "+printable.Line(string(g.Bridge)))}),
	}
}

// emergency lists what a slip of the finger must neither start nor end.
func (r radio) emergency() []button {
	held := func(label string, t tone, what request) button { return button{label, what, t, true} }
	buttons := []button{held("Raise an alert", alarm, request{Action: api.AlertRaise})}
	if slices.ContainsFunc(r.Alerts, func(a api.Alert) bool { return a.User == r.User }) {
		buttons[0] = held("Cancel your alert", "", request{Action: api.AlertCancel})
	}
	g, private := r.addressed()
	kind, where := g.CallType, "in "+r.names.Group(g.ID)
	raise, lower := request{Action: api.GroupEmergency, Group: string(g.ID)}, request{Action: api.GroupNormal, Group: string(g.ID)}
	if private != nil {
		kind, where = private.CallType, "with "+r.names.Peer(*private)
		raise, lower = request{Action: api.PrivateEmergency}, request{Action: api.PrivateNormal}
	}
	if kind.Urgency() < api.UrgencyEmergency {
		buttons = append(buttons, held("Emergency call "+where, "", raise))
	}
	if kind.Urgency() >= api.UrgencyPeril {
		buttons = append(buttons, held("Back to a normal call "+where, "", lower))
	} else if private == nil {
		buttons = append(buttons, held("Imminent peril call "+where, "", request{Action: api.GroupPeril, Group: string(g.ID)}))
	}
	for _, a := range r.Alerts {
		if a.User != r.User && r.Network.State == api.NetworkRegistered {
			label := fmt.Sprintf("Cancel the alert of %s in %s", r.names.User(a.User), r.names.Group(a.Group))
			buttons = append(buttons, held(label, "", request{Action: api.AlertCancel, Group: string(a.Group), User: string(a.User)}))
		}
	}
	return buttons
}
