package mikey

import (
	"crypto/rand"
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"

	"mcpttd/media/internal/payload"
	"mcpttd/media/keys"
)

// In these messages alice is the group management server. Her GUK-ID for GMK 00112233 is
// 027cef1b, so she sends it to herself.
const (
	groupHeader = "011a0001027cef1b0001"

	live        = "00" + "00000001"
	noTimes     = "0000000000" + "0000000000"
	twoGroups   = "0009" + "02" + "7b000161" + "7b000162"
	fullExample = live + "0070dbd880" + "0072bd0c00" + "00026869" + twoGroups
)

func parameters(data []byte) part {
	return part{payloadExtension, append([]byte{extensionParameters, 0, byte(len(data))}, data...)}
}

func protected(id keys.ID, plain string) part {
	return parameters(must(payload.Seal(keys.Key{ID: id, Secret: examplePCK.Secret}, 3, exampleTime, unhex(plain))))
}

func groupMessage(more ...part) []byte {
	_, toAlice, err := endpoint(aliceKeys()).Offer(alice, exampleTime, exampleRandom())
	parts := exampleParts()
	parts[3] = idr(roleCallee, []byte(alice))
	parts[6].body = append(unhex("01020111"), must(parse(must(toAlice, err))).encapsulated...)
	return signed(groupHeader, append(parts, more...))
}

func TestGroupKey(t *testing.T) {
	year := func(n int) time.Time { return time.Date(n, 1, 1, 0, 0, 0, 0, time.UTC) }
	plain := GroupDelivery{Key: keys.GroupKey{Activation: exampleTime.UTC()}}
	full := GroupDelivery{Key: keys.GroupKey{Activation: year(2030), Expiry: year(2031)}, Groups: []string{"a", "b"}}
	for name, c := range map[string]struct {
		more []part
		want GroupDelivery
	}{
		"protected":     {[]part{protected(0x027cef1b, fullExample)}, full},
		"clear":         {[]part{parameters(unhex(live + noTimes + "0000"))}, plain},
		"no groups":     {[]part{protected(0x027cef1b, live+noTimes+"0000"+"000100")}, plain},
		"no parameters": {nil, plain},
		"revoked":       {[]part{protected(0x027cef1b, "0000000000"+noTimes+"0000")}, GroupDelivery{Key: plain.Key, Revoked: true}},
	} {
		got, err := endpoint(aliceKeys()).AcceptGroupKey(groupMessage(c.more...), alice)
		if err != nil || !got.Key.Equal(keys.Key{ID: 0x00112233, Secret: examplePCK.Secret, RAND: examplePCK.RAND}) {
			t.Errorf("%s: got key %v, %v", name, got.Key.ID, err)
		}
		if got.Key.Key = (keys.Key{}); !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestGroupKeyRefusals(t *testing.T) {
	good := groupMessage(protected(0x027cef1b, fullExample))
	altered := slices.Clone(good)
	altered[len(altered)-140] ^= 1
	for name, c := range map[string]struct {
		message []byte
		signer  string
		to      *keys.Identity
		want    error
	}{
		"another signer":    {good, carol, aliceKeys(), ErrIdentity},
		"another member":    {good, alice, bobKeys(), ErrIdentity},
		"no identity":       {good, alice, nil, ErrNoKey},
		"altered":           {altered, alice, aliceKeys(), ErrForged},
		"a PCK":             {example, alice, bobKeys(), ErrMalformed},
		"another key's":     {groupMessage(protected(1, fullExample)), alice, aliceKeys(), ErrMalformed},
		"cut short":         {groupMessage(parameters(unhex(fullExample[:len(fullExample)-2]))), alice, aliceKeys(), ErrMalformed},
		"over before begun": {groupMessage(parameters(unhex(live + "0000000002" + "0000000001" + "0000"))), alice, aliceKeys(), ErrMalformed},
		"parameters, twice": {groupMessage(parameters(unhex(fullExample)), parameters(unhex(fullExample))), alice, aliceKeys(), ErrMalformed},
	} {
		if _, err := endpoint(c.to).AcceptGroupKey(c.message, c.signer); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestCSKOpensOnceAndOnlyAsACSK(t *testing.T) {
	csk, b, err := endpoint(aliceKeys()).OfferCSK(bob, exampleTime, rand.Reader)
	server := endpoint(bobKeys())
	if _, err := server.Accept(must(b, err), alice, bob, exampleTime); !errors.Is(err, ErrMalformed) {
		t.Errorf("as a PCK: %v", err)
	}
	if _, err := server.AcceptCSK(example, alice, bob, exampleTime); !errors.Is(err, ErrMalformed) {
		t.Errorf("a PCK: %v", err)
	}
	if _, err := server.AcceptCSK(b, carol, bob, exampleTime); !errors.Is(err, ErrIdentity) {
		t.Errorf("from another client: %v", err)
	}
	if got, err := server.AcceptCSK(b, alice, bob, exampleTime); err != nil || !got.Equal(csk) || got.ID>>28 != 2 {
		t.Errorf("accepted %v, %v", got.ID, err)
	}
	if _, err := server.AcceptCSK(b, alice, bob, exampleTime); !errors.Is(err, ErrReplayed) {
		t.Errorf("again: %v", err)
	}
}

// FuzzParameters checks that the times of whatever parses can be written to a key file.
func FuzzParameters(f *testing.F) {
	f.Add(unhex(fullExample))
	f.Add(unhex(live + "fffffffffe" + "0000000000" + "0000"))
	f.Fuzz(func(t *testing.T, b []byte) {
		d, err := parseParameters(b)
		if k := d.Key; err == nil && (k.Expired(k.Activation) || max(k.Activation.Year(), k.Expiry.Year()) > 9999) {
			t.Fatalf("took %+v", d)
		}
	})
}
