package console

import (
	"context"
	"errors"
	"slices"
	"time"

	tea "charm.land/bubbletea/v2"

	"mcpttd/internal/api"
)

const (
	meterInterval = 100 * time.Millisecond // while someone talks
	idleInterval  = time.Second
	retryInterval = 500 * time.Millisecond
	answerTimeout = 3 * time.Second // after this, what the panel shows is too old to trust
)

// snapshot is all that the radio reports.
type snapshot struct {
	taken  time.Time
	status api.Status
	peers  []api.Peer
	texts  []api.Text
}

// disconnected says why the radio cannot be reached.
type disconnected struct{ error }

// watch sends snapshots and events until ctx ends, and reconnects as need be.
func watch(ctx context.Context, radio api.Radio, send func(tea.Msg)) {
	for {
		send(disconnected{follow(ctx, radio, send)})
		select {
		case <-ctx.Done():
			return
		case <-time.After(retryInterval):
		}
	}
}

func follow(ctx context.Context, radio api.Radio, send func(tea.Msg)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	events, err := radio.Events(ctx)
	if err != nil {
		return err
	}
	var (
		s        snapshot
		listsDue time.Time // peers and texts are too long to fetch for the meters' sake
		due      = time.Now()
	)
	for {
		select {
		case e, open := <-events:
			if !open {
				return errors.New("the radio has stopped")
			}
			send(e)
			listsDue = time.Time{}
			if soon := s.taken.Add(meterInterval); soon.Before(due) {
				due = soon
			}
		case now := <-time.After(time.Until(due)):
			withLists := !now.Before(listsDue)
			if err := s.refresh(ctx, radio, withLists); err != nil {
				return err
			}
			send(s)
			if withLists {
				listsDue = now.Add(idleInterval)
			}
			if due = s.taken.Add(idleInterval); voiceFlows(s.status) {
				due = s.taken.Add(meterInterval)
			}
		}
	}
}

func (s *snapshot) refresh(ctx context.Context, radio api.Radio, withLists bool) (err error) {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	s.status, err = radio.Status(ctx)
	if err == nil && withLists {
		s.peers, err = radio.Peers(ctx)
	}
	if err == nil && withLists {
		s.texts, err = radio.Texts(ctx)
		slices.SortStableFunc(s.peers, func(a, b api.Peer) int { return b.LastHeard.Compare(a.LastHeard) })
	}
	s.taken = time.Now()
	return err
}

func voiceFlows(s api.Status) bool {
	return s.PTT || slices.ContainsFunc(s.Private, func(c api.PrivateStatus) bool { return c.State == api.PrivateInCall }) ||
		slices.ContainsFunc(s.Groups, func(g api.GroupStatus) bool { return g.Playing || g.Floor == api.HasPermission })
}
