package shortdata

import (
	"time"

	"mcpttd/monp"
	"mcpttd/monp/sds"
)

// textID identifies a text. IDs travel clear, so a forged clear text must not
// pass for an earlier copy of a protected one.
type textID struct {
	sender    monp.UserID
	id        sds.ID
	protected bool
}

// seenSet remembers the latest maxSeen texts.
type seenSet struct {
	ids   map[textID]bool
	order []textID
}

func (s *seenSet) add(id textID) {
	if s.ids == nil {
		s.ids = map[textID]bool{}
	}
	if len(s.order) == maxSeen {
		delete(s.ids, s.order[0])
		s.order = s.order[1:]
	}
	s.ids[id] = true
	s.order = append(s.order, id)
}

// rateLimit is a token bucket, kept as the time when it will be full again.
type rateLimit struct{ full time.Duration }

func (a *rateLimit) take(now time.Duration) bool {
	full := max(a.full, now) + textInterval
	if full-now > textBurst*textInterval {
		return false
	}
	a.full = full
	return true
}
