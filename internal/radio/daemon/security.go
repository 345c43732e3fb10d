package daemon

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/overlay"
	"mcpttd/internal/ratelimit"
	"mcpttd/media"
	"mcpttd/media/codec"
	"mcpttd/media/mikey"
	"mcpttd/media/secure"
	"mcpttd/monp"
)

const (
	// maxKeyJobs is how many requests may wait for the arithmetic. It runs one at a time.
	maxKeyJobs = 2
)

// keyOpenings limits the work that forged requests can cause.
var keyOpenings = ratelimit.Rate{Every: 500 * time.Millisecond, Burst: 5}

// security is the keys of one run's private calls.
type security struct {
	// private has an entry for each key that the core wants, nil until it is ready.
	private  map[core.KeyID]*secure.Protector
	openings ratelimit.Bucket
	jobs     int
	working  sync.Mutex // any goroutine
}

func (d *daemon) warnIfErased() {
	var err error
	if d.vault.erased {
		err = errors.New("the keys have been erased; provide new key files and reload")
	}
	d.warn(sourceErased, err)
}

func (d *daemon) coreSetup() core.Setup {
	// Looking for a missing library reads the disk, so peers may cause it once for each reload.
	verdicts := map[media.Codec]error{}
	codecError := func(c media.Codec) error {
		if _, known := verdicts[c]; !known {
			verdicts[c] = codec.Available(c)
		}
		return verdicts[c]
	}
	setup := core.Setup{Config: d.settings.cfg, CodecError: codecError, PortError: d.portError, Keyrings: map[monp.GroupID]core.Keyring{}}
	for id, keyring := range d.vault.keyrings {
		setup.Keyrings[id] = textKeyring{keyring, &d.vault.texts}
	}
	return setup
}

// protectorFor returns nil for a clear call.
func (d *daemon) protectorFor(s core.Session) (*secure.Protector, error) {
	if keyring := d.vault.keyrings[s.Group]; keyring != nil {
		return keyring.NewCall(), nil
	}
	if p := d.security.private[s.Key]; p != nil || s.Key == 0 {
		return p, nil
	}
	return nil, errors.New("its key is gone")
}

// computeKey runs a private call's arithmetic away from the loop, and then calls done on it.
func (d *daemon) computeKey(id core.KeyID, work func() (*secure.Protector, error), done func(error)) {
	d.security.private[id] = nil
	d.security.jobs++
	go func() {
		d.security.working.Lock()
		protector, err := work()
		d.security.working.Unlock()
		d.post(func() {
			d.security.jobs--
			if _, wanted := d.security.private[id]; wanted {
				d.security.private[id] = protector
				done(err)
			} else if protector != nil {
				protector.Close()
			}
		})
	}()
}

func (d *daemon) makeKey(e core.MakeKey) {
	var message []byte
	d.computeKey(e.Key, func() (*secure.Protector, error) {
		key, made, err := d.vault.endpoint.Offer(string(e.Callee), time.Now(), rand.Reader)
		if err != nil {
			return nil, err
		}
		message = made
		return secure.NewCaller(key, string(e.Callee))
	}, func(err error) {
		if err != nil {
			message = nil
			d.warnBriefly(sourcePrivateKey, fmt.Errorf("cannot protect a private call: %w", err))
		}
		d.direct.KeyMade(d.now(), e.Key, message)
	})
}

func (d *daemon) openKey(e core.OpenKey) {
	if d.security.jobs >= maxKeyJobs || !d.security.openings.Take(d.now().Mono, keyOpenings) {
		d.counters.drop(core.ErrOverload)
		d.direct.KeyOpened(d.now(), e.Key, core.ErrOverload)
		return
	}
	callee := string(d.settings.cfg.User.ID)
	d.computeKey(e.Key, func() (*secure.Protector, error) {
		key, err := d.vault.endpoint.Accept(e.Message, string(e.Caller), callee, time.Now())
		if err != nil {
			return nil, err
		}
		return secure.NewCallee(key, string(e.Caller))
	}, func(err error) {
		if err != nil {
			d.warnBriefly(sourcePrivateKey, fmt.Errorf("a private call from %s was refused for its key: %s", api.Quote(e.Caller), api.Quote(err.Error())))
		}
		if ownKeyFailure(err) {
			err = fmt.Errorf("%w: %w", core.ErrOwnKey, err)
		}
		d.direct.KeyOpened(d.now(), e.Key, err)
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
	if p := d.security.private[id]; p != nil {
		p.Close()
	}
	delete(d.security.private, id)
}

// eraseKeys wipes the keys in memory and then their files. Protected groups fall silent, not back to clear.
func (d *daemon) eraseKeys(ctx context.Context) error {
	var files []string
	// Neither a client that leaves nor a radio that stops may leave it half done.
	if err := d.call(context.WithoutCancel(ctx), func() error {
		if files = d.settings.keyFiles(); len(files) == 0 {
			return api.Errorf(api.Conflict, "this radio has no keys")
		}
		d.silenceAlarm()
		d.vault.beginErasure()
		if len(d.security.private) > 0 {
			_ = d.core.Do(d.now(), api.Command{Action: api.PrivateHangUp}) // its key may belong to a call not yet taken
		}
		d.voice.Forget()
		d.warn(source{code: api.WarnOverlay}, overlay.CheckErasure(files...))
		d.warnIfErased()
		return nil
	}); len(files) == 0 {
		return err
	}
	if err := d.vault.endErasure(files); err != nil {
		return api.Errorf(api.Unavailable, "the keys in memory are erased, but not every file: %v", err)
	}
	return nil
}
