package sim

import (
	"slices"

	"mcpttd/internal/radio/core"
)

// This file stands in for the voice engine's merging of a talk burst that both services bring.

// keptFrames is how many played frames a radio remembers: four seconds of them.
const keptFrames = 200

// echoes is what a radio knows of the copies that it has played.
type echoes struct {
	paired []core.Source // the core has named each as, or with, an echo, and still lists it
	played []playedFrame
}

type playedFrame struct {
	talker  *Radio
	frame   uint64
	session core.SessionID
}

func (r *Radio) hear(talkers []core.Talker) {
	var paired []core.Source
	for _, t := range talkers {
		if lead := (core.Source{Session: t.Session, SSRC: t.SSRC}); t.Echo != (core.Source{}) || slices.Contains(r.echoes.paired, lead) {
			paired = append(paired, lead, t.Echo)
		}
	}
	r.hearing, r.echoes.paired = talkers, paired
}

// isEcho reports whether a packet is merged with a copy that has been played. One that the core has not paired is played again.
func (r *Radio) isEcho(id core.SessionID, p *Packet) bool {
	if r.world.Server == nil {
		return false
	}
	e := &r.echoes
	if slices.ContainsFunc(e.played, func(f playedFrame) bool { return f.talker == p.Talker && f.frame == p.Frame && f.session != id }) {
		return slices.Contains(e.paired, core.Source{Session: id, SSRC: p.SSRC})
	}
	e.played = append(e.played[max(len(e.played)+1-keptFrames, 0):], playedFrame{p.Talker, p.Frame, id})
	return false
}
