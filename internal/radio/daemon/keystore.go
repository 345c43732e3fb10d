package daemon

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/overlay"
	"mcpttd/media/keys"
	"mcpttd/media/mikey"
	"mcpttd/media/secure"
	"mcpttd/monp"
)

var errErasedMeanwhile = errors.New("the keys were erased while it was being read")

// keyStore is the keys in use, and what has been heard under them. It lasts as long
// as the process, so a reload that restarts the radio lets no replay in. Its
// fields belong to the running loop unless they say otherwise.
type keyStore struct {
	keyrings map[monp.GroupID]*secure.Keyring
	timeless map[monp.GroupID]*secure.Keyring // the same keys, which never expire; for texts that have waited at the server
	identity mikey.Endpoint                   // any goroutine
	texts    openedTexts
	erased   bool

	// An erasure has begun once it wipes memory, and ended once the files are gone too.
	erasuresBegun int64
	erasuresEnded atomic.Int64 // any goroutine
}

// load reads the settings for a later install. It is for any goroutine.
func (k *keyStore) load(path string) (*settings, error) {
	ended := k.erasuresEnded.Load()
	s, err := load(path)
	if err != nil {
		return nil, err
	}
	s.erasures = ended
	return s, nil
}

// install puts all the settings' keys into use, or on error none. A group's calls go on under its new keys.
func (k *keyStore) install(s *settings) (err error) {
	if s.erasures != k.erasuresBegun {
		return errErasedMeanwhile
	}
	keyrings, timeless := map[monp.GroupID]*secure.Keyring{}, map[monp.GroupID]*secure.Keyring{}
	for id, groupKeys := range s.groupKeys {
		if keyrings[id], err = secure.NewKeyring(string(s.cfg.User.ID), groupKeys, time.Now); err == nil {
			timeless[id], err = secure.NewKeyring(string(s.cfg.User.ID), groupKeys, func() time.Time { return time.Time{} })
		}
		if err != nil {
			return fmt.Errorf("keys of group %s: %w", id, err)
		}
	}
	if err := k.identity.SetIdentity(s.identity); err != nil {
		return fmt.Errorf("security.identity: %w", err)
	}
	for id, next := range keyrings {
		if kept := k.keyrings[id]; kept != nil {
			kept.Adopt(next)
			keyrings[id] = kept
		}
	}
	k.keyrings, k.timeless, k.erased = keyrings, timeless, false
	return nil
}

// beginErasure wipes the group keys. Call endErasure next, away from the loop.
func (k *keyStore) beginErasure() {
	k.erasuresBegun++
	k.erased = true
	for id, keyring := range k.keyrings {
		keyring.Erase()
		k.timeless[id].Erase()
	}
}

// endErasure wipes the identity, which may wait for a key computation, and then the files.
func (k *keyStore) endErasure(files []string) error {
	defer k.erasuresEnded.Add(1)
	k.identity.Erase()
	return keys.Erase(files...)
}

func (d *daemon) warnIfErased() {
	var err error
	if d.keys.erased {
		err = errors.New("the keys have been erased; provide new key files and reload")
	}
	d.warn(erasedWarning, err)
}

// eraseKeys wipes the keys in memory and then their files. Protected groups fall silent, not back to clear.
func (d *daemon) eraseKeys(ctx context.Context) error {
	var files []string
	// Neither a client that leaves nor a radio that stops may leave it half done.
	if err := d.call(context.WithoutCancel(ctx), func() error {
		if files = d.settings.keyFiles(); len(files) == 0 {
			return api.Errorf(api.Conflict, "this radio has no keys")
		}
		d.silenceSiren()
		d.keys.beginErasure()
		if len(d.privateKeys.protectors) > 0 {
			_ = d.core.Do(d.now(), api.Command{Action: api.PrivateHangUp}) // its key may belong to a call not yet taken
		}
		d.voice.Forget()
		d.warn(warningID{code: api.WarnOverlay}, overlay.CheckErasure(files...))
		d.warnIfErased()
		return nil
	}); len(files) == 0 {
		return err
	}
	if err := d.keys.endErasure(files); err != nil {
		return api.Errorf(api.Unavailable, "the keys in memory are erased, but not every file: %v", err)
	}
	return nil
}
