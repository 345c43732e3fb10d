package keys

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

const maxGroupKeys = 64

// GroupKey is a group master key (GMK) and the time in which it is used.
type GroupKey struct {
	Key
	Activation time.Time // zero: from the start
	Expiry     time.Time // zero: never
}

// Expired reports whether the key's time is over.
func (k GroupKey) Expired(now time.Time) bool { return !k.Expiry.IsZero() && !now.Before(k.Expiry) }

// Group is the keys of one group: the content of a group key file.
type Group []GroupKey

// Validate checks that the group has 1 to 64 well-formed keys with distinct IDs.
func (g Group) Validate() error {
	if len(g) == 0 || len(g) > maxGroupKeys {
		return fmt.Errorf("a group has 1 to %d keys, not %d", maxGroupKeys, len(g))
	}
	for i, k := range g {
		if err := k.Validate(PurposeGroup); err != nil {
			return err
		}
		if k.Expired(k.Activation) {
			return fmt.Errorf("key %v expires before it is activated", k.ID)
		}
		if slices.ContainsFunc(g[:i], func(o GroupKey) bool { return o.ID == k.ID }) {
			return fmt.Errorf("two keys have the ID %v", k.ID)
		}
	}
	return nil
}

// earliestSetClock is 2025-01-01 in Unix seconds. A clock before it was never set.
const earliestSetClock = 1735689600

// Sending returns the index of the key to send with: the one activated last among those
// that have not expired. It returns -1 if every key has expired.
//
// If none is active yet, or the clock was never set, it picks the key that will be activated
// last. Receivers accept a key early but not late, so that one is the likeliest to be heard.
func (g Group) Sending(now time.Time) int {
	active, newest := -1, -1
	for i, k := range g {
		if k.Expired(now) {
			continue
		}
		if newest < 0 || !k.Activation.Before(g[newest].Activation) {
			newest = i
		}
		if !k.Activation.After(now) && (active < 0 || !k.Activation.Before(g[active].Activation)) {
			active = i
		}
	}
	if active < 0 || now.Unix() < earliestSetClock {
		return newest
	}
	return active
}

type groupFile struct {
	header
	Keys []groupEntry `toml:"key"`
}

type groupEntry struct {
	ID         string   `toml:"id"`
	GMK        string   `toml:"gmk"`
	RAND       string   `toml:"rand"`
	Activation dateTime `toml:"activation,omitempty"`
	Expiry     dateTime `toml:"expiry,omitempty"`
}

// dateTime is RFC 3339 text, a TOML date, or nil. It must have a zone,
// so that a file means the same on every radio.
type dateTime = any

func formatTime(t time.Time) dateTime {
	if t.IsZero() {
		return nil
	}
	return t.UTC().Format(time.RFC3339Nano)
}

func (f *fields) time(name string, value dateTime) time.Time {
	if value == nil || value == "" {
		return time.Time{}
	}
	t, _ := value.(time.Time)
	var err error
	if text, ok := value.(string); ok {
		t, err = time.Parse(time.RFC3339, strings.Replace(strings.ToUpper(trim(text)), " ", "T", 1))
	}
	if t = t.UTC(); err != nil || t.Year() < 1970 || t.Year() > 9999 {
		f.fail(errors.New(name + ` must be a time such as "2030-01-31T12:00:00Z"`))
	}
	return t
}

func parseGroup(text []byte) (Group, error) {
	var file groupFile
	if err := decode(text, &file); err != nil {
		return nil, err
	}
	var g Group
	for i, e := range file.Keys {
		var f fields
		g = append(g, GroupKey{
			Key: Key{
				ID:     ID(binary.BigEndian.Uint32(f.octets("id", e.ID, 4))),
				Secret: NewSecret(f.octets("gmk", e.GMK, keySize)),
				RAND:   f.hex("rand", e.RAND),
			},
			Activation: f.time("activation", e.Activation),
			Expiry:     f.time("expiry", e.Expiry),
		})
		if f.err != nil {
			return nil, fmt.Errorf("key %d: %w", i+1, f.err)
		}
	}
	return g, g.Validate()
}

func (Group) kind() kind { return kindGroup }

func (g Group) stored() ([]byte, error) {
	file := groupFile{header: header{version, kindGroup}}
	for _, k := range g {
		file.Keys = append(file.Keys, groupEntry{
			k.ID.String(), hex.EncodeToString(k.Secret.Reveal()), hex.EncodeToString(k.RAND),
			formatTime(k.Activation), formatTime(k.Expiry),
		})
	}
	return encode(file)
}
