package console

import (
	"errors"
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"

	"mcpttd/internal/api"
	"mcpttd/internal/tools/phrase"
)

// A form asks for the name that a command needs, and for the kind of command.
type form struct {
	title, label, placeholder string
	kinds                     []formKind
	options                   func(*model) []option
}

type formKind struct {
	name    string
	command api.Command
}

// An option is a name that can be chosen in place of typing one.
type option struct{ name, id, note string }

var callForm = form{"Private call", "Call", "type names or IDs, or choose below", []formKind{
	{"automatic", api.Command{Action: api.PrivateCall}},
	{"ringing", api.Command{Action: api.PrivateCall, Manual: true}},
	{"full duplex", api.Command{Action: api.PrivateCall, Manual: true, NoFloor: true}},
	{"emergency", api.Command{Action: api.PrivateCall, Emergency: true}},
}, (*model).peerOptions}

var remoteForm = form{"Through the server", "User", "type a name or ID, or choose below", []formKind{
	{"ask to call", api.Command{Action: api.PrivateRequest}},
	{"forced call", api.Command{Action: api.PrivateCall, Force: true}},
	{"listen to", api.Command{Action: api.AmbientListen}},
	{"be heard by", api.Command{Action: api.AmbientSend}},
}, (*model).peerOptions}

var aliasForm = form{"Functional aliases", "Alias", "type a name or ID, or choose below", []formKind{
	{"activate", api.Command{Action: api.AliasActivate}},
	{"deactivate", api.Command{Action: api.AliasDeactivate}},
	{"take over", api.Command{Action: api.AliasActivate, TakeOver: true}},
}, (*model).aliasOptions}

var alertForm = form{"Another user's alert", "User", "type a name or ID, or choose below", []formKind{
	{"cancel it for everybody", api.Command{Action: api.AlertCancel}},
}, (*model).alertOptions}

func (m *model) peerOptions() (options []option) {
	for _, p := range m.peers {
		options = append(options, option{m.names.User(p.User), string(p.User), phrase.Ago(p.LastHeard, m.taken)})
	}
	return options
}

func (m *model) aliasOptions() (options []option) {
	for _, a := range m.status.Aliases {
		options = append(options, option{m.names.Alias(a.ID), string(a.ID), phrase.AliasState(a.State)})
	}
	return options
}

func (m *model) alertOptions() (options []option) {
	for _, a := range m.status.Alerts {
		if a.User != m.status.User {
			options = append(options, option{m.names.User(a.User), string(a.User), "in " + m.names.Group(a.Group)})
		}
	}
	return options
}

func (m *model) openForm(f form) {
	m.open(formPrompt)
	m.prompt.form, m.prompt.options = f, f.options(m)
}

// chosen returns the names that were typed, with commas between them, or else the option at the cursor.
func (p *prompt) chosen() (names []string) {
	for name := range strings.SplitSeq(string(p.input), ",") {
		name = strings.TrimSpace(name)
		// An option may be typed as the panel shows it.
		if i := slices.IndexFunc(p.options, func(o option) bool { return o.name == name }); i >= 0 {
			name = p.options[i].id
		}
		if name != "" {
			names = append(names, name)
		}
	}
	if names == nil && len(p.options) > 0 {
		return []string{p.options[p.cursor].id}
	}
	return names
}

func (m *model) submitForm() tea.Cmd {
	c, names := m.prompt.form.kinds[m.prompt.choice].command, m.prompt.chosen()
	switch {
	case names == nil:
		return nil
	case len(names) > 1 && c.Action == api.PrivateCall:
		c.User, c.Users = names[0], names[1:]
	case len(names) == 2 && c.Action == api.PrivateRequest:
		c.User, c.To = names[0], names[1]
	case len(names) > 1:
		m.warn(errors.New("that is too many names"))
		return nil
	case c.Action == api.AliasActivate || c.Action == api.AliasDeactivate:
		c.Alias = names[0]
	default:
		c.User = names[0]
	}
	m.screen = overview
	return m.do(c)
}

func (p *prompt) formLines(width, height int) []string {
	var kinds string
	for i, kind := range p.form.kinds {
		if i == p.choice {
			kinds += badge(cyan, "▸"+kind.name)
		} else {
			kinds += "  " + kind.name + " "
		}
	}
	var options []string
	for i, o := range p.options {
		mark, name := "  ", o.name
		if i == p.cursor && len(p.input) == 0 {
			mark, name = cyan.Render("▸ "), cyan.Bold(true).Render(name)
		}
		options = append(options, spread(mark+name, faint.Render(o.note), width))
	}
	return append([]string{kinds, p.inputLine(p.form.label, p.form.placeholder, width), ""}, around(options, p.cursor, height-3)...)
}
