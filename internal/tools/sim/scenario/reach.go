package scenario

import (
	"fmt"
	"slices"

	"mcpttd/internal/tools/sim"
)

// This file checks a group across links, bridges and the server, whatever they join at the moment.

// checkGot checks that a radio has played each frame that a talker has sent since the mark, once.
func (s *runner) checkGot(r, talker *sim.Radio) error {
	var spoken []uint64
	for _, p := range s.records[talker].sent {
		if p.Protocol == sim.Voice && p.Talker == talker {
			spoken = append(spoken, p.Frame)
		}
	}
	spoken, played := slices.Compact(spoken), slices.Sorted(slices.Values(s.records[r].played[talker]))
	if len(spoken) == 0 || !slices.Equal(spoken, played) {
		return fmt.Errorf("has played %d frames of the %d that %s has sent, and %d of them again",
			len(played), len(spoken), talker.Name, len(played)-len(slices.Compact(played)))
	}
	return nil
}

// checkJoined applies a check to each radio that is joined to a talker.
func (s *runner) checkJoined(radios, talkers []*sim.Radio, check func(r, talker *sim.Radio) error) error {
	for _, talker := range talkers {
		for _, r := range radios {
			if r == talker || !sim.Joined(talker, r) {
				continue
			}
			if err := check(r, talker); err != nil {
				return fmt.Errorf("%s is joined to %s, but %w", r.Name, talker.Name, err)
			}
		}
	}
	return nil
}

// checkReached checks that whoever is joined to a talker hears that one, or another who talks too.
func (s *runner) checkReached(radios []*sim.Radio) error {
	if s.world.WaitsForT1() {
		return nil
	}
	talkers := slices.DeleteFunc(slices.Clone(radios), func(r *sim.Radio) bool { return !r.Transmitting() })
	return s.checkJoined(radios, talkers, func(r, talker *sim.Radio) error {
		if r.Transmitting() || slices.ContainsFunc(talkers, func(t *sim.Radio) bool { return s.checkHearing(r, t.Name) == nil }) {
			return nil
		}
		return s.checkHearing(r, talker.Name)
	})
}
