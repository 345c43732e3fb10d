package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/internal/api"
	"mcpttd/internal/testrig/likeness"
)

// How long bob lets alice talk before he tries to cut in, and how long he waits before his reply.
const (
	interruptAfter = 1200 * time.Millisecond
	replyAfter     = 400 * time.Millisecond
)

// converse has alice speak, and bob be refused the floor and then reply.
func (c *crew) converse(ctx context.Context, out io.Writer) error {
	timeline := startTimeline(out, c.members())
	defer timeline.finish()

	timeline.act(&c.alice, "presses PTT; there is no call yet")
	said := make(chan error, 1)
	go func() { said <- c.alice.Client.Say(ctx, c.alice.speech) }()
	if err := c.bob.await(ctx, api.EventFloorTaken, interruptAfter); err != nil {
		return err
	}

	timeline.act(&c.bob, "presses PTT while alice is talking")
	if c.bob.Client.Say(ctx, c.bob.speech) == nil {
		return errors.New("bob was not refused the floor")
	}
	if err := errors.Join(<-said, c.bob.await(ctx, api.EventFloorDenied, 0),
		c.cy.await(ctx, api.EventBurst, 0), c.bob.await(ctx, api.EventBurst, replyAfter)); err != nil {
		return err
	}

	timeline.act(&c.bob, "presses PTT again, now that the floor is free")
	if err := c.bob.Client.Say(ctx, c.bob.speech); err != nil {
		return err
	}
	return errors.Join(c.alice.await(ctx, api.EventBurst, 0), c.cy.await(ctx, api.EventBurst, 0))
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

// checkAudio saves what each radio played. It must hold what the others said, and not the radio's own speech.
func (c *crew) checkAudio(out io.Writer) (err error) {
	fmt.Fprintf(out, "\nWhat each speaker played, and its likeness to what was said (1.00 is a copy):\n\n")
	for _, listener := range c.members() {
		played, failure := listener.Played()
		file := filepath.Join(c.output, listener.Name+"-heard.wav")
		var wav bytes.Buffer
		if failure := errors.Join(failure, audio.WriteWAV(&wav, played), os.WriteFile(file, wav.Bytes(), 0o644)); failure != nil {
			return failure
		}
		fmt.Fprintf(out, "  %-*s %4.1f s", len(c.output)+len("/alice-heard.wav"), file, float64(len(played))/audio.SampleRate)
		for _, talker := range []*member{&c.alice, &c.bob} {
			score := likeness.Score(talker.speech, played)
			if talker != listener {
				fmt.Fprintf(out, "   %s %.2f", talker.Name, score)
			}
			if heard := score > likeness.Threshold; heard == (talker == listener) {
				err = errors.Join(err, fmt.Errorf("what %s played matches what %s said by %.2f", listener.Name, talker.Name, score))
			}
		}
		fmt.Fprintln(out)
	}
	if err == nil {
		fmt.Fprintf(out, "\nEveryone heard the others, and nobody was talked over. To listen:\n\n  aplay %s\n\n",
			filepath.Join(c.output, "cy-heard.wav"))
	}
	return err
}
