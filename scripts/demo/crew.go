package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/station"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
	"mcpttd/media/codec"
)

type sentence struct {
	words  string // empty without a synthesiser
	speech []int16
}

func newSentence(n int) sentence {
	pcm, err := speech.Say(speech.Text(n))
	if err != nil {
		return sentence{speech: speech.Babble(uint64(n), 3*time.Second)}
	}
	return sentence{speech.Text(n), pcm}
}

// member is a radio and its user.
type member struct {
	*station.Station
	sentence                          // the others must hear all of it
	saying   atomic.Pointer[sentence] // at the latest press
}

type crew struct {
	alice, bob, cy member
	programs       station.Programs
	output         string
	codec          media.Codec
	processes      []*station.Process // in the order of their making
}

func newCrew(programs station.Programs, output string) *crew {
	c := &crew{programs: programs, output: output, codec: media.AMRWB}
	if codec.Available(c.codec) != nil {
		c.codec = media.Opus
	}
	c.alice.sentence, c.bob.sentence = newSentence(0), newSentence(1)
	return c
}

var memberNames = []string{"alice", "bob", "cy"}

func (c *crew) members() []*member { return []*member{&c.alice, &c.bob, &c.cy} }

// prepare makes the radios, each with its own settings, and leaves them off.
func (c *crew) prepare(settings func(i int) station.Settings) (err error) {
	for i, m := range c.members() {
		own := settings(i).With(station.Settings{"audio.codec": c.codec})
		if m.Station, err = station.New(station.Config{Name: memberNames[i], Programs: c.programs, Settings: own}); err != nil {
			return err
		}
		c.processes = append(c.processes, m.Process)
	}
	return nil
}

func (m *member) switchOn(ctx context.Context, ready func(api.Status) bool) error {
	err := m.Start(ctx)
	if err == nil {
		_, err = m.AwaitStatus(ctx, ready)
	}
	if err != nil {
		return fmt.Errorf("%w\n%s", err, m.Log())
	}
	return nil
}

// say presses PTT and speaks. The channel tells how that ended.
func (m *member) say(ctx context.Context, s sentence) <-chan error {
	m.saying.Store(&s)
	said := make(chan error, 1)
	go func() { said <- m.Client.Say(ctx, s.speech) }()
	return said
}

// await waits for an event, and then for a pause.
func (m *member) await(ctx context.Context, kind api.Kind, pause time.Duration) error {
	if _, err := m.AwaitEvent(ctx, func(e api.Event) bool { return e.Kind == kind }); err != nil {
		return fmt.Errorf("%s waited for %s: %w", m.Name, kind, err)
	}
	select {
	case <-ctx.Done():
	case <-time.After(pause):
	}
	return ctx.Err()
}

// awaitHeard waits until the others have played a member's talk burst.
func (c *crew) awaitHeard(ctx context.Context, talker *member) error {
	for _, m := range c.members() {
		if m == talker {
			continue
		}
		if _, err := m.AwaitEvent(ctx, func(e api.Event) bool { return e.Kind == api.EventBurst && e.User == talker.User }); err != nil {
			return fmt.Errorf("%s waited to hear %s: %w", m.Name, talker.Name, err)
		}
	}
	return nil
}

// describeSound ends a scenario's introduction.
func (c *crew) describeSound(out io.Writer) {
	codecUsed, voices := "AMR-WB, the codec of MCPTT", "espeak-ng"
	if c.codec == media.Opus {
		codecUsed = "Opus (for AMR-WB, install libvo-amrwbenc0 and libopencore-amrwb0)"
	}
	if c.alice.words == "" {
		voices = "made-up syllables (for words, install espeak-ng)"
	}
	fmt.Fprintf(out, "  Codec   %s\n  Voices  %s\n\n", codecUsed, voices)
}

// stop stops the radios and then any server, and keeps their logs.
func (c *crew) stop() (err error) {
	for _, p := range slices.Backward(c.processes) {
		err = errors.Join(err, p.Stop(), os.WriteFile(filepath.Join(c.output, p.Name+".log"), []byte(p.Log()), 0o644), p.Close())
	}
	return err
}
