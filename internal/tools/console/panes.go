package console

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/charmbracelet/x/ansi"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/phrase"
)

func (m *model) body(height int) []string {
	inner := m.width - boxFrame
	switch m.screen {
	case helpScreen:
		return box(cyan, bold.Render("Keys"), m.help(inner), m.width, height)
	case emergencyMenu:
		var lines []string
		for _, b := range emergencyKeys {
			lines = append(lines, " "+badge(red, b.key)+"  "+b.does)
		}
		return box(red, red.Bold(true).Render("Emergency"), append([]string{""}, lines...), m.width, height)
	case formPrompt:
		return box(cyan, bold.Render(m.prompt.form.title), m.prompt.formLines(inner, height-2), m.width, height)
	case textPrompt:
		return box(cyan, bold.Render("Texts"), m.textForm(inner, height-2), m.width, height)
	default:
		return m.overview(height)
	}
}

func (m *model) overview(height int) []string {
	left := m.width * 5 / 8
	right := m.width - left
	calls, focus := m.callLines()
	upper := min(max(len(calls), len(m.peers), 3)+2, height/2)
	lower := height - upper
	texts := "Texts"
	if n := m.unread(); n > 0 {
		texts += " " + badge(cyan, fmt.Sprintf("%d new", n))
	}
	return slices.Concat(
		beside(
			box(faint, counted("Groups", len(calls), upper-2), around(calls, focus, upper-2), left, upper),
			box(faint, counted("Peers", len(m.peers), upper-2), m.peerLines(right-boxFrame, upper-2), right, upper)),
		beside(
			box(faint, "Activity", m.logLines(left-boxFrame, lower-2), left, lower),
			box(faint, texts, tail(m.textLines(right-boxFrame), lower-2), right, lower)))
}

// counted adds "(3 of 9)" to the title of a list that does not fit.
func counted(title string, n, rows int) string {
	if n <= rows {
		return title
	}
	return fmt.Sprintf("%s (%d of %d)", title, rows, n)
}

// callLines lists the private calls and the groups, and says which line matters most.
func (m *model) callLines() (lines []string, focus int) {
	line := func(mark, name string, state api.PlainState, c api.Call, note string) string {
		activity, kind := m.names.Activity(c), callType(c.CallType)
		if c.Playing {
			activity = green.Render(activity)
		}
		if c.CallType == api.Basic || c.CallType == api.Private {
			kind = ""
		}
		if state == api.StateInCall && kind != "" {
			state = "" // the kind of call says as much, and the talker's name needs the space
		}
		return mark + " " + fit(name, 12) + " " + dots(string(state), kind, activity, note)
	}
	for i, g := range m.status.Groups {
		mark, name, note := "  ", m.names.Group(g.ID), ""
		if i < 9 {
			mark = faint.Render(fmt.Sprintf(" %d", i+1))
		}
		if g.Selected {
			mark, name, focus = cyan.Render("▸")+ansi.Cut(mark, 1, 2), cyan.Bold(true).Render(name), i
		}
		if g.Muted {
			note = yellow.Render("muted")
		}
		if phrase.Unaffiliated(m.status, g) {
			note = yellow.Render("not affiliated")
		}
		if g.PlainState() == api.StateLeft {
			note = yellow.Render("not listening")
		}
		lines = append(lines, line(mark, name, g.PlainState(), g.Call, dots(note, m.service(g))))
	}
	for _, c := range m.status.Private {
		if !privateEnded(c) {
			focus++
			if c.Ambient != "" {
				c.Floor = api.StartStop // nobody is talking: the note says who hears whom
			}
			lines = slices.Insert(lines, 0, line(" @", m.names.Peer(c), c.PlainState(), c.Call, m.names.Ambient(c)))
		}
	}
	return lines, focus
}

// service names a group's service, on a radio that has both.
func (m *model) service(g api.GroupStatus) string {
	if via := phrase.Via(m.status, g); via != "" && m.status.HasLink() {
		return faint.Render(via)
	}
	return ""
}

