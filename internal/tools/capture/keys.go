package capture

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"mcpttd/media/keys"
	"mcpttd/media/mikey"
	"mcpttd/media/secure"
	"mcpttd/monp"
	"mcpttd/monp/sds"
)

// maxPrivateKeys is for the two directions of the latest 64 private calls.
const maxPrivateKeys = 2 * 64

// Keys opens protected traffic. The zero value opens none.
type Keys struct {
	rings      []*secure.Keyring
	identities []identity
	groups     []opener
	privates   []opener // oldest first
	csks       table[keys.ID, keys.Key]
}

type identity struct {
	user     monp.UserID
	endpoint *mikey.Endpoint
}

// keyCheckTime is the date that keys are judged by: a capture is read after they expire,
// and its own clock may have been unset.
func keyCheckTime() time.Time { return time.Time{} }

// Add takes a group's keys, or the identity of a server or of a user who is called.
func (k *Keys) Add(file keys.File) error {
	switch file := file.(type) {
	case keys.Group:
		newRing := func() (*secure.Keyring, error) { return secure.NewKeyring("", file, keyCheckTime) }
		ring, err := newRing()
		if err != nil {
			return err
		}
		k.rings = append(k.rings, ring)
		k.groups = append(k.groups, opener{ring.NewCall(), func() *secure.Protector {
			ring, _ := newRing() // it worked the first time
			return ring.NewCall()
		}})
		return nil
	case *keys.Identity:
		id := identity{monp.UserID(file.User), new(mikey.Endpoint)}
		k.identities = append(k.identities, id)
		return id.endpoint.SetIdentity(file)
	default:
		return errors.New("a KMS opens no call by itself: issue the callee's identity with mcpttctl keys issue, and give that")
	}
}

// accept takes a private call's key from its set-up request, as the callee does.
// With no callee, it tries every identity.
func (k *Keys) accept(from, to monp.UserID, keyMessage []byte) {
	for _, id := range k.identities {
		caller, callee := string(from), string(cmp.Or(to, id.user))
		pck, err := id.endpoint.Accept(keyMessage, caller, callee, keyCheckTime())
		if err != nil {
			continue // it is for someone else, a repeat, or absent
		}
		for _, fresh := range []func() *secure.Protector{ // Accept has vouched for the key
			func() *secure.Protector { p, _ := secure.NewCallee(pck, caller); return p },
			func() *secure.Protector { p, _ := secure.NewCaller(pck, callee); return p },
		} {
			if p := fresh(); p != nil {
				k.privates = append(k.privates, opener{p, fresh})
			}
		}
		k.privates = slices.Delete(k.privates, 0, max(len(k.privates)-maxPrivateKeys, 0))
	}
}

// acceptCSK takes the key that a radio sends as it logs in, as the server does.
func (k *Keys) acceptCSK(from monp.UserID, keyMessage []byte) {
	for _, id := range k.identities {
		if csk, err := id.endpoint.AcceptCSK(keyMessage, string(from), string(id.user), keyCheckTime()); err == nil {
			k.csks.put(csk.ID, csk)
		}
	}
}

// openControl receives at both ends of a CSK, and with no memory, since a capture shows replays too.
func (k *Keys) openControl(packet []byte) ([]byte, bool) {
	id, sealed := cskOf(packet)
	if csk, held := k.csks.get(id); sealed && held {
		for _, server := range []bool{true, false} {
			end, _ := secure.NewControl(csk, server) // AcceptCSK has vouched for the key
			if plain, err := end.Unprotect(nil, packet); err == nil {
				return plain, true
			}
		}
	}
	return nil, false
}

// opener receives under one key file, or in one direction of a private call.
type opener struct {
	protector *secure.Protector
	fresh     func() *secure.Protector // one that has seen no packet
}

func (o opener) open(packet []byte) ([]byte, error) {
	unprotect := (*secure.Protector).UnprotectRTP
	if isRTCP(packet) {
		unprotect = (*secure.Protector).UnprotectRTCP
	}
	plain, _, err := unprotect(o.protector, nil, packet)
	if errors.Is(err, secure.ErrReplayed) { // a radio drops it, but a capture shows what was sent
		plain, _, err = unprotect(o.fresh(), nil, packet)
	}
	return plain, err
}

// open returns the datagram in the clear, if it is SRTP or SRTCP under one of the keys.
func (k *Keys) open(g Datagram) Datagram {
	if !hasRTPVersion(g.Payload) {
		return g
	}
	if plain, ok := k.openControl(g.Payload); ok {
		g.Payload, g.decrypted = plain, true
		return g
	}
	for _, openers := range [][]opener{k.groups, k.privates} {
		for _, o := range slices.Backward(openers) {
			if plain, err := o.open(g.Payload); err == nil {
				g.Payload, g.decrypted = plain, true
				return g
			}
		}
	}
	return g
}

// openText returns the message that was sealed in m, unless the two disagree.
func (k *Keys) openText(m sds.Message) (sds.Message, bool) {
	for _, ring := range k.rings {
		if plain, err := ring.Open(m.Sealed); err == nil {
			pdu, _ := sds.Parse(plain)
			inner, ok := pdu.(sds.Message)
			return inner, ok && inner.Sender == m.Sender && inner.ID == m.ID && inner.Group == m.Group && inner.Recipient == m.Recipient
		}
	}
	return m, false
}
