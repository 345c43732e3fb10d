package daemon

import (
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/ratelimit"
	"mcpttd/media/mikey"
	"mcpttd/media/secure"
)

// maxKeyJobs is how many key computations may be pending. They run one at a time.
const maxKeyJobs = 2

// keyOpenings limits the work that forged requests can cause.
var keyOpenings = ratelimit.Rate{Every: 500 * time.Millisecond, Burst: 5}

// privateKeys is the keys of one run's private calls.
type privateKeys struct {
	// protectors has an entry for each key that the core wants, nil until it is ready.
	protectors map[core.KeyID]*secure.Protector
	openings   ratelimit.Bucket
	jobs       int
	working    sync.Mutex // any goroutine
}

// protectorFor returns nil for a clear call.
func (d *daemon) protectorFor(s core.Session) (*secure.Protector, error) {
	if keyring := d.keys.keyrings[s.Group]; keyring != nil {
		return keyring.NewCall(), nil
	}
	if p := d.privateKeys.protectors[s.Key]; p != nil || s.Key == 0 {
		return p, nil
	}
	return nil, errors.New("its key is gone")
}

// computeKey computes a private call's key, and calls done if that is still wanted.
func (d *daemon) computeKey(id core.KeyID, work func() (*secure.Protector, error), done func(error)) {
	d.privateKeys.protectors[id] = nil
	keyJob(d, work, func(protector *secure.Protector, err error) {
		if _, wanted := d.privateKeys.protectors[id]; wanted {
			d.privateKeys.protectors[id] = protector
			done(err)
		} else if protector != nil {
			protector.Close()
		}
	})
}

// keyJob does key arithmetic away from the loop, and then calls done on the loop.
func keyJob[T any](d *daemon, work func() (T, error), done func(T, error)) {
	d.privateKeys.jobs++
	go func() {
		d.privateKeys.working.Lock()
		result, err := work()
		d.privateKeys.working.Unlock()
		d.post(func() {
			d.privateKeys.jobs--
			done(result, err)
		})
	}()
}

// keyUser is a service that asks for private calls' keys.
type keyUser interface {
	KeyMade(now core.Time, key core.KeyID, message []byte)
	KeyOpened(now core.Time, key core.KeyID, err error)
}

func (d *daemon) keyUser(via api.Via) keyUser {
	if via == api.ViaNetwork {
		return d.network
	}
	return d.direct
}

// makeCSK makes the key of one login's floor control. The service tells the user of a failure.
func (d *daemon) makeCSK(e core.MakeCSK) {
	var message []byte
	keyJob(d, func() (onnet.FloorKey, error) {
		csk, made, err := d.keys.identity.OfferCSK(e.Server, time.Now(), rand.Reader)
		if err != nil {
			return nil, err
		}
		control, err := secure.NewControl(csk, false)
		if err != nil {
			return nil, err
		}
		message = made
		return control, nil
	}, func(key onnet.FloorKey, err error) { d.network.CSKMade(d.now(), e.Key, message, key, err) })
}

func (d *daemon) makeKey(e core.MakeKey) {
	var message []byte
	d.computeKey(e.Key, func() (*secure.Protector, error) {
		key, made, err := d.keys.identity.Offer(string(e.Callee), time.Now(), rand.Reader)
		if err != nil {
			return nil, err
		}
		message = made
		return secure.NewCaller(key, string(e.Callee))
	}, func(err error) {
		if err != nil {
			message = nil
			d.warnBriefly(privateKeyWarning, fmt.Errorf("cannot protect a private call: %w", err))
		}
		d.keyUser(e.Via).KeyMade(d.now(), e.Key, message)
	})
}

func (d *daemon) openKey(e core.OpenKey) {
	if d.privateKeys.jobs >= maxKeyJobs || !d.privateKeys.openings.Take(d.now().Mono, keyOpenings) {
		d.counters.drop(core.ErrOverload)
		d.keyUser(e.Via).KeyOpened(d.now(), e.Key, core.ErrOverload)
		return
	}
	callee := string(d.settings.cfg.User.ID)
	d.computeKey(e.Key, func() (*secure.Protector, error) {
		key, err := d.keys.identity.Accept(e.Message, string(e.Caller), callee, time.Now())
		if err != nil {
			return nil, err
		}
		return secure.NewCallee(key, string(e.Caller))
	}, func(err error) {
		if err != nil {
			d.warnBriefly(privateKeyWarning, fmt.Errorf("a private call from %s was refused for its key: %s", api.Quote(e.Caller), api.Quote(err.Error())))
		}
		if ownKeyFailure(err) {
			err = fmt.Errorf("%w: %w", core.ErrOwnKey, err)
		}
		d.keyUser(e.Via).KeyOpened(d.now(), e.Key, err)
	})
}

// ownKeyFailure reports whether a key may have been refused for this radio's own
// state: an identity that is erased, expired, not yet valid or damaged, a wrong
// clock, or a call that a restart has ended. None may invite a call in the clear.
func ownKeyFailure(err error) bool {
	return errors.Is(err, mikey.ErrNoKey) || errors.Is(err, mikey.ErrUnopened) ||
		errors.Is(err, mikey.ErrStale) || errors.Is(err, mikey.ErrReplayed)
}

func (d *daemon) dropKey(id core.KeyID) {
	if p := d.privateKeys.protectors[id]; p != nil {
		p.Close()
	}
	delete(d.privateKeys.protectors, id)
}
