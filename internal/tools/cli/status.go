package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"mcpttd/internal/api"
	"mcpttd/internal/control/client"
	"mcpttd/internal/tools/phrase"
)

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "status", Short: "Show the present state of the radio or server",
		Args: argCount(0, 0), ValidArgsFunction: cobra.NoFileCompletions,
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		err := answer(cmd, *asJSON, (*client.Client).Status, (*page).radio)
		if errors.Is(err, client.ErrServer) {
			return answer(cmd, *asJSON, (*client.Client).ServerStatus, (*page).server)
		}
		return err
	}
	return cmd
}

func (p *page) radio(s api.Status) {
	services := fmt.Sprintf(" on %s: link %s, %s dialect", s.Interface, s.Link, s.Dialect)
	if !s.HasLink() {
		services = ": network only"
	}
	p.row(string(s.User) + services + phrase.When(s.PTT, ", PTT down"))
	if network := phrase.Network(s.Network); network != "" {
		p.row("Network: " + network)
	}
	if aliases := p.ActiveAliases(s); aliases != "" {
		p.row("Aliases: " + aliases)
	}
	for _, a := range s.Alerts {
		p.row("EMERGENCY ALERT: " + p.Alert(a))
	}
	if s.Alarm {
		p.row("SIREN: it repeats until you run mcpttctl alert silence, or use any control of the radio.")
	}
	for _, warning := range s.Warnings {
		p.row("Warning: " + warning)
	}
	for _, g := range s.Groups {
		if g.PlainState() == api.StateLeft {
			p.row(p.Left(s, g))
		}
	}
	p.row()
	p.calls(s)
	p.row()
	p.health(s)
}

func (p *page) calls(s api.Status) {
	p.row("  GROUP", "STATE", "CALL", "FLOOR", "NOTES")
	for _, g := range s.Groups {
		p.call(cmp.Or(phrase.When(g.Selected, "* "), "  ")+g.Name, g.PlainState(), g.Call,
			phrase.Via(s, g), phrase.When(phrase.Unaffiliated(s, g), "not affiliated"), phrase.When(g.Bridge != "", "bridge "+string(g.Bridge)),
			phrase.When(g.PlainState() == api.StateLeft, "not listening"), phrase.When(g.Muted, "muted"), phrase.When(g.Volume != 100, fmt.Sprintf("volume %d%%", g.Volume)))
	}
	for _, c := range s.Private {
		p.call("  @"+p.Peer(c), c.PlainState(), c.Call, p.Ambient(c), phrase.When(s.Network.Server != "" && c.Via != "", "via "+string(c.Via)),
			phrase.When(c.Duplex, "full duplex"), strings.TrimSpace(phrase.At(c.Position)))
	}
}

func (p *page) call(name string, state api.PlainState, c api.Call, notes ...string) {
	notes = append(notes, string(c.Codec), phrase.When(c.Protected, "protected"), phrase.When(len(c.Queue) > 0, "queue: "+p.Users(c.Queue)))
	p.row(name, string(state), cmp.Or(string(c.CallType), "-"), cmp.Or(p.Activity(c)+phrase.At(c.TalkerPosition), "-"), words(notes...))
}

func (p *page) health(s api.Status) {
	a := s.Audio
	p.row("Audio", fmt.Sprintf("volume %d%%, microphone %.0f dBFS, speaker %.0f dBFS, delay %.0f ms", a.Volume, a.MicrophoneDB, a.SpeakerDB, a.DelayMS))
	for _, t := range s.Talkers {
		p.row("Heard", p.User(t.User)+phrase.When(t.Group != "", " in "+p.Group(t.Group))+": "+phrase.Quality(t.Reception))
	}
	for _, in := range s.Inputs {
		p.row("Input", in.Name+": "+cmp.Or(phrase.When(!in.Present, "absent"), phrase.When(in.Active, "active"), "idle"))
	}
	if s.Position != nil {
		p.row("Position", phrase.Place(s.Position))
	}
	c := s.Counters
	counts := []string{fmt.Sprintf("%d sent, %d received", c.Sent, c.Received), phrase.When(c.SendFailed > 0, fmt.Sprintf("%d not sent", c.SendFailed))}
	for _, drop := range c.Dropped.ByCause() {
		counts = append(counts, phrase.When(drop.Count > 0, fmt.Sprintf("%d dropped (%s)", drop.Count, strings.ReplaceAll(drop.Cause, "_", " "))))
	}
	p.row("Datagrams", words(counts...))
}

func peersCommand() *cobra.Command {
	return report("peers", "List who has been heard, where and when", (*client.Client).Peers, func(p *page, peers []api.Peer) {
		p.table("Nobody has been heard yet.", len(peers), "USER", "NAME", "ADDRESS", "GROUP", "HEARD")
		for _, peer := range peers {
			p.row(string(peer.User), cmp.Or(peer.Name, "-"), cmp.Or(phrase.When(peer.Address.IsValid(), peer.Address.String()), "-"),
				cmp.Or(p.Group(peer.Group), "-"), phrase.Ago(peer.LastHeard, time.Now()))
		}
	})
}

func metricsCommand() *cobra.Command {
	return &cobra.Command{
		Use: "metrics", Short: "Write the metrics in Prometheus's text format",
		Args: argCount(0, 0), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			text, err := radio(cmd).Metrics(cmd.Context())
			if err == nil {
				_, err = cmd.OutOrStdout().Write(text)
			}
			return err
		},
	}
}
