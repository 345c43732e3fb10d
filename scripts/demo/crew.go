package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/station"
	"mcpttd/internal/tools/speech"
	"mcpttd/media"
	"mcpttd/media/codec"
)

// member is a radio, and what its user has to say.
type member struct {
	*station.Station
	words  string // empty without a synthesiser
	speech []int16
}

type crew struct {
	alice, bob, cy member
	output         string
	address        string
	port           int
	codec          media.Codec
}

func (c *crew) members() []*member { return []*member{&c.alice, &c.bob, &c.cy} }

// start switches the radios on. Their group address and port are drawn
// afresh, so that they meet no other radio on this machine.
func (c *crew) start(ctx context.Context, programs station.Programs) (err error) {
	c.codec, c.address = media.AMRWB, fmt.Sprintf("239.78.%d.%d", rand.IntN(256), 1+rand.IntN(254))
	if codec.Available(c.codec) != nil {
		c.codec = media.Opus
	}
	if c.port, err = freePort(); err != nil {
		return err
	}
	c.alice.prepareSpeech(0)
	c.bob.prepareSpeech(1)
	for i, name := range []string{"alice", "bob", "cy"} {
		m := c.members()[i]
		if m.Station, err = station.New(station.Config{Name: name, Programs: programs, Settings: station.Settings{
			"link.address": fmt.Sprint("127.0.0.", i+2), "link.port": c.port, "audio.codec": c.codec,
			"group": []station.Settings{station.Group("crew", c.address)},
		}}); err != nil {
			return err
		}
		if err = m.Start(ctx); err == nil {
			_, err = m.AwaitStatus(ctx, func(s api.Status) bool { return s.Link == api.LinkUp })
		}
		if err != nil {
			return fmt.Errorf("%w\n%s", err, m.Log())
		}
	}
	return nil
}

func freePort() (int, error) {
	socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 2)})
	if err != nil {
		return 0, err
	}
	defer socket.Close()
	return socket.LocalAddr().(*net.UDPAddr).Port, nil
}

func (m *member) prepareSpeech(sentence int) {
	var err error
	m.words = speech.Text(sentence)
	if m.speech, err = speech.Say(m.words); err != nil {
		m.words, m.speech = "", speech.Babble(uint64(sentence), 3*time.Second)
	}
}

func (c *crew) introduce(out io.Writer) {
	codecUsed, voices := "AMR-WB, the codec of MCPTT", "espeak-ng"
	if c.codec == media.Opus {
		codecUsed = "Opus (for AMR-WB, install libvo-amrwbenc0 and libopencore-amrwb0)"
	}
	if c.alice.words == "" {
		voices = "made-up syllables (for words, install espeak-ng)"
	}
	fmt.Fprintf(out, `
Three radios and no server. Each is a real mcpttd on this machine's loopback.

  Radios  alice, bob and cy, at 127.0.0.2, .3 and .4
  Group   crew, at multicast address %s
  Codec   %s
  Voices  %s

`, c.address, codecUsed, voices)
}

// stop stops the radios, and keeps their logs.
func (c *crew) stop() (err error) {
	for _, m := range c.members() {
		if m.Station != nil {
			err = errors.Join(err, m.Stop(), os.WriteFile(filepath.Join(c.output, m.Name+".log"), []byte(m.Log()), 0o644), m.Close())
		}
	}
	return err
}
