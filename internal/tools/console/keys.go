package console

import (
	"errors"
	"slices"

	tea "charm.land/bubbletea/v2"

	"mcpttd/internal/api"
)

const (
	volumeStep = 10
	maxVolume  = 200
)

// binding is a line of a list of keys.
type binding struct{ key, does string }

var helpKeys = []binding{
	{"space", "PTT: talk"}, {"esc", "stop talking, or go back"},
	{"↑ ↓ 1-9", "select a group"}, {"c", "call the group"},
	{"b", "broadcast to the group"}, {"m", "mute or unmute the group"},
	{"w", "leave the floor queue"}, {"p", "make a private call"},
	{"a", "accept what rings"}, {"r", "reject what rings"},
	{"h", "hang up, or leave the call"}, {"e", "emergency and alert"},
	{"t", "read and write texts"}, {"l", "hear the last talker again"},
	{"n", "listen, force, request"}, {"f", "functional aliases"},
	{"+ -", "volume"}, {"q", "leave the console"},
}

var emergencyKeys = []binding{
	{"a", "raise an alert"}, {"c", "make an emergency call"}, {"i", "make an imminent peril call"},
	{"x", "cancel your alert"}, {"n", "make the call normal again"}, {"o", "cancel another user's alert"},
}

var actionKeys = map[string]api.Action{
	"up": api.GroupPrevious, "k": api.GroupPrevious, "down": api.GroupNext, "j": api.GroupNext,
	"c": api.GroupCall, "b": api.GroupBroadcast, "w": api.PTTWithdraw, "l": api.Replay,
}

func (m *model) handleKey(msg tea.KeyPressMsg) tea.Cmd {
	key := msg.String()
	switch {
	case key == "ctrl+c":
		return m.quit()
	case key == "esc":
		m.ptt.release()
		m.screen, m.notice = overview, ""
		return nil
	case m.offline != nil: // nothing may be typed blind, or kept for later
		if key == "q" && m.screen == overview {
			return m.quit()
		}
		return nil
	case m.screen == formPrompt || m.screen == textPrompt:
		return m.edit(msg)
	case msg.Code == tea.KeySpace:
		m.screen = overview
		return m.ptt.press(m.ctx, m.radio, &m.requests, msg.IsRepeat)
	case msg.IsRepeat && msg.Code != tea.KeyUp && msg.Code != tea.KeyDown:
		return nil
	}
	m.notice = ""
	from := m.screen
	m.screen = overview
	switch {
	case from == emergencyMenu:
		return m.emergency(key)
	case from == helpScreen && (key == "?" || key == "q"):
		return nil
	default:
		return m.operate(key)
	}
}

// silence stops the siren at any key. The key still acts: a press of the space bar may be the answer.
func (m *model) silence() tea.Cmd {
	if !m.status.Alarm || m.offline != nil {
		return nil
	}
	m.status.Alarm = false // the next key may come before the next snapshot
	return m.do(api.Command{Action: api.AlertSilence})
}

func (m *model) quit() tea.Cmd {
	m.ptt.release()
	return tea.Quit
}

func (m *model) operate(key string) tea.Cmd {
	if action, ok := actionKeys[key]; ok {
		return m.do(api.Command{Action: action})
	}
	switch key {
	case "q":
		return m.quit()
	case "?":
		m.screen = helpScreen
	case "e", "E":
		m.screen = emergencyMenu
	case "p":
		m.openForm(callForm)
	case "n":
		m.openForm(remoteForm)
	case "f":
		m.openForm(aliasForm)
	case "t":
		return m.openTextPrompt()
	case "a":
		return m.answer(api.PrivateAccept, api.GroupAccept)
	case "r":
		return m.answer(api.PrivateReject, api.GroupReject)
	case "h":
		return m.onCall(api.PrivateHangUp, api.GroupLeave)
	case "m":
		if m.selected().Muted {
			return m.do(api.Command{Action: api.GroupUnmute})
		}
		return m.do(api.Command{Action: api.GroupMute})
	case "+", "=":
		return m.stepVolume(volumeStep)
	case "-":
		return m.stepVolume(-volumeStep)
	case "1", "2", "3", "4", "5", "6", "7", "8", "9":
		if i := int(key[0] - '1'); i < len(m.status.Groups) {
			return m.do(api.Command{Action: api.GroupSelect, Group: string(m.status.Groups[i].ID)})
		}
	}
	return nil
}

func (m *model) emergency(key string) tea.Cmd {
	switch key {
	case "a", "A":
		return m.do(api.Command{Action: api.AlertRaise})
	case "x", "X":
		return m.do(api.Command{Action: api.AlertCancel})
	case "o", "O":
		m.openForm(alertForm)
	case "c", "C":
		return m.onCall(api.PrivateEmergency, api.GroupEmergency)
	case "i", "I":
		return m.do(api.Command{Action: api.GroupPeril})
	case "n", "N":
		return m.onCall(api.PrivateNormal, api.GroupNormal)
	case "e", "E": // a nervous second press must not close the menu
		m.screen = emergencyMenu
	}
	return nil
}

// onCall acts on the private call if there is one, else on the selected group.
// Ambient listening can only be hung up.
func (m *model) onCall(private, group api.Action) tea.Cmd {
	if call, ok := m.privateCall(); ok && (call.State == api.PrivateInCall && call.Ambient == "" || private == api.PrivateHangUp) {
		return m.do(api.Command{Action: private})
	}
	return m.do(api.Command{Action: group})
}

// answer acts on the call that rings, a private one first.
func (m *model) answer(private, group api.Action) tea.Cmd {
	if slices.ContainsFunc(m.status.Private, func(c api.PrivateStatus) bool { return c.Ringing }) {
		return m.do(api.Command{Action: private})
	}
	if i := slices.IndexFunc(m.status.Groups, func(g api.GroupStatus) bool { return g.Ringing }); i >= 0 {
		return m.do(api.Command{Action: group, Group: string(m.status.Groups[i].ID)})
	}
	ownAlert := slices.ContainsFunc(m.status.Alerts, func(a api.Alert) bool { return a.User == m.status.User })
	if call, ok := m.privateCall(); ok && (call.Duplex || ownAlert) && private == api.PrivateAccept {
		return m.do(api.Command{Action: private}) // it was answered automatically, and given neither the microphone nor PTT
	}
	m.warn(errors.New("no call is ringing"))
	return nil
}

func (m *model) stepVolume(step int) tea.Cmd {
	// The next step may come before the next snapshot.
	m.status.Audio.Volume = max(0, min(m.status.Audio.Volume+step, maxVolume))
	return m.do(api.Command{Action: api.Volume, Percent: new(m.status.Audio.Volume)})
}
