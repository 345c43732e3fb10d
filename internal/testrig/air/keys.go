package air

import (
	"math/rand/v2"
	"testing"
	"time"

	"mcpttd/media/keys"
	"mcpttd/media/secure"
	"mcpttd/monp"
)

// Key returns the same key for the same purpose and seed.
func Key(t testing.TB, purpose keys.Purpose, seed byte) keys.Key {
	t.Helper()
	key, err := keys.Generate(purpose, rand.NewChaCha8([32]byte{seed}))
	if err != nil {
		t.Fatal(err)
	}
	return key
}

// Keyring returns a user's keyring for the group whose key has that seed.
func Keyring(t testing.TB, user monp.UserID, seed byte) *secure.Keyring {
	t.Helper()
	ring, err := secure.NewKeyring(string(user), keys.Group{{Key: Key(t, keys.PurposeGroup, seed)}}, time.Now)
	if err != nil {
		t.Fatal(err)
	}
	return ring
}
