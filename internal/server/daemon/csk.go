package daemon

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/printable"
	"mcpttd/internal/server/node"
	"mcpttd/media/keys"
	"mcpttd/media/secure"
)

const (
	// maxWaitingCSKs bounds the keys that wait to be opened. Each takes tens of milliseconds on a PC.
	maxWaitingCSKs = 64
	// maxCSKWait is half of what a radio waits for its answer. Without it, a slow
	// server with a full queue would open only keys whose clients had given up.
	maxCSKWait = 4 * time.Second
)

type waitingCSK struct {
	node.OpenCSK
	since time.Duration
}

// serviceID is the identity that clients send their CSKs to.
func (s *settings) serviceID() string { return "sip:mcptt@" + s.Server.Domain }

// loadIdentity reads server.identity, and tests its key for the present period.
func (s *settings) loadIdentity(now time.Time) error {
	path := &s.Server.Identity
	if *path == "" {
		return nil
	}
	issue := fmt.Sprintf("make it with `mcpttctl keys issue KMS-FILE %s FILE`", printable.ShellWord(s.serviceID()))
	id, err := keys.Load[*keys.Identity](*path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return s.Mistake(path, "%v; %s", err, issue)
	case errors.Is(err, fs.ErrPermission):
		return s.Mistake(path, "%v; the user that the server runs as must own it", err)
	case err != nil:
		return s.Mistake(path, "%v", err)
	case id.User != s.serviceID():
		return s.Mistake(path, "%s holds the keys of %s; %s", *path, id.User, issue)
	}
	if key, held := id.Key(id.Domain.PeriodAt(now)); held {
		if err := (&keys.Identity{User: id.User, Domain: id.Domain, Keys: []keys.UserKey{key}}).Verify(); err != nil {
			return s.Mistake(path, "%s is damaged: %v; %s", *path, err, issue)
		}
	}
	s.identity = id
	return nil
}

func (s *settings) identityWarnings(now time.Time) []api.Warning {
	if s.identity == nil {
		return nil
	}
	kms := s.identity.Domain
	for period := kms.PeriodAt(now); period <= kms.PeriodAt(now.Add(expiryNotice)); period++ {
		switch _, held := s.identity.Key(period); {
		case held:
		case period == kms.PeriodAt(now):
			return []api.Warning{api.NewWarning(api.WarnKeyInvalid,
				"server.identity has no key for today, so floor control cannot be protected; check the date, or issue new keys and reload")}
		default:
			return []api.Warning{api.NewWarning(api.WarnKeyExpiring,
				fmt.Sprintf("the keys of server.identity end on %s; issue new ones and reload", kms.Start(period).Format(time.DateOnly)))}
		}
	}
	return nil
}

func (d *daemon) useIdentity() {
	_ = d.endpoint.SetIdentity(d.settings.identity) // loading has validated it
}

// queueCSK reports whether the worker has room for a key.
func (d *daemon) queueCSK(e node.OpenCSK) bool {
	select {
	case d.csks <- waitingCSK{e, d.elapsed()}:
		return true
	default:
		return false
	}
}

// openCSKs is the one worker, so that a storm of logins takes no more than one core from voice.
func (d *daemon) openCSKs(ctx context.Context, server string) {
	for {
		select {
		case <-ctx.Done():
			return
		case e := <-d.csks:
			key, err := d.openCSK(e, server)
			if d.call(ctx, func() { d.node.CSKOpened(d.now(), e.ID, key, err) }) != nil {
				return
			}
		}
	}
}

func (d *daemon) openCSK(e waitingCSK, server string) (onnet.FloorKey, error) {
	if d.elapsed()-e.since > maxCSKWait {
		return nil, node.ErrBusy
	}
	csk, err := d.endpoint.AcceptCSK(e.Message, string(e.User), server, time.Now())
	if err != nil {
		return nil, err
	}
	control, err := secure.NewControl(csk, true)
	if err != nil {
		return nil, err
	}
	control.Skip(newRandom().Uint32())
	return control, nil
}
