package keys

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"mcpttd/media/internal/eccsi"
	"mcpttd/media/internal/sakke"
)

const (
	maxPeriods = 512
	maxURI     = 255
	unixEpoch  = 2208988800    // 1970 in seconds since 1900
	lastSecond = 1<<32 + 1<<31 // 2104, where the 32-bit time of a MIKEY message runs out
)

// Period numbers the spans of time for which a KMS issues keys.
type Period uint64

// Domain is the public values of a KMS, which all its users share.
type Domain struct {
	URI          string
	PeriodLength uint32 // seconds
	PeriodOffset uint32 // seconds from 1900 to the start of period 0
	PubEncKey    []byte // SAKKE's Z
	PubAuthKey   []byte // ECCSI's KPAK
}

// PeriodAt returns the period that t lies in.
func (d Domain) PeriodAt(t time.Time) Period {
	return Period(max(t.Unix()+unixEpoch-int64(d.PeriodOffset), 0) / int64(d.PeriodLength))
}

// Start returns the first instant of a period.
func (d Domain) Start(p Period) time.Time {
	return time.Unix(int64(p)*int64(d.PeriodLength)+int64(d.PeriodOffset)-unixEpoch, 0).UTC()
}

// UID returns the identifier that stands for a user during one period (TS 33.180 F.2.1).
func (d Domain) UID(user string, p Period) []byte {
	input := []byte{0}
	for _, param := range [][]byte{
		[]byte("MIKEY-SAKKE-UID"), []byte(user), []byte(d.URI),
		shortest(uint64(d.PeriodLength)), shortest(uint64(d.PeriodOffset)), shortest(uint64(p)),
	} {
		input = binary.BigEndian.AppendUint16(append(input, param...), uint16(len(param)))
	}
	uid := sha256.Sum256(input)
	return uid[:]
}

func shortest(n uint64) []byte {
	return binary.BigEndian.AppendUint64(nil, n)[bits.LeadingZeros64(n|1)/8:]
}

// Equal reports whether both are the same KMS with the same settings.
func (d Domain) Equal(o Domain) bool { return d.entry() == o.entry() }

func (d Domain) validate() error {
	switch {
	case d.PeriodOffset >= d.PeriodLength:
		return errors.New("the key period must be longer than its offset")
	case len(d.PubEncKey) != sakke.PointSize || len(d.PubAuthKey) != eccsi.PointSize:
		return errors.New("a public key of the KMS has the wrong size")
	}
	return validateURI("the KMS URI", d.URI)
}

func (d Domain) validatePeriod(p Period) error {
	if uint64(p) >= (lastSecond-uint64(d.PeriodOffset))/uint64(d.PeriodLength) {
		return errors.New("a key period ends after the year 2104")
	}
	return nil
}

func validateURI(name, uri string) error {
	odd := func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }
	if uri == "" || len(uri) > maxURI || !utf8.ValidString(uri) || strings.ContainsFunc(uri, odd) {
		return fmt.Errorf("%s must be 1 to %d octets of printable text without spaces", name, maxURI)
	}
	return nil
}

// UserKey is what a KMS issues to one user for one period.
type UserKey struct {
	Period Period
	RSK    Secret // SAKKE receiver secret key
	SSK    Secret // ECCSI secret signing key
	PVT    []byte // ECCSI public validation token
}

// Identity is the keys with which a user makes and takes protected private calls:
// the content of an identity key file.
type Identity struct {
	User   string // MCPTT ID
	Domain Domain
	Keys   []UserKey // in order of period
}

// Key returns the user's key for a period, if the identity holds it.
func (id *Identity) Key(p Period) (UserKey, bool) {
	i := slices.IndexFunc(id.Keys, func(k UserKey) bool { return k.Period == p })
	if i < 0 {
		return UserKey{}, false
	}
	return id.Keys[i], true
}

