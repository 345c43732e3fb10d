// Package scenario runs scripts of what radios do in the simulator, and checks
// what their users would notice. docs/simulator.md describes the language.
package scenario

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/textfile"
	"mcpttd/internal/tools/sim"
)

// traceTail is how many lines of the trace a failure shows.
const traceTail = 40

// Options vary a run of a scenario.
type Options struct {
	Seed uint64
	// Settings are SETTING=VALUE for every radio, before the scenario's own.
	Settings []string
	// Lenient ignores refused actions and expect lines. Insist lines still count.
	Lenient bool
	// LoseNth loses that datagram other than voice, counted from 1, and is lenient from then on.
	LoseNth int
	Trace   io.Writer
	Sent    func(*sim.Packet)
}

// Result is what a run has done.
type Result struct {
	Datagrams         int // that LoseNth can lose
	Expectations      int // that were checked
	Elapsed           time.Duration
	CallsForHelpHeard int // see sim.World
}

// Failure is a line that did not hold, or could not be understood.
type Failure struct {
	Line  int // 0 if it concerns the whole text
	Text  string
	Err   error
	Trace []string // what led up to it
}

func (f *Failure) Error() string {
	if f.Line == 0 {
		return f.Err.Error()
	}
	lines := append([]string{fmt.Sprintf("line %d: %s: %v", f.Line, f.Text, f.Err)}, f.Trace...)
	return strings.Join(lines, "\n")
}

func (f *Failure) Unwrap() error { return f.Err }

// ErrSyntax marks a line that is not in the language.
var ErrSyntax = errors.New("not understood")

var (
	errEmpty    = errors.New("the scenario is empty; begin with `radios NAME...`, and check something with `expect`")
	errNoChecks = errors.New("the scenario that starts here checks nothing; add a line with `expect`, `insist`, `cannot` or `wind-down`")
)

func syntaxf(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrSyntax, fmt.Sprintf(format, args...))
}

// runner is a scenario being run.
type runner struct {
	Options
	Result
	world       *sim.World
	groups      []sim.Group
	defaults    []string
	records     map[*sim.Radio]*record
	losses      []*loss
	nthDatagram *sim.Packet
	loggingIn   bool // new radios are, which is no part of the scenario
	trace       []traceLine
}

// record is what a radio has done since the last mark.
type record struct {
	sent    []*sim.Packet
	told    []api.Event
	dropped int // before the mark
	heard   map[*sim.Radio]time.Duration
	played  map[*sim.Radio][]uint64 // the frames of each talker
}

// Run runs the scenarios of a file, with the invariants checked at every step.
// Each must check something. Its error is a *Failure.
func Run(text string, options Options) (Result, error) {
	decoded, err := textfile.Decode([]byte(text))
	if err != nil {
		return Result{}, &Failure{Err: err}
	}
	s := &runner{Options: options}
	s.newWorld()
	// unchecked is the failure to return unless the present scenario checks something.
	unchecked, begun := &Failure{Err: errEmpty}, false
	for i, line := range strings.Split(string(decoded), "\n") {
		words := s.splitLine(line)
		if len(words) == 0 {
			continue
		}
		line = strings.Join(words, " ")
		if words[0] == "scenario" || words[0] == "story" || !begun {
			if begun && unchecked != nil {
				return s.Result, unchecked
			}
			unchecked, begun = &Failure{Line: i + 1, Text: line, Err: errNoChecks}, true
		}
		if isCheck(words) {
			unchecked = nil
		}
		s.note(traceLine{text: "> " + line})
		err := s.do(words)
		if broken := s.world.Err(); broken != nil {
			err = broken
		}
		if err != nil {
			f := &Failure{Line: i + 1, Text: line, Err: err}
			if !errors.Is(err, ErrSyntax) {
				f.Trace = s.formatTraceTail()
			}
			return s.Result, f
		}
	}
	if unchecked != nil {
		return s.Result, unchecked
	}
	s.addWorldToResult()
	return s.Result, nil
}

