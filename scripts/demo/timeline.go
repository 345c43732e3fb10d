package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/tools/phrase"
	"mcpttd/media"
)

// The timeline runs this far behind the radios, so that it can put their events in order and print equal ones on one line.
const (
	lag      = 300 * time.Millisecond
	together = 150 * time.Millisecond
)

// line is something that one or more radios did.
type line struct {
	at     time.Time
	who    []string
	text   string
	byUser bool // it begins a paragraph
}

// timeline prints the radios' events as they come.
type timeline struct {
	out     io.Writer
	members []*member
	start   time.Time
	stop    chan struct{}
	printer sync.WaitGroup
	printed map[*member]int // events

	mu      sync.Mutex
	pending []line
}

func startTimeline(out io.Writer, members []*member) *timeline {
	t := &timeline{out: out, members: members, start: time.Now(), stop: make(chan struct{}), printed: map[*member]int{}}
	fmt.Fprintln(out, "  seconds  who        what")
	t.printer.Go(func() {
		for {
			select {
			case now := <-time.After(lag / 6):
				t.print(now.Add(-lag))
			case <-t.stop:
				t.print(time.Now())
				return
			}
		}
	})
	return t
}

func (t *timeline) finish() {
	close(t.stop)
	t.printer.Wait()
}

// act records what a user does.
func (t *timeline) act(m *member, text string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.pending = append(t.pending, line{time.Now(), []string{m.Name}, text, true})
}

func (t *timeline) print(until time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, m := range t.members {
		events := m.Events()
		for _, e := range events[t.printed[m]:] {
			if text := m.describe(e); text != "" && e.Time.After(t.start) {
				t.add(line{at: e.Time, who: []string{m.Name}, text: text})
			}
		}
		t.printed[m] = len(events)
	}
	slices.SortStableFunc(t.pending, func(a, b line) int { return a.at.Compare(b.at) })
	for ; len(t.pending) > 0 && t.pending[0].at.Before(until); t.pending = t.pending[1:] {
		l := t.pending[0]
		if l.byUser {
			fmt.Fprintln(t.out)
		}
		slices.Sort(l.who)
		text := strings.ReplaceAll(l.text, "\n", "\n"+strings.Repeat(" ", 13))
		fmt.Fprintf(t.out, "  %7.3f  %-10s %s\n", l.at.Sub(t.start).Seconds(), strings.Join(l.who, ", "), text)
	}
}

func (t *timeline) add(l line) {
	for i, like := range t.pending {
		if like.text == l.text && like.at.Sub(l.at).Abs() < together {
			t.pending[i].who = slices.Concat(like.who, l.who)
			return
		}
	}
	t.pending = append(t.pending, l)
}

// describe puts an event into words that fit one radio or several. It returns "" for one that adds nothing.
func (m *member) describe(e api.Event) string {
	names := phrase.NewNames(api.Status{User: m.User}, nil)
	switch e.Kind {
	case api.EventCallState:
		if e.PlainState() == api.StateCalling {
			return "asks the group whether a call is running"
		}
		return ""
	case api.EventCallStarted:
		if e.User == m.User {
			return "gets no answer, and so starts one"
		}
		return "in the call"
	case api.EventFloorGranted:
		if m.words == "" {
			return "has the floor, and speaks"
		}
		return "has the floor:\n“" + m.words + "”"
	case api.EventFloorTaken:
		if e.User == "" { // voice came first, and the name follows
			return ""
		}
		return "listening to " + names.User(e.User)
	case api.EventFloorDenied:
		return "is refused the floor (" + string(e.Reason) + ")"
	case api.EventFloorEnded:
		return "releases PTT"
	case api.EventFloorIdle:
		return ""
	case api.EventBurst:
		r := e.Reception
		return fmt.Sprintf("heard %.1f s of %s in %d packets, %d lost",
			(time.Duration(r.Received) * media.FrameTime).Seconds(), names.User(e.User), r.Received, r.Lost)
	default:
		return names.Event(e)
	}
}
