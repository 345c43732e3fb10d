// Package console is a radio's front panel in a terminal.
package console

import (
	"context"
	"errors"
	"os"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/term"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/phrase"
)

const (
	framesPerSecond = 20 // easy on a small board and a slow SSH link
	maxLog          = 200
	noticeTime      = 6 * time.Second
)

// Run shows the panel until the user leaves it.
func Run(ctx context.Context, radio api.Radio) error {
	if !term.IsTerminal(os.Stdin.Fd()) || !term.IsTerminal(os.Stdout.Fd()) {
		return errors.New("the console needs a terminal; over SSH use ssh -t, and in scripts use status or events")
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	program := tea.NewProgram(newModel(ctx, radio), tea.WithContext(ctx), tea.WithFPS(framesPerSecond))
	go watch(ctx, radio, program.Send)
	if _, err := program.Run(); !errors.Is(err, tea.ErrInterrupted) {
		return err
	}
	return nil
}

// screen is what fills the space below the display.
type screen int

const (
	overview screen = iota
	helpScreen
	emergencyMenu
	formPrompt
	textPrompt
)

type model struct {
	ctx      context.Context
	radio    api.Radio
	requests queue

	snapshot
	names   phrase.Names
	offline error // why the radio cannot be reached
	log     []api.Event

	width, height int
	screen        screen
	prompt        prompt
	ptt           spaceBar
	notice        string
	noticeAt      time.Time
}

func newModel(ctx context.Context, radio api.Radio) *model {
	return &model{ctx: ctx, radio: radio, offline: errors.New("connecting"), width: 80, height: 24}
}

// refused is the radio's answer to a request that it did not take.
type refused struct{ error }

func (m *model) Init() tea.Cmd { return nil }

func (m *model) Update(msg tea.Msg) (tea.Model, tea.Cmd) {
	switch msg := msg.(type) {
	case tea.WindowSizeMsg:
		m.width, m.height = msg.Width, msg.Height
	case snapshot:
		m.snapshot, m.offline, m.names = msg, nil, phrase.NewNames(msg.status, msg.peers)
		if msg.taken.Sub(m.noticeAt) > noticeTime {
			m.notice = ""
		}
	case disconnected:
		// A radio that comes back must not find PTT down.
		m.ptt.release()
		m.offline = msg.error
	case api.Event:
		m.record(msg)
	case refused:
		m.warn(msg)
	case textSent:
		m.textAnswered(msg)
	case tea.PasteMsg:
		m.prompt.insert(msg.Content)
	case tea.KeyPressMsg:
		return m, tea.Batch(m.silence(), m.handleKey(msg))
	default:
		m.warn(m.ptt.update(msg))
	}
	return m, nil
}

func (m *model) warn(err error) {
	if err != nil {
		m.notice, m.noticeAt = printable.Line(err.Error()), time.Now()
	}
}

// record logs an event, unless the panel already shows all that it says.
func (m *model) record(e api.Event) {
	if e.Kind != api.EventCallState && e.Kind != api.EventFloorIdle {
		m.log = append(m.log[max(0, len(m.log)+1-maxLog):], e)
	}
}

// queue runs requests off the event loop, which must stay free to release PTT,
// but in their order: a press must not overtake the choice of its group.
type queue struct{ last chan struct{} }

func (q *queue) add(request func() tea.Msg) tea.Cmd {
	before, done := q.last, make(chan struct{})
	q.last = done
	return func() tea.Msg {
		defer close(done)
		if before != nil {
			<-before
		}
		return request()
	}
}

func (m *model) do(c api.Command) tea.Cmd {
	return m.requests.add(func() tea.Msg {
		if err := m.radio.Do(m.ctx, c); err != nil {
			return refused{err}
		}
		return nil
	})
}

func (m *model) selected() api.GroupStatus {
	for _, g := range m.status.Groups {
		if g.Selected {
			return g
		}
	}
	return api.GroupStatus{}
}

// privateCall returns the private call that is up, or else one under way.
func (m *model) privateCall() (call api.PrivateStatus, ok bool) {
	for _, c := range m.status.Private {
		if c.State == api.PrivateInCall {
			return c, true
		}
		if !privateEnded(c) {
			call, ok = c, true
		}
	}
	return call, ok
}

// privateEnded reports a call that only lingers to ignore its late messages.
func privateEnded(c api.PrivateStatus) bool {
	return c.State == api.PrivateIdle || c.State == api.PrivateIgnoring
}
