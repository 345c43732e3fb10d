package console

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"
	"charm.land/lipgloss/v2"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/phrase"
)

const (
	minWidth, minHeight = 60, 20
	displayHeight       = 4
	maxBanners          = 4
)

func (m *model) View() tea.View {
	v := tea.NewView(strings.Join(m.lines(), "\n"))
	v.AltScreen, v.ReportFocus = true, true
	v.KeyboardEnhancements.ReportEventTypes = true
	return v
}

func (m *model) lines() []string {
	if m.width < minWidth || m.height < minHeight {
		// The keys still work, so the state of the radio must still show.
		state, _ := m.stateBadge(m.addressed())
		lines := append([]string{fit(state, m.width)}, wrap(fmt.Sprintf("The console needs %d×%d.", minWidth, minHeight), m.width)...)
		return lines[:min(len(lines), max(1, m.height))]
	}
	lines, footer := []string{m.header()}, m.footer()
	if m.offline != nil {
		reason := wrap(printable.Line(m.offline.Error()), m.width-boxFrame)
		text := slices.Concat([]string{""}, reason, []string{"", faint.Render("The console connects as soon as the radio answers.")})
		return slices.Concat(lines, box(yellow, bold.Render("No radio"), text, m.width, m.height-1-len(footer)), footer)
	}
	lines = slices.Concat(lines, m.display(), m.banners())
	return slices.Concat(lines, m.body(m.height-len(lines)-len(footer)), footer)
}

func (m *model) header() string {
	s, right := m.status, red.Render("○ offline")
	if m.offline == nil {
		right = dots(fmt.Sprintf("volume %d%%", s.Audio.Volume), linkState(s), networkState(s.Network))
	}
	user := bold.Render(printable.Line(string(s.User)))
	if aliases := m.names.ActiveAliases(s); aliases != "" {
		user = bold.Render(m.names.User(s.User)) + " as " + bold.Render(aliases)
	}
	return spread(badge(cyan, "MCPTT")+" "+user, right+" ", m.width)
}

func linkState(s api.Status) string {
	switch name := printable.Line(s.Interface); {
	case !s.HasLink():
		return ""
	case s.Link != api.LinkUp:
		return name + " " + badge(red, "LINK DOWN")
	case s.Network.Server != "": // the network's state needs the space
		return green.Render("● link up")
	default:
		return name + " " + green.Render("● link up")
	}
}

func networkState(n api.NetworkStatus) string {
	switch {
	case n.Server == "":
		return ""
	case n.State == api.NetworkRegistered:
		return green.Render("● registered")
	case n.State == api.NetworkConnecting:
		return badge(yellow, "CONNECTING")
	default:
		return faint.Render("○ network off")
	}
}

// target is a group or a private call.
type target struct {
	name string
	api.Call
	state api.PlainState
	via   string
}

// addressed returns the call that gets the next PTT press.
func (m *model) addressed() target {
	i := slices.IndexFunc(m.status.Groups, func(g api.GroupStatus) bool { return g.Addressed })
	elsewhere := i >= 0
	if call, ok := m.privateCall(); ok && call.State == api.PrivateInCall && call.Ambient == "" && !elsewhere {
		if call.Duplex {
			call.Floor = duplex
		}
		return target{"@" + m.names.Peer(call), call.Call, call.PlainState(), ""}
	}
	g := m.selected()
	if elsewhere {
		g = m.status.Groups[i]
	}
	return target{m.names.Group(g.ID), g.Call, g.PlainState(), phrase.Via(m.status, g)}
}

// duplex stands for the floor of a call that has none.
const duplex api.FloorState = "duplex"

func (m *model) stateBadge(c target) (string, lipgloss.Style) {
	word, colour := "IDLE", faint
	switch {
	case m.offline != nil:
		word, colour = "OFFLINE", yellow
	case c.Floor == api.HasPermission:
		word, colour = "TRANSMITTING", red
	case c.Floor == duplex:
		word, colour = "FULL DUPLEX", red
	case c.Floor == api.Queued:
		word, colour = "QUEUED", yellow
	case c.Floor == api.HasNoPermission:
		word, colour = "RECEIVING", green
	case c.Floor == api.PendingRequest || m.ptt.down():
		word, colour = "WAIT", yellow
	case c.state == api.StateLeft:
		word, colour = "LEFT", yellow
	case c.state == api.StateCalling:
		word, colour = "CALLING", yellow
	case c.state == api.StateRinging:
		word, colour = "RINGING", cyan
	case c.state == api.StateInCall:
		word, colour = "IN CALL", cyan
	}
	return badge(colour, word), colour
}

func callType(t api.CallType) string {
	text := printable.Line(string(t))
	switch t.Urgency() {
	case api.UrgencyEmergency:
		return red.Bold(true).Render(strings.ToUpper(text))
	case api.UrgencyPeril:
		return yellow.Bold(true).Render(strings.ToUpper(text))
	default:
		return text
	}
}

