package daemon

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"mcpttd/media/keys"
	"mcpttd/media/mikey"
	"mcpttd/media/secure"
	"mcpttd/monp"
)

// maxOpenedTexts is as many as the core recognises within one run.
const maxOpenedTexts = 4096

var errErasedMeanwhile = errors.New("the keys were erased while it was being read")

// vault is the keys in use, and what has been heard under them. It lasts as long
// as the process, so a reload that restarts the radio lets no replay in. Its
// fields belong to the running loop unless they say otherwise.
type vault struct {
	keyrings map[monp.GroupID]*secure.Keyring
	endpoint mikey.Endpoint // any goroutine
	texts    openedTexts
	erased   bool

	// An erasure has begun once it wipes memory, and ended once the files are gone too.
	erasuresBegun int64
	erasuresEnded atomic.Int64 // any goroutine
}

// load reads the settings for a later take. It is for any goroutine.
func (v *vault) load(path string) (*settings, error) {
	ended := v.erasuresEnded.Load()
	s, err := load(path)
	if err != nil {
		return nil, err
	}
	s.erasures = ended
	return s, nil
}

// take puts all the settings' keys into use, or on error none. A group's calls go on under its new keys.
func (v *vault) take(s *settings) (err error) {
	if s.erasures != v.erasuresBegun {
		return errErasedMeanwhile
	}
	keyrings := map[monp.GroupID]*secure.Keyring{}
	for id, groupKeys := range s.groupKeys {
		if keyrings[id], err = secure.NewKeyring(string(s.cfg.User.ID), groupKeys, time.Now); err != nil {
			return fmt.Errorf("keys of group %s: %w", id, err)
		}
	}
	if err := v.endpoint.SetIdentity(s.identity); err != nil {
		return fmt.Errorf("security.identity: %w", err)
	}
	for id, next := range keyrings {
		if kept := v.keyrings[id]; kept != nil {
			kept.Adopt(next)
			keyrings[id] = kept
		}
	}
	v.keyrings, v.erased = keyrings, false
	return nil
}

// beginErasure wipes the group keys. Call endErasure next, away from the loop.
func (v *vault) beginErasure() {
	v.erasuresBegun++
	v.erased = true
	for _, keyring := range v.keyrings {
		keyring.Erase()
	}
}

// endErasure wipes the identity, which may wait for arithmetic, and then the files.
func (v *vault) endErasure(files []string) error {
	defer v.erasuresEnded.Add(1)
	v.endpoint.Erase()
	return keys.Erase(files...)
}

// openedTexts is the protected texts that have been opened. The core knows the
// repeats within one run, but of earlier runs only the texts that were stored.
type openedTexts struct {
	digests [][16]byte // oldest first
	earlier int        // how many are of earlier runs
}

func (o *openedTexts) beginRun() { o.earlier = len(o.digests) }

// admit notes a text, and reports whether no earlier run has had it.
func (o *openedTexts) admit(text []byte) bool {
	sum := sha256.Sum256(text)
	digest := [16]byte(sum[:])
	if i := slices.Index(o.digests, digest); i >= 0 {
		return i >= o.earlier
	}
	if len(o.digests) == maxOpenedTexts {
		o.digests, o.earlier = slices.Delete(o.digests, 0, 1), max(o.earlier-1, 0)
	}
	o.digests = append(o.digests, digest)
	return true
}

// textKeyring is a keyring that refuses the texts of earlier runs.
type textKeyring struct {
	*secure.Keyring
	opened *openedTexts
}

func (k textKeyring) Open(payload []byte) ([]byte, error) {
	text, err := k.Keyring.Open(payload)
	if err == nil && !k.opened.admit(text) {
		return nil, secure.ErrReplayed
	}
	return text, err
}
