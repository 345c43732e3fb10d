package mikey

import (
	"bytes"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"math/big"
	mathrand "math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"mcpttd/media/internal/eccsi"
	"mcpttd/media/keys"
)

const (
	alice = "sip:alice@example.org"
	bob   = "sip:bob@example.org"
	carol = "sip:carol@example.org"
	month = 30 * 24 * time.Hour
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func unhex(s string) []byte { return must(hex.DecodeString(s)) }

func padded(s string, size int) []byte { return append(make([]byte, size-len(s)/2), unhex(s)...) }

// The example call was computed by a separate program, from the KMS secrets of RFC 6507 and
// RFC 6508 and the period of TS 33.180 F.2.1.2.
var (
	exampleTime = time.Unix(3599719634-unixEpoch, 0)
	examplePCK  = keys.Key{
		ID:     0x10000001,
		Secret: keys.NewSecret(unhex("000102030405060708090a0b0c0d0e0f")),
		RAND:   unhex("101112131415161718191a1b1c1d1e1f"),
	}
	example = unhex("011a0501100000010001" +
		"0b00d68f5cd200000000" +
		"0e10101112131415161718191a1b1c1d1e1f" +
		"0e010100157369703a616c696365406578616d706c652e6f7267" +
		"0e020100137369703a626f62406578616d706c652e6f7267" +
		"0e0601000f6b6d732e6578616d706c652e6f7267" +
		"1a0701000f6b6d732e6578616d706c652e6f7267" +
		"04010201110498e2b9db484b5f0037d74b155d6f6fbab0cb52f594e0240313ef" +
		"04bb6899a49bbd6d0c416f0547b39e9949c5061faa6f96db4f9018d580b6d1ae" +
		"f0d59f613330f0b1720e3ddedea695c585f2b489d627199968878fcd56c6aedd" +
		"f2b41d4e1c658524c855ffe5e5006032ecc0a6fa13dad23deb26aa3854c89852" +
		"c5dcc235078188856b8eaf4ebe88ecf5004e9c23d0b32235c3fa1984755f9653" +
		"21f65bc55178d635af90c2c79336c36edfeb01391b7507737d7aa3fbb7436bcc" +
		"ecc51522181f2baa85cc5c7661bf5129d6770cb8dbb3852f1904b8d650c78675" +
		"fe5c29042c00985e23842c6f28b5bf51513eb0b45125d356a09b42589009b61d" +
		"20f2000e93565781558b32536b33d86d0f1219031271" +
		"2081269d4c8fdeb66a74e4ef8c0d5dcc597ddfe6029c2affc4936008cd2cc104" +
		"5d81e1b702450205148ad0ddb09acdc5e481dbf77ce18e0397b6c011ed8c95e9" +
		"197704758a142779be89e829e71984cb40ef758cc4ad775fc5b9a3e1c8ed52f6" +
		"fa36d9a79d247692f4eda3a6bdab77d6aa6474a464ae4934663c5265ba7018ba" +
		"091f79")

	exampleKMS = sync.OnceValue(func() *keys.KMS {
		secrets := slices.Concat(padded("aff429d35f84b110d094803b3595a6e2998bc99f", 144), padded("012345", 32))
		return must(keys.NewKMS("kms.example.org", month, bytes.NewReader(secrets)))
	})
	aliceKeys = sync.OnceValue(func() *keys.Identity { return issue(alice, 1388, 3) })
	bobKeys   = sync.OnceValue(func() *keys.Identity { return issue(bob, 1388, 3) })
)

func issue(user string, first keys.Period, count int) *keys.Identity {
	return must(exampleKMS().Issue(user, first, count, bytes.NewReader(bytes.Repeat(padded("023456", 32), count))))
}

func endpoint(id *keys.Identity) *Endpoint {
	e := new(Endpoint)
	return must(e, e.SetIdentity(id))
}

func exampleRandom() *bytes.Reader {
	return bytes.NewReader(slices.Concat(unhex("10000001"), examplePCK.Secret.Reveal(), examplePCK.RAND, padded("034567", 32)))
}

func TestKnownAnswer(t *testing.T) {
	pck, sent, err := endpoint(aliceKeys()).Offer(bob, exampleTime, exampleRandom())
	if err != nil || !bytes.Equal(sent, example) || !pck.Equal(examplePCK) {
		t.Errorf("offered %x, %v", sent, err)
	}
	if pck, err := endpoint(bobKeys()).Accept(example, alice, bob, exampleTime); err != nil || !pck.Equal(examplePCK) {
		t.Errorf("accepted %v, %v", pck, err)
	}
}

func TestDamagedIdentityIsNotBlamedOnThePeer(t *testing.T) {
	caller, callee := issue(alice, 1388, 1), issue(bob, 1388, 1)
	caller.Keys[0].SSK, callee.Keys[0].RSK = callee.Keys[0].SSK, caller.Keys[0].RSK
	if _, _, err := endpoint(caller).Offer(bob, exampleTime, rand.Reader); err == nil {
		t.Error("an offer was made that no callee can verify")
	}
	if _, err := endpoint(callee).Accept(example, alice, bob, exampleTime); !errors.Is(err, ErrUnopened) {
		t.Errorf("accept: %v", err)
	}
}

// part is a payload without its first octet, the type of the next.
type part struct {
	kind payloadType
	body []byte
}

func idr(r role, id []byte) part {
	return part{payloadIDR, append([]byte{byte(r), 1, 0, byte(len(id))}, id...)}
}

// exampleParts returns T, RAND, caller, callee, both KMSs and SAKKE.
func exampleParts() []part {
	kms := []byte("kms.example.org")
	return []part{
		{payloadTime, unhex("00d68f5cd200000000")}, {payloadRand, append([]byte{16}, examplePCK.RAND...)},
		idr(roleCaller, []byte(alice)), idr(roleCallee, []byte(bob)), idr(roleCallerKMS, kms), idr(roleCalleeKMS, kms),
		{payloadSAKKE, append(unhex("01020111"), must(parse(example)).encapsulated...)},
	}
}

const plainHeader = "011a0001100000010001"

func join(header string, parts []part) []byte {
	b, nextType := unhex(header), 2
	for _, p := range parts {
		b[nextType], nextType = byte(p.kind), len(b)
		b = append(append(b, 0), p.body...)
	}
	b[nextType] = byte(payloadSign)
	return b
}

func aliceSigns(b []byte) []byte {
	id := aliceKeys()
	key := id.Keys[0]
	return must(eccsi.Sign(id.Domain.PubAuthKey, id.Domain.UID(alice, key.Period), key.SSK.Reveal(), key.PVT, b, rand.Reader))
}

func signed(header string, parts []part) []byte {
	b := append(join(header, parts), 0x20, 0x81)
	return append(b, aliceSigns(b)...)
}

// edited returns the example with its parts from i up to j replaced.
func edited(i, j int, with ...part) []byte {
	return signed(plainHeader, slices.Replace(exampleParts(), i, j, with...))
}

func otherForms() map[string][]byte {
	kms, bare := exampleKMS().Domain, join(plainHeader, exampleParts())
	reversed := exampleParts()
	slices.Reverse(reversed)
	return map[string][]byte{
		"reversed":          signed(plainHeader, reversed),
		"hidden identities": edited(2, 4, idr(roleCallerUID, kms.UID(alice, 1388)), idr(roleCalleeUID, kms.UID(bob, 1388))),
		"optional payloads": edited(6, 6,
			part{payloadPolicy, unhex("00000009000106010110020104")}, part{payloadExtension, unhex("070003aabbcc")},
			part{payloadExtension, unhex("060000")}, part{payloadCert, unhex("000001aa")}, idr(200, []byte("x"))),
		"short time":      edited(0, 1, part{payloadTime, unhex("03d68f5cd2")}),
		"SRTP map":        signed("011a0001100000010100"+"001234567800000000", exampleParts()),
		"generic map":     signed("011a0081100000010202"+"0000010000000410000001"+"0100800002abcd00", exampleParts()),
		"header unsigned": slices.Concat(bare, []byte{0x20, 0x81}, aliceSigns(bare)),
	}
}

func TestAcceptsOtherForms(t *testing.T) {
	for name, b := range otherForms() {
		if pck, err := endpoint(bobKeys()).Accept(b, alice, bob, exampleTime); err != nil || !pck.Equal(examplePCK) {
			t.Errorf("%s: %v, %v", name, pck, err)
		}
	}
}

func TestPayloadsParseInAnyOrder(t *testing.T) {
	parts, want, random := exampleParts(), must(parse(example)).signed, mathrand.New(mathrand.NewPCG(1, 2))
	for range 200 {
		random.Shuffle(len(parts), func(i, j int) { parts[i], parts[j] = parts[j], parts[i] })
		m, err := parse(append(join(plainHeader, parts), example[len(want)-2:]...))
		if err != nil || !bytes.Equal(m.unsigned(), want) {
			t.Fatalf("%v: %v", parts, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	parts, kms := exampleParts(), exampleKMS().Domain
	spoiled := part{payloadSAKKE, slices.Clone(parts[6].body)}
	spoiled.body[len(spoiled.body)-1] ^= 1
	for _, c := range []struct {
		name, caller, callee string
		message              []byte
		want                 error
	}{
		{"another caller", carol, bob, example, ErrIdentity},
		{"another callee", alice, carol, example, ErrIdentity},
		{"meant for another", alice, bob, edited(3, 4, idr(roleCallee, []byte(carol))), ErrIdentity},
		{"hidden for another", alice, bob, edited(3, 4, idr(roleCalleeUID, kms.UID(carol, 1388))), ErrIdentity},
		{"no caller", alice, bob, edited(2, 3), ErrIdentity},
		{"another KMS", alice, bob, edited(4, 5, idr(roleCallerKMS, []byte("elsewhere"))), ErrIdentity},
		{"posing as another", carol, bob, edited(2, 3, idr(roleCaller, []byte(carol))), ErrForged},
		{"spoiled key", alice, bob, edited(6, 7, spoiled), ErrForged},
		{"period not held", alice, bob, edited(0, 1, part{payloadTime, unhex("03e0000000")}), ErrNoKey},
		{"a group key", alice, bob, signed("011a0001000000010001", parts), ErrMalformed},
		{"no time", alice, bob, edited(0, 1), ErrMalformed},
		{"two times", alice, bob, edited(0, 0, parts[0]), ErrMalformed},
		{"two callers", alice, bob, edited(0, 0, idr(roleCaller, nil)), ErrMalformed},
		{"short RAND", alice, bob, edited(1, 2, part{payloadRand, []byte{1, 1}}), ErrMalformed},
		{"no key", alice, bob, edited(6, 7), ErrMalformed},
		{"AES-CM", alice, bob, edited(6, 6, part{payloadPolicy, unhex("00000003000101")}), ErrMalformed},
		{"unknown payload", alice, bob, edited(6, 6, part{99, nil}), ErrMalformed},
		{"trailing octet", alice, bob, append(slices.Clone(example), 0), ErrMalformed},
	} {
		if _, err := endpoint(bobKeys()).Accept(c.message, c.caller, c.callee, exampleTime); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, err, c.want)
		}
	}
}

func TestDamageIsCaughtBeforeThePairing(t *testing.T) {
	callee := endpoint(bobKeys())
	for i := range example {
		flipped := slices.Clone(example)
		flipped[i] ^= 1
		for _, b := range [][]byte{flipped, example[:i]} {
			if _, err := callee.Accept(b, alice, bob, exampleTime); err == nil || len(callee.accepted) > 0 {
				t.Fatalf("damage at octet %d passed the signature: %v", i, err)
			}
		}
	}
}

func TestReplay(t *testing.T) {
	callee := endpoint(bobKeys())
	must(callee.Accept(example, alice, bob, exampleTime))

	// −s is as good a signature as s.
	twin := slices.Clone(example)
	s, n := must(parse(twin)).signature[32:64], unhex("ffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551")
	new(big.Int).Sub(new(big.Int).SetBytes(n), new(big.Int).SetBytes(s)).FillBytes(s)
	must(endpoint(bobKeys()).Accept(twin, alice, bob, exampleTime))

	must(callee, callee.SetIdentity(bobKeys())) // a reload
	for _, b := range [][]byte{example, twin} {
		if _, err := callee.Accept(b, alice, bob, exampleTime); !errors.Is(err, ErrReplayed) {
			t.Errorf("got %v", err)
		}
	}
	for range 2 * maxAccepted {
		callee.remember(fingerprint{})
	}
	if len(callee.accepted) != maxAccepted {
		t.Errorf("remembers %d messages", len(callee.accepted))
	}
}

func TestClocks(t *testing.T) {
	unset, boundary := time.Unix(0, 0), exampleKMS().Domain.Start(1389)
	for _, c := range []struct {
		name           string
		caller, callee time.Time
		want           error
	}{
		{"either side of a new period", boundary.Add(-time.Second), boundary, nil},
		{"caller ahead", boundary.Add(month), exampleTime, nil},
		{"caller days behind", exampleTime, exampleTime.Add(month), nil},
		{"caller a period behind", exampleTime, exampleTime.Add(month + time.Second), ErrStale},
		{"caller unset", unset, boundary.Add(2*month - time.Second), nil},
		{"callee unset", exampleTime, unset, nil},
		{"both unset", unset, unset, nil},
		{"keys run out", boundary.Add(2 * month), exampleTime, ErrNoKey},
	} {
		caller := endpoint(aliceKeys())
		offered, b, err := caller.Offer(bob, c.caller, rand.Reader)
		var accepted keys.Key
		if err == nil {
			accepted, err = endpoint(bobKeys()).Accept(b, alice, bob, c.callee)
		}
		if !errors.Is(err, c.want) || err == nil && !accepted.Equal(offered) {
			t.Errorf("%s: got %v, want %v", c.name, err, c.want)
		}
	}
}

func TestAfter2036ThenErased(t *testing.T) {
	now := time.Date(2040, 1, 1, 0, 0, 0, 0, time.UTC)
	id := issue(bob, exampleKMS().Domain.PeriodAt(now), 1)
	e, octets := endpoint(id), id.Keys[0].RSK.Reveal()
	_, b, err := e.Offer(bob, now, rand.Reader)
	must(e.Accept(must(b, err), bob, bob, now))

	e.Erase()
	_, _, offerErr := e.Offer(alice, now, rand.Reader)
	_, acceptErr := e.Accept(b, bob, bob, now)
	if !errors.Is(offerErr, ErrNoKey) || !errors.Is(acceptErr, ErrNoKey) || slices.Max(octets) != 0 {
		t.Errorf("after Erase: %v; %v", offerErr, acceptErr)
	}
}

// FuzzParse checks that whatever parses can be screened, and means the same when written again.
func FuzzParse(f *testing.F) {
	f.Add(example)
	for _, b := range otherForms() {
		f.Add(b)
	}
	id := bobKeys()
	f.Fuzz(func(t *testing.T, b []byte) {
		m, err := parse(b)
		if err != nil {
			return
		}
		if key, err := m.screen(id, keys.PurposePrivate, alice, bob); err == nil && key.Period != id.Domain.PeriodAt(m.time) {
			t.Fatalf("chose period %d for %v", key.Period, m.time)
		}
		if !bytes.Equal(slices.Concat(m.signed, m.signature), b) {
			t.Fatal("some octets are outside the signature")
		}
		again, err := parse(append(m.unsigned(), m.signature...))
		if len(m.unsigned()) <= len(m.signed) && (err != nil || !bytes.Equal(again.signed, again.unsigned())) {
			t.Fatalf("written again: %v", err)
		}
	})
}

func BenchmarkOffer(b *testing.B) {
	caller := endpoint(aliceKeys())
	b.ReportAllocs()
	for b.Loop() {
		if _, _, err := caller.Offer(bob, exampleTime, rand.Reader); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkAccept(b *testing.B) { benchmarkAccept(b, example, nil) }

func BenchmarkRefuseForgery(b *testing.B) {
	forged := slices.Clone(example)
	forged[30] ^= 1
	benchmarkAccept(b, forged, ErrForged)
}

func benchmarkAccept(b *testing.B, message []byte, want error) {
	id := bobKeys()
	b.ReportAllocs()
	for b.Loop() {
		if _, err := endpoint(id).Accept(message, alice, bob, exampleTime); !errors.Is(err, want) {
			b.Fatal(err)
		}
	}
}
