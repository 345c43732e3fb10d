package shortdata

import (
	"time"

	"mcpttd/monp"
	"mcpttd/monp/sds"
)

// textKey identifies a text. IDs travel clear, so a forged clear text must not
// pass for an earlier copy of a protected one.
type textKey struct {
	sender    monp.UserID
	id        sds.ID
	protected bool
}

// seenSet remembers the latest maxSeen texts.
type seenSet struct {
	keys  map[textKey]bool
	order []textKey
}

func (s *seenSet) add(k textKey) {
	if s.keys == nil {
		s.keys = map[textKey]bool{}
	}
	if len(s.order) == maxSeen {
		delete(s.keys, s.order[0])
		s.order = s.order[1:]
	}
	s.keys[k] = true
	s.order = append(s.order, k)
}

// allowance is a token bucket, kept as the time when it will be full again.
type allowance struct{ full time.Duration }

func (a *allowance) take(now time.Duration) bool {
	full := max(a.full, now) + textInterval
	if full-now > textBurst*textInterval {
		return false
	}
	a.full = full
	return true
}