// splitLine returns a line's words in lower case. Groups' names, free text and
// values other than radios' names keep their case.
func (s *runner) splitLine(line string) []string {
	line, _, _ = strings.Cut(line, "#")
	words := strings.FieldsFunc(line, textfile.IsSpace)
	for i, word := range words {
		name, _, _ := strings.Cut(word, "=")
		table, _, _ := strings.Cut(name, ".")
		if !slices.ContainsFunc(s.groups, func(g sim.Group) bool { return g.Name == name || g.Name == table }) {
			words[i] = strings.ToLower(name) + word[len(name):]
		}
		if value, ok := strings.CutPrefix(word, name+"="); ok {
			if _, err := s.radios(strings.ToLower(value)); err == nil {
				words[i] = strings.ToLower(words[i])
			}
		}
		if slices.Contains([]string{"scenario", "story", "groups", "send", "because", "warns"}, words[i]) {
			break
		}
	}
	return words
}

// isCheck reports whether a line is a check, even one that a lenient run skips.
func isCheck(words []string) bool {
	if _, isStatement := statements[words[0]]; isStatement && words[0] != "server" {
		return words[0] == "expect" || words[0] == "insist" || words[0] == "wind-down"
	}
	return len(words) > 1 && words[1] == "cannot"
}

func (s *runner) addWorldToResult() {
	s.Elapsed += s.world.Now()
	s.CallsForHelpHeard += s.world.CallsForHelpHeard
}

func (s *runner) newWorld() {
	*s = runner{Options: s.Options, Result: s.Result, world: sim.New(s.Seed), records: map[*sim.Radio]*record{}, defaults: s.Settings}
	s.world.Check = true
	s.world.Network.Lose = s.loses
	s.world.Watch = sim.Watch{Sent: s.noteSent, Event: s.noteEvent, Voice: s.noteVoice}
}

// begin handles `scenario TITLE`, which starts afresh, so that a file can hold several scenarios.
func (s *runner) begin(title []string) error {
	if len(title) == 0 {
		return syntaxf("write `scenario TITLE`")
	}
	s.addWorldToResult()
	s.newWorld()
	return nil
}

func (s *runner) do(words []string) error {
	if isCheck(words) && len(s.world.Radios) == 0 { // any check of `all` would pass
		return syntaxf("there are no radios to check; begin with `radios NAME...`")
	}
	if statement, ok := statements[words[0]]; ok {
		return statement(s, words[1:])
	}
	radios, err := s.radios(words[0])
	if err != nil {
		return syntaxf("%q is neither a statement nor a radio", words[0])
	}
	for _, r := range radios {
		if err := s.act(r.Name, words[1:], func(action []string) error { return s.perform(r, action) }); err != nil {
			return err
		}
	}
	return nil
}

// radios finds the radios in a list such as "ana,ben", or all of them.
func (s *runner) radios(list string) ([]*sim.Radio, error) {
	if list == "all" {
		return s.world.Radios, nil
	}
	var radios []*sim.Radio
	for name := range strings.SplitSeq(list, ",") {
		r, err := s.radio(name)
		if err != nil {
			return nil, err
		}
		radios = append(radios, r)
	}
	return radios, nil
}

func (s *runner) radio(name string) (*sim.Radio, error) {
	i := slices.IndexFunc(s.world.Radios, func(r *sim.Radio) bool { return r.Name == name })
	if i < 0 {
		return nil, syntaxf("there is no radio %q", name)
	}
	return s.world.Radios[i], nil
}

// splitPairs separates the plain words from the NAME=VALUE pairs.
func splitPairs(words []string) (plain, pairs []string) {
	for _, w := range words {
		if strings.Contains(w, "=") {
			pairs = append(pairs, w)
		} else {
			plain = append(plain, w)
		}
	}
	return plain, pairs
}