// Validate checks that the identity has well-formed keys for 1 to 512 periods, in order.
func (id *Identity) Validate() error {
	if err := errors.Join(validateURI("the user ID", id.User), id.Domain.validate()); err != nil {
		return err
	}
	if err := validateCount(len(id.Keys)); err != nil {
		return err
	}
	for i, k := range id.Keys {
		if err := id.Domain.validatePeriod(k.Period); err != nil {
			return err
		}
		if i > 0 && k.Period <= id.Keys[i-1].Period {
			return fmt.Errorf("period %d is repeated or out of order", k.Period)
		}
		if len(k.RSK.Reveal()) != sakke.PointSize || len(k.SSK.Reveal()) != eccsi.ScalarSize || len(k.PVT) != eccsi.PointSize {
			return fmt.Errorf("period %d: a key has the wrong size", k.Period)
		}
	}
	return nil
}

func validateCount(periods int) error {
	if periods < 1 || periods > maxPeriods {
		return fmt.Errorf("an identity has keys for 1 to %d periods, not %d", maxPeriods, periods)
	}
	return nil
}

// Verify checks that the KMS issued every key to this user for its period (RFC 6507 5.1.2,
// RFC 6508 6.1.2). It costs a pairing for each period, so [Load] leaves it out.
func (id *Identity) Verify() error {
	if err := id.Validate(); err != nil {
		return err
	}
	for _, k := range id.Keys {
		uid := id.Domain.UID(id.User, k.Period)
		err := eccsi.CheckKey(id.Domain.PubAuthKey, uid, k.SSK.Reveal(), k.PVT)
		if err == nil {
			err = sakke.CheckKey(id.Domain.PubEncKey, uid, k.RSK.Reveal())
		}
		if err != nil {
			return fmt.Errorf("period %d: %w", k.Period, err)
		}
	}
	return nil
}

type identityFile struct {
	header
	User   string      `toml:"user"`
	Domain domainEntry `toml:"kms"`
	Keys   []userEntry `toml:"key"`
}

type domainEntry struct {
	URI          string `toml:"uri"`
	PeriodLength number `toml:"period_length"`
	PeriodOffset number `toml:"period_offset"`
	PubEncKey    string `toml:"pub_enc_key"`
	PubAuthKey   string `toml:"pub_auth_key"`
}

type userEntry struct {
	Period number `toml:"period"`
	RSK    string `toml:"rsk"`
	SSK    string `toml:"ssk"`
	PVT    string `toml:"pvt"`
}

func (d Domain) entry() domainEntry {
	return domainEntry{
		d.URI, number(d.PeriodLength), number(d.PeriodOffset),
		hex.EncodeToString(d.PubEncKey), hex.EncodeToString(d.PubAuthKey),
	}
}

func (f *fields) seconds(name string, n number) uint32 {
	if n < 0 || n > math.MaxUint32 {
		f.fail(errors.New(name + " is out of range"))
	}
	return uint32(n)
}

func (f *fields) domain(e domainEntry) Domain {
	return Domain{
		trim(e.URI), f.seconds("period_length", e.PeriodLength), f.seconds("period_offset", e.PeriodOffset),
		f.octets("pub_enc_key", e.PubEncKey, sakke.PointSize), f.octets("pub_auth_key", e.PubAuthKey, eccsi.PointSize),
	}
}

func parseIdentity(text []byte) (*Identity, error) {
	var file identityFile
	if err := decode(text, &file); err != nil {
		return nil, err
	}
	var f fields
	id := &Identity{User: trim(file.User), Domain: f.domain(file.Domain)}
	if f.err != nil {
		return nil, f.err
	}
	for i, e := range file.Keys {
		id.Keys = append(id.Keys, UserKey{
			Period: Period(e.Period),
			RSK:    NewSecret(f.octets("rsk", e.RSK, sakke.PointSize)),
			SSK:    NewSecret(f.octets("ssk", e.SSK, eccsi.ScalarSize)),
			PVT:    f.octets("pvt", e.PVT, eccsi.PointSize),
		})
		if f.err != nil {
			return nil, fmt.Errorf("key %d: %w", i+1, f.err)
		}
	}
	return id, id.Validate()
}

func (*Identity) kind() kind { return kindIdentity }

func (id *Identity) stored() ([]byte, error) {
	file := identityFile{header: header{version, kindIdentity}, User: id.User, Domain: id.Domain.entry()}
	for _, k := range id.Keys {
		file.Keys = append(file.Keys, userEntry{
			number(k.Period), hex.EncodeToString(k.RSK.Reveal()), hex.EncodeToString(k.SSK.Reveal()), hex.EncodeToString(k.PVT),
		})
	}
	return encode(file)
}