func (m *model) peerLines(width, rows int) (lines []string) {
	for _, p := range m.peers[:min(rows, len(m.peers))] {
		lines = append(lines, spread(m.names.User(p.User), faint.Render(phrase.Ago(p.LastHeard, m.taken)), width))
	}
	if lines == nil {
		return []string{faint.Render("nobody heard yet")}
	}
	return lines
}

func (m *model) logLines(width, rows int) (lines []string) {
	const clock = "15:04:05 "
	for _, e := range m.log[max(0, len(m.log)-rows):] {
		style := plain
		switch e.Kind {
		case api.EventAlert:
			style = red
		case api.EventWarning, api.EventFloorDenied, api.EventFloorWarning, api.EventTextFailed, api.EventRemoteControl:
			style = yellow
		default:
		}
		margin := faint.Render(e.Time.Local().Format(clock))
		for _, line := range wrap(m.names.Where(e)+": "+m.names.Event(e), width-len(clock)) {
			lines, margin = append(lines, margin+style.Render(line)), strings.Repeat(" ", len(clock))
		}
	}
	return tail(lines, rows)
}

func (m *model) textLines(width int) (lines []string) {
	texts := m.texts
	if m.screen != textPrompt {
		texts = texts[max(0, len(texts)-m.height):]
	}
	for _, t := range texts {
		heading := faint.Render(t.Time.Local().Format("15:04 ")) + bold.Render(m.names.User(t.From)) + faint.Render(" → ") + m.names.Recipient(t)
		switch {
		case m.screen == textPrompt:
			heading = dots(heading, faint.Render(m.names.Progress(t)))
		case len(t.DeliveredTo)+len(t.ReadBy) > 0:
			heading += green.Render(" ✓")
		case t.Failure != "":
			heading += red.Render(" ✗")
		}
		lines = append(lines, heading)
		// The indent keeps a text from posing as a heading.
		for _, line := range wrap(printable.Line(t.Text)+phrase.At(t.Position), width-2) {
			lines = append(lines, "  "+line)
		}
	}
	return lines
}

// help lists the keys, and then in full what the banners may have cut short.
func (m *model) help(width int) (lines []string) {
	cell := func(b binding) string { return fit(cyan.Bold(true).Render(fit(b.key, 8))+b.does, width/2) }
	half := len(helpKeys) / 2
	for i, b := range helpKeys[:half] {
		lines = append(lines, cell(b)+cell(helpKeys[half+i]))
	}
	lines = append(lines, "")
	for _, a := range m.status.Alerts {
		lines = append(lines, wrap("Alert: "+m.names.Alert(a), width)...)
	}
	for _, g := range m.status.Groups {
		if g.PlainState() == api.StateLeft {
			lines = append(lines, wrap(m.names.Left(m.status, g), width)...)
		}
	}
	for _, w := range m.status.Warnings {
		lines = append(lines, wrap("Warning: "+printable.Line(w), width)...)
	}
	return lines
}

// inputLine shows the end of what has been typed.
func (p *prompt) inputLine(label, placeholder string, width int) string {
	label = cyan.Bold(true).Render(ansi.Truncate(label, width/2, "…") + " › ")
	text := printable.Line(string(p.input))
	if excess := ansi.StringWidth(label+text) + 1 - width; excess > 0 {
		text = ansi.TruncateLeft(text, excess+2, "…")
	}
	if text != "" {
		placeholder = ""
	}
	return label + text + plain.Reverse(true).Render(" ") + faint.Render(placeholder)
}

func (m *model) textForm(width, height int) []string {
	p := &m.prompt
	to := cmp.Or(m.names.Group(p.group.ID), "the selected group")
	if p.choice > 0 {
		to = "@" + m.names.User(p.peers[p.choice-1].User)
	}
	texts, rows := m.textLines(width), height-2
	texts = tail(texts[:min(len(texts), max(rows, len(texts)-p.cursor))], rows)
	return slices.Concat(texts, make([]string, rows-len(texts)), []string{faint.Render(strings.Repeat("─", width)), p.inputLine("To "+to, "", width)})
}
