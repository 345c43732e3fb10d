package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/station"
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

// A source is a radio or a server, and the words for its events.
type source struct {
	*station.Process
	describe func(api.Event) string
}

// timeline prints its sources' events as they come.
type timeline struct {
	out     io.Writer
	sources []source
	start   time.Time
	stop    chan struct{}
	printer sync.WaitGroup
	printed []int // events of each source

	mu      sync.Mutex
	pending []line
}

func startTimeline(out io.Writer, sources []source) *timeline {
	t := &timeline{out: out, sources: sources, start: time.Now(), stop: make(chan struct{}), printed: make([]int, len(sources))}
	fmt.Fprintln(out, "  seconds  who             what")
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
func (t *timeline) act(who, text string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.pending = append(t.pending, line{time.Now(), []string{who}, text, true})
}

func (t *timeline) print(until time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for i, s := range t.sources {
		events := s.Events()
		for _, e := range events[t.printed[i]:] {
			if text := s.describe(e); text != "" && e.Time.After(t.start) {
				t.add(line{at: e.Time, who: []string{s.Name}, text: text})
			}
		}
		t.printed[i] = len(events)
	}
	slices.SortStableFunc(t.pending, func(a, b line) int { return a.at.Compare(b.at) })
	for ; len(t.pending) > 0 && t.pending[0].at.Before(until); t.pending = t.pending[1:] {
		l := t.pending[0]
		if l.byUser {
			fmt.Fprintln(t.out)
		}
		slices.Sort(l.who)
		text := strings.ReplaceAll(l.text, "\n", "\n"+strings.Repeat(" ", 13))
		fmt.Fprintf(t.out, "  %7.3f  %-15s %s\n", l.at.Sub(t.start).Seconds(), strings.Join(l.who, ", "), text)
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
