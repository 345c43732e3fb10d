package console

import (
	"strings"
	"unicode"

	tea "charm.land/bubbletea/v2"

	"mcpttd/internal/api"
)

const maxInput = 1000 // characters

// prompt is a line being typed, and a choice that goes with it.
type prompt struct {
	input []rune
	form  form
	// These are as they were when the prompt opened, so that they cannot shift under the cursor.
	peers   []api.Peer
	options []option
	cursor  int             // the option, or how many lines the texts are scrolled back
	choice  int             // of the form's kinds, or of recipients: the group and then each peer
	group   api.GroupStatus // that a text goes to
	sending bool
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
	choices, forward, last := len(p.form.kinds), 1, len(p.options)-1
	if m.screen == textPrompt {
		choices, forward, last = 1+len(p.peers), -1, len(m.textLines(m.width-boxFrame))-1
	}
	switch msg.String() {
	case "enter":
		if m.screen == textPrompt {
			return m.sendText()
		}
		return m.submitForm()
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
