package console

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	tea "charm.land/bubbletea/v2"

	"mcpttd/internal/api"
)

const maxInput = 1000 // characters

// prompt is a line being typed, and a choice that goes with it.
type prompt struct {
	input []rune
	// peers is as it was when the prompt opened, so that it cannot shift under the cursor.
	peers   []api.Peer
	cursor  int             // the peer to call, or how many lines the texts are scrolled back
	choice  int             // of callKinds, or of recipients: the group and then each peer
	group   api.GroupStatus // that a text goes to
	sending bool
}

var callKinds = []struct {
	name    string
	command api.Command
}{
	{"automatic", api.Command{Action: api.PrivateCall}},
	{"ringing", api.Command{Action: api.PrivateCall, Manual: true}},
	{"full duplex", api.Command{Action: api.PrivateCall, Manual: true, NoFloor: true}},
	{"emergency", api.Command{Action: api.PrivateCall, Emergency: true}},
}

// textSent is the radio's answer to a text.
type textSent struct{ err error }

// open shows a prompt. It releases PTT, since the space bar now types.
func (m *model) open(s screen) {
	m.ptt.release()
	m.screen, m.prompt = s, prompt{peers: m.peers, group: m.selected()}
}

func (m *model) openTextPrompt() tea.Cmd {
	m.open(textPrompt)
	if m.unread() == 0 {
		return nil
	}
	return m.do(api.Command{Action: api.TextRead})
}

func (m *model) unread() (n int) {
	for _, t := range m.texts {
		if !t.Outgoing && !t.Read {
			n++
		}
	}
	return n
}

func (p *prompt) insert(text string) {
	for _, r := range text {
		if unicode.IsControl(r) {
			r = ' '
		}
		if len(p.input) < maxInput && !p.sending {
			p.input = append(p.input, r)
		}
	}
}

func (m *model) edit(msg tea.KeyPressMsg) tea.Cmd {
	p := &m.prompt
	choices, forward, last := len(callKinds), 1, len(p.peers)-1
	if m.screen == textPrompt {
		choices, forward, last = 1+len(p.peers), -1, len(m.textLines(m.width-boxFrame))-1
	}
	switch msg.String() {
	case "enter":
		if m.screen == textPrompt {
			return m.sendText()
		}
		return m.placeCall()
	case "tab":
		p.choice = (p.choice + 1) % choices
	case "shift+tab":
		p.choice = (p.choice + choices - 1) % choices
	case "up":
		p.cursor = max(0, min(p.cursor-forward, last))
	case "down":
		p.cursor = max(0, min(p.cursor+forward, last))
	case "backspace", "ctrl+h":
		p.input = p.input[:max(0, len(p.input)-1)]
	case "ctrl+u":
		p.input = nil
	default:
		p.insert(msg.Text)
	}
	return nil
}

// placeCall calls the name that was typed, or else the peer at the cursor.
func (m *model) placeCall() tea.Cmd {
	p := &m.prompt
	c := callKinds[p.choice].command
	c.User = strings.TrimSpace(string(p.input))
	// A peer may be typed as the panel shows it.
	if i := slices.IndexFunc(p.peers, func(peer api.Peer) bool { return m.names.User(peer.User) == c.User }); i >= 0 {
		c.User = string(p.peers[i].User)
	}
	if len(p.peers) > 0 {
		c.User = cmp.Or(c.User, string(p.peers[p.cursor].User))
	}
	if c.User == "" {
		return nil
	}
	m.screen = overview
	return m.do(c)
}

func (m *model) sendText() tea.Cmd {
	p := &m.prompt
	request := api.TextRequest{Text: strings.TrimSpace(string(p.input))}
	if request.Text == "" || p.sending {
		return nil
	}
	if p.choice == 0 {
		request.Group = string(p.group.ID)
	} else {
		request.To = string(p.peers[p.choice-1].User)
	}
	p.sending = true
	return func() tea.Msg {
		_, err := m.radio.SendText(m.ctx, request)
		return textSent{err}
	}
}

// textAnswered leaves a refused text on the line, to be corrected.
func (m *model) textAnswered(answer textSent) {
	m.warn(answer.err)
	if m.prompt.sending && answer.err == nil {
		m.prompt.input, m.prompt.cursor = nil, 0
	}
	m.prompt.sending = false
}
