package simcmd

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"mcpttd/internal/tools/sim"
	"mcpttd/internal/tools/sim/trial"
)

// share is a flag such as 20% or 0.2.
type share float64

func (s *share) Type() string { return "SHARE" }

func (s *share) String() string {
	if *s == 0 {
		return "0"
	}
	return fmt.Sprintf("%.4g%%", 100**s)
}

func (s *share) Set(text string) error {
	value, err := sim.ParseShare(text)
	*s = share(value)
	return err
}

// span is a flag such as 2s-8s, or 5s.
type span trial.Span

func (s *span) Type() string   { return "MIN-MAX" }
func (s *span) String() string { return fmt.Sprintf("%v-%v", s.Min, s.Max) }

func (s *span) Set(text string) error {
	from, to, isRange := strings.Cut(text, "-")
	if !isRange {
		to = from
	}
	shortest, minErr := time.ParseDuration(from)
	longest, maxErr := time.ParseDuration(to)
	if minErr != nil || maxErr != nil {
		return errors.New("write a duration such as 5s, or a range such as 2s-8s")
	}
	*s = span{shortest, longest}
	return nil
}
