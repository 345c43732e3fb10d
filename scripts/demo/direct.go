package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/station"
)

// How long a user lets another talk before trying to cut in, and how long one waits before a reply.
const (
	interruptAfter = 1200 * time.Millisecond
	replyAfter     = 400 * time.Millisecond
)

// newLink draws the group's address and port afresh, so that the radios meet no other on this machine.
func newLink() (settings func(member int) station.Settings, address string, err error) {
	address = fmt.Sprintf("239.78.%d.%d", rand.IntN(256), 1+rand.IntN(254))
	port, err := freeUDPPort()
	return func(i int) station.Settings {
		return station.Settings{
			"link.address": fmt.Sprint("127.0.0.", i+2), "link.port": port, "group": []station.Settings{station.Group("crew", address)},
		}
	}, address, err
}

func inDirectMode(ctx context.Context, c *crew, out io.Writer) error {
	link, address, err := newLink()
	if err != nil {
		return err
	}
	if err := c.prepare(link); err != nil {
		return err
	}
	for _, m := range c.members() {
		if err := m.switchOn(ctx, func(s api.Status) bool { return s.Link == api.LinkUp }); err != nil {
			return err
		}
	}
	fmt.Fprintf(out, `
Three radios and no server. Each is a real mcpttd on this machine's loopback.

  Radios  alice, bob and cy, at 127.0.0.2, .3 and .4
  Group   crew, at multicast address %s
`, address)
	c.describeSound(out)
	return c.converse(ctx, out)
}

func freeUDPPort() (int, error) {
	socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 2)})
	if err != nil {
		return 0, err
	}
	defer socket.Close()
	return socket.LocalAddr().(*net.UDPAddr).Port, nil
}

// converse has alice speak, and bob be refused the floor and then reply.
func (c *crew) converse(ctx context.Context, out io.Writer) error {
	timeline := startTimeline(out, c.sources(api.ViaDirect))
	defer timeline.finish()

	timeline.act(c.alice.Name, "presses PTT; there is no call yet")
	said := c.alice.say(ctx, c.alice.sentence)
	if err := c.bob.await(ctx, api.EventFloorTaken, interruptAfter); err != nil {
		return err
	}

	timeline.act(c.bob.Name, "presses PTT while alice is talking")
	if <-c.bob.say(ctx, c.bob.sentence) == nil {
		return errors.New("bob was not refused the floor")
	}
	if err := errors.Join(<-said, c.bob.await(ctx, api.EventFloorDenied, 0),
		c.cy.await(ctx, api.EventBurst, 0), c.bob.await(ctx, api.EventBurst, replyAfter)); err != nil {
		return err
	}

	timeline.act(c.bob.Name, "presses PTT again, now that the floor is free")
	if err := <-c.bob.say(ctx, c.bob.sentence); err != nil {
		return err
	}
	return c.awaitHeard(ctx, &c.bob)
}