// display draws the top box, which shows what a handset's screen would.
func (m *model) display() []string {
	t, inner := m.addressed(), m.width-boxFrame
	state, colour := m.stateBadge(t)
	activity := m.names.Activity(t.Call)
	if t.state == api.StateLeft {
		activity = "not listening"
	}
	protection := ""
	if t.Protected {
		protection = green.Render("protected")
	} else if t.CallType != "" {
		protection = "clear"
	}
	var queue, ptt string
	if len(t.Queue) > 0 {
		queue = "queue: " + m.names.Users(t.Queue)
	}
	if m.ptt.down() || m.status.PTT {
		ptt = badge(red, "PTT DOWN")
	}
	a, width := m.status.Audio, (inner-44)/2
	levels := faint.Render("mic ") + meter(a.MicrophoneDB, width) + faint.Render("  speaker ") + meter(a.SpeakerDB, width)
	return box(colour, dots(bold.Render(t.name), callType(t.CallType), printable.Line(string(t.Codec)), protection, t.via), []string{
		spread(state+" "+dots(bold.Render(activity)+phrase.At(t.TalkerPosition), queue), ptt, inner),
		spread(levels, m.quality(t), inner),
	}, m.width, displayHeight)
}

// quality is that of the present talker, or else of the latest talk burst.
func (m *model) quality(t target) string {
	var reception *api.Reception
	for _, e := range m.log {
		reception = cmp.Or(e.Reception, reception)
	}
	for _, talker := range m.status.Talkers {
		if reception == nil || t.Talker != "" && talker.User == t.Talker {
			reception = &talker.Reception
		}
	}
	if reception == nil {
		return ""
	}
	return bars(phrase.Loss(*reception)) + " " + phrase.Quality(*reception)
}

// banners are what needs the user, the most urgent first. One line is kept for
// each kind, so that many alerts cannot hide a call or a fault.
func (m *model) banners() []string {
	var alerts, calls, left, warnings []string
	for _, a := range m.status.Alerts {
		alerts = append(alerts, badge(red, "ALERT")+" "+red.Bold(true).Render(m.names.Alert(a)))
	}
	ring := func(t api.CallType, who string) {
		calls = append(calls, badge(cyan, "RINGING")+" "+hints(binding{"a", "accept"}, binding{"r", "reject"})+"  "+callType(t)+" call "+who)
	}
	for _, c := range m.status.Private {
		if c.Ringing {
			ring(c.CallType, "from "+bold.Render(m.names.Peer(c)))
		}
		if c.Ambient != "" && c.State == api.PrivateInCall {
			calls = append(calls, badge(yellow, "AMBIENT")+" "+hints(binding{"h", "end it"})+"  "+bold.Render(m.names.Ambient(c)))
		}
	}
	for _, g := range m.status.Groups {
		if g.Ringing {
			ring(g.CallType, "in "+bold.Render(m.names.Group(g.ID)))
		}
		if g.PlainState() == api.StateLeft {
			left = append(left, badge(yellow, m.names.Left(m.status, g)))
		}
	}
	for _, w := range m.status.Warnings {
		warnings = append(warnings, badge(yellow, "WARNING")+" "+yellow.Render(printable.Line(w)))
	}

	kinds := slices.DeleteFunc([][]string{alerts, calls, left, warnings}, func(kind []string) bool { return kind == nil })
	var lines []string
	for i, kind := range kinds {
		shown := min(len(kind), maxBanners-len(lines)-(len(kinds)-1-i))
		for j, line := range kind[:shown] {
			more := ""
			if j == shown-1 && shown < len(kind) {
				more = fmt.Sprintf("+%d more (?) ", len(kind)-shown)
			}
			lines = append(lines, spread(" "+line, more, m.width))
		}
	}
	return lines
}

func hints(bindings ...binding) string {
	var parts []string
	for _, b := range bindings {
		parts = append(parts, cyan.Bold(true).Render(b.key)+" "+b.does)
	}
	return strings.Join(parts, "  ")
}

// footer is a refusal, if there is a fresh one, above the keys that apply.
func (m *model) footer() []string {
	talk := binding{"space", "talk on/off"}
	if m.ptt.reportsRelease {
		talk.does = "hold to talk"
	}
	left := hints(talk, binding{"↑↓", "group"}, binding{"p", "private"}, binding{"t", "text"}, binding{"e", "emergency"})
	right := hints(binding{"?", "more"}, binding{"q", "quit"})
	switch {
	case m.offline != nil:
		left, right = "", hints(binding{"q", "quit"})
	case m.screen == formPrompt:
		left = hints(binding{"enter", "do it"}, binding{"↑↓", "choose"}, binding{"tab", "kind"})
	case m.screen == textPrompt:
		left = hints(binding{"enter", "send"}, binding{"↑↓", "scroll"}, binding{"tab", "recipient"})
	case m.screen != overview:
		left = ""
	}
	if m.screen != overview {
		right = hints(binding{"esc", "back"})
	}
	var lines []string
	if m.status.Alarm && m.offline == nil {
		lines = append(lines, fit(" "+badge(red, "SIREN")+" "+red.Render("any key silences it"), m.width))
	}
	if m.notice != "" && m.offline == nil {
		for _, line := range around(wrap(m.notice, m.width-4), 0, 2) {
			lines = append(lines, fit(red.Render(" ▌ "+line), m.width))
		}
	}
	return append(lines, spread(" "+left, right+" ", m.width))
}
