package sim

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/server/node"
	"mcpttd/media/keys"
	"mcpttd/media/secure"
	"mcpttd/monp"
)

// This file stands in for MIKEY-SAKKE, whose arithmetic takes longer than a scenario.

// keyMessage stands in for an I_MESSAGE. Its seed is the key.
type keyMessage struct {
	kms      string
	from, to monp.UserID
	seed     uint64
}

func (m keyMessage) marshal() []byte {
	return fmt.Appendf(nil, "%q %q %q %d", m.kms, m.from, m.to, m.seed)
}

// openKeyMessage returns the key of a message that one user has made for another under a KMS.
func openKeyMessage(data []byte, kms string, from, to monp.UserID) (uint64, error) {
	var m keyMessage
	switch _, err := fmt.Sscanf(string(data), "%q %q %q %d", &m.kms, &m.from, &m.to, &m.seed); {
	case err != nil, m.kms != kms:
		return 0, errors.New("the key is of another KMS")
	case m.from != from, m.to != to:
		return 0, fmt.Errorf("the key is from %s to %s", m.from, m.to)
	default:
		return m.seed, nil
	}
}

// newKey returns a key and its message, or none if the radio has no identity.
func (r *Radio) newKey(to monp.UserID) (seed uint64, message []byte) {
	if r.KMS == "" || r.KeysErased {
		return 0, nil
	}
	r.world.lastKey++
	return r.world.lastKey, keyMessage{r.KMS, r.Config.User.ID, to, r.world.lastKey}.marshal()
}

// keyTaker is the service that has asked for a private call's key.
type keyTaker interface {
	KeyMade(core.Time, core.KeyID, []byte)
	KeyOpened(core.Time, core.KeyID, error)
}

func (r *Radio) keyTaker(via api.Via) keyTaker {
	if via == api.ViaNetwork {
		return r.network
	}
	return r.direct
}

func (r *Radio) makeKey(e core.MakeKey) {
	seed, message := r.newKey(e.Callee)
	r.keys[e.Key] = seed
	r.later(r.KeyTime, func() { r.keyTaker(e.Via).KeyMade(r.now(), e.Key, message) })
}

func (r *Radio) openKey(e core.OpenKey) {
	seed, err := openKeyMessage(e.Message, r.KMS, e.Caller, r.Config.User.ID)
	if r.KeysErased {
		seed, err = 0, core.ErrOwnKey
	}
	r.keys[e.Key] = seed
	r.later(r.KeyTime, func() { r.keyTaker(e.Via).KeyOpened(r.now(), e.Key, err) })
}

func (r *Radio) makeCSK(e core.MakeCSK) {
	seed, message := r.newKey(monp.UserID(e.Server))
	key, err := r.world.floorKey(seed, false)
	if message == nil {
		key, err = nil, core.ErrOwnKey
	}
	r.later(r.KeyTime, func() { r.network.CSKMade(r.now(), e.Key, message, key, err) })
}

func (s *Server) openCSK(e node.OpenCSK) {
	var key onnet.FloorKey
	seed, err := openKeyMessage(e.Message, s.settings["server"]["kms"], e.User, UserID("mcptt"))
	if err == nil && s.opened[seed] { // a second end of one key would repeat the nonces of the first
		err = errors.New("the key has been sent before")
	}
	if err == nil {
		s.opened[seed] = true
		key, err = s.world.floorKey(seed, true)
	}
	s.later(0, func() { s.node.CSKOpened(s.now(), e.ID, key, err) })
}

// floorKey returns one end of a CSK. Its protection is the real one.
func (w *World) floorKey(seed uint64, server bool) (onnet.FloorKey, error) {
	var state [32]byte
	binary.BigEndian.PutUint64(state[:], seed)
	csk, err := keys.Generate(keys.PurposeClientServer, rand.NewChaCha8(state))
	if err != nil {
		return nil, err
	}
	control, err := secure.NewControl(csk, server)
	if err != nil {
		return nil, err
	}
	return watchedKey{control, w}, nil
}

// watchedKey remembers what it has protected, so that a scenario can name and check it.
type watchedKey struct {
	onnet.FloorKey
	world *World
}

func (k watchedKey) Protect(dst, packet []byte) ([]byte, error) {
	plain := slices.Clone(packet)
	protected, err := k.FloorKey.Protect(dst, packet)
	if err == nil {
		k.world.plain[string(protected[len(dst):])] = plain
	}
	return protected, err
}

// floorPacket returns a datagram of floor control, with what it says if a CSK protects it.
func (w *World) floorPacket(data []byte) *Packet {
	plain, protected := w.plain[string(data)]
	return &Packet{Protocol: Floor, Data: data, Protected: protected, plain: plain}
}
