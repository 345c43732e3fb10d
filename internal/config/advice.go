package config

import (
	"fmt"
	"time"
)

// Advice lists the settings that are valid, but that the standard rules out or warns of.
func (c *Config) Advice() (advice []string) {
	t := c.Timers.Floor
	if t.T233 > MaxT233 {
		advice = append(advice, fmt.Sprintf("timers.floor.t233 counts as %v, the standard's limit", MaxT233))
	}
	queueing := false
	for _, g := range c.Groups {
		queueing = queueing || g.Queueing
	}
	// TS 24.380 11.1.2
	if handOver := t.T205*time.Duration(c.Counters.C205) + min(t.T233, MaxT233); queueing && handOver >= t.T203 {
		advice = append(advice, fmt.Sprintf(
			"timers.floor.t203 should be above t205 × c205 + t233, which is %v, or listeners give up on a queued user's grant", handOver))
	}
	return advice
}
