package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/likeness"
	"mcpttd/internal/testrig/station"
)

// A fleet is the crew with its server.
type fleet struct {
	*crew
	server   *station.Server
	endpoint string
	timeline *timeline
}

func throughServer(ctx context.Context, c *crew, out io.Writer) error {
	c.cy.sentence = newSentence(4)
	f := &fleet{crew: c}
	if err := f.startServer(ctx); err != nil {
		return err
	}
	link, _, err := newLink()
	if err != nil {
		return err
	}
	if err := c.prepare(func(i int) station.Settings {
		own := link(i).With(f.server.Login(memberNames[i], f.endpoint))
		if c.members()[i] == &c.cy {
			return own.With(station.Settings{"network.mode": api.ModeNetwork})
		}
		return own
	}); err != nil {
		return err
	}
	fmt.Fprintf(out, `
A server and three radios. They are a real mcptt-server and three real
mcpttd on this machine's loopback.

  Server  %s, with a certificate that it has just made
  Radios  alice and bob, who are in range of each other; cy, who has only the server
  Group   crew, which queues requests for the floor
`, f.endpoint)
	c.describeSound(out)
	if err := f.play(ctx, out, f.register, f.takeTurns, f.breakIn); err != nil {
		return err
	}
	if err := f.showStatus(out); err != nil {
		return err
	}
	fmt.Fprintln(out)
	return f.play(ctx, out, f.loseServer)
}

func (f *fleet) startServer(ctx context.Context) error {
	address, err := freeTCPAddress()
	if err != nil {
		return err
	}
	f.endpoint = "tls://" + address
	roster := station.Fleet(f.endpoint, memberNames...).With(station.Settings{
		"group": []station.Settings{station.Members("crew", memberNames, station.Settings{"queueing": true})},
	})
	if f.server, err = station.NewServer(station.Config{Programs: f.programs, Settings: roster}); err != nil {
		return err
	}
	f.processes = append(f.processes, f.server.Process)
	if err := os.Chmod(f.server.ConfigFile(), 0o600); err != nil { // it holds passwords
		return err
	}
	return f.server.Start(ctx)
}

func freeTCPAddress() (string, error) {
	listener, err := net.Listen("tcp4", "127.0.0.9:0")
	if err != nil {
		return "", err
	}
	defer listener.Close()
	return listener.Addr().String(), nil
}

// play runs scenes on one timeline. Each leaves the floor idle, and waits for no event of an earlier one.
func (f *fleet) play(ctx context.Context, out io.Writer, scenes ...func(context.Context) error) error {
	f.timeline = startTimeline(out, append(f.sources(api.ViaNetwork), source{f.server.Process, describeServer}))
	defer f.timeline.finish()
	for _, scene := range scenes {
		for _, p := range f.processes {
			p.ForgetEvents()
		}
		if err := scene(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (f *fleet) register(ctx context.Context) error {
	for _, m := range f.members() {
		f.timeline.act(m.Name, "switches on")
		if err := m.switchOn(ctx, station.Ready); err != nil {
			return err
		}
	}
	return nil
}

// takeTurns has alice speak, and bob wait in the queue and then reply.
func (f *fleet) takeTurns(ctx context.Context) error {
	alice, bob := &f.alice, &f.bob
	f.timeline.act(alice.Name, "presses PTT; there is no call yet")
	said := alice.say(ctx, alice.sentence)
	if err := bob.await(ctx, api.EventFloorTaken, interruptAfter); err != nil {
		return err
	}

	f.timeline.act(bob.Name, "presses PTT while alice is talking, and holds it")
	replied := bob.say(ctx, bob.sentence)
	if err := errors.Join(bob.await(ctx, api.EventFloorQueued, 0), <-said, <-replied); err != nil {
		return err
	}
	return errors.Join(f.awaitHeard(ctx, alice), f.awaitHeard(ctx, bob))
}

// breakIn has cy's emergency take the floor from alice in mid-sentence.
func (f *fleet) breakIn(ctx context.Context) error {
	alice, cy := &f.alice, &f.cy
	f.timeline.act(alice.Name, "presses PTT again")
	said := alice.say(ctx, newSentence(2))
	if err := cy.await(ctx, api.EventFloorTaken, interruptAfter); err != nil {
		return err
	}

	f.timeline.act(cy.Name, "declares an emergency, and presses PTT")
	if err := cy.Client.Do(ctx, api.Command{Action: api.GroupEmergency}); err != nil {
		return err
	}
	if err := <-cy.say(ctx, cy.sentence); err != nil {
		return err
	}
	if <-said == nil {
		return errors.New("the emergency did not cut alice off")
	}
	return f.awaitHeard(ctx, cy)
}

// loseServer kills the server while alice talks. Bob must hear her out.
func (f *fleet) loseServer(ctx context.Context) error {
	alice, bob, last := &f.alice, &f.bob, newSentence(3)
	before, err := bob.Played()
	if err != nil {
		return err
	}
	f.timeline.act(alice.Name, "presses PTT once more")
	said := alice.say(ctx, last)
	if err := bob.await(ctx, api.EventFloorTaken, interruptAfter); err != nil {
		return err
	}
	f.timeline.act(f.server.Name, "is killed in mid-sentence")
	f.server.Kill()
	if err := errors.Join(<-said, bob.await(ctx, api.EventBurst, replyAfter)); err != nil {
		return err
	}
	played, err := bob.Played()
	score := likeness.Score(last.speech, played[min(len(before), len(played)):])
	if err != nil || score < likeness.Threshold {
		return errors.Join(err, fmt.Errorf("what bob played matches alice's last sentence by %.2f", score))
	}
	f.timeline.act(bob.Name, fmt.Sprintf("has heard the whole sentence, in direct mode (likeness %.2f)", score))
	return nil
}

func (f *fleet) showStatus(out io.Writer) error {
	status, err := f.server.Ctl("status")
	if err != nil {
		return err
	}
	fmt.Fprint(out, "\nThe server, as `mcpttctl status` shows it:\n\n")
	for line := range strings.Lines(status) {
		fmt.Fprintln(out, strings.TrimRight("  "+line, " \n"))
	}
	return nil
}
