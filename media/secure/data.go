package secure

import "mcpttd/media/internal/payload"

const typeShortData = 0x07 // SDS OFF-NETWORK MESSAGE

// SealOverhead is the octets that [Keyring.Seal] adds.
const SealOverhead = payload.Overhead

// Seal returns data as a protected payload under the group's key, with a random IV.
func (r *Keyring) Seal(data []byte) ([]byte, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	k, err := r.sendKey()
	if err != nil {
		return nil, err
	}
	return payload.Seal(k.Key, typeShortData, r.now(), data)
}

// Open returns the data in a protected payload, ignoring whatever follows the payload.
// It fails with [ErrClear], [ErrUnknownKey] or [ErrAltered]. It does not detect replays, and
// shows only that some holder of the key made the payload.
func (r *Keyring) Open(sealed []byte) ([]byte, error) {
	id, protected := payload.KeyID(sealed)
	if !protected {
		return nil, ErrClear
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	k := r.receiveKey(id)
	if k == nil {
		return nil, ErrUnknownKey
	}
	data, ok := payload.Open(k.Key, sealed)
	if !ok {
		return nil, ErrAltered
	}
	return data, nil
}
