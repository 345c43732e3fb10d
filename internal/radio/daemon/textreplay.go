package daemon

import (
	"crypto/sha256"
	"slices"

	"mcpttd/media/secure"
)

// maxOpenedTexts is as many as the core recognises within one run.
const maxOpenedTexts = 4096

// openedTexts is the protected texts that have been opened. The core knows the
// repeats within one run, but of earlier runs only the texts that were stored.
type openedTexts struct {
	digests [][16]byte // oldest first
	earlier int        // how many are of earlier runs

	fromServer bool // the present input is SIP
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
	timeless *secure.Keyring
	opened   *openedTexts
}

// Open takes a key that has expired only from the server, where the text may have waited
// for days, and which knows its sender. On the air, a lost radio could have sent it.
func (k textKeyring) Open(payload []byte) ([]byte, error) {
	keyring := k.Keyring
	if k.opened.fromServer {
		keyring = k.timeless
	}
	text, err := keyring.Open(payload)
	if err == nil && !k.opened.admit(text) {
		return nil, secure.ErrReplayed
	}
	return text, err
}
