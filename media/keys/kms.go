package keys

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"mcpttd/media/internal/eccsi"
	"mcpttd/media/internal/sakke"
)

// KMS is an offline key management server: the content of a KMS file. Whoever holds it can
// open or forge the set-up of any private call in its domain, so it belongs on no radio.
type KMS struct {
	Domain  Domain
	z, ksak Secret
}

// NewKMS makes a KMS whose keys last for the given period, from random, which is
// crypto/rand.Reader outside tests.
func NewKMS(uri string, period time.Duration, random io.Reader) (*KMS, error) {
	if period < time.Second || period%time.Second != 0 || period/time.Second > math.MaxUint32 {
		return nil, errors.New("the key period must be a whole number of seconds, from 1 s to 136 years")
	}
	z, pubEnc, err := sakke.NewMaster(random)
	if err != nil {
		return nil, err
	}
	ksak, pubAuth, err := eccsi.NewMaster(random)
	if err != nil {
		return nil, err
	}
	kms := &KMS{Domain{uri, uint32(period / time.Second), 0, pubEnc, pubAuth}, NewSecret(z), NewSecret(ksak)}
	if err := kms.Validate(); err != nil {
		return nil, err
	}
	return kms, nil
}

// Validate checks sizes and ranges.
func (k *KMS) Validate() error {
	if len(k.z.Reveal()) != sakke.ScalarSize || len(k.ksak.Reveal()) != eccsi.ScalarSize {
		return errors.New("the KMS lacks its secrets")
	}
	return k.Domain.validate()
}

// Issue makes a user's keys for count periods, starting with first.
func (k *KMS) Issue(user string, first Period, count int, random io.Reader) (*Identity, error) {
	if err := errors.Join(k.Validate(), validateURI("the user ID", user), validateCount(count)); err != nil {
		return nil, err
	}
	id := &Identity{User: user, Domain: k.Domain}
	for i := range count {
		period := first + Period(i)
		if err := k.Domain.validatePeriod(period); err != nil {
			return nil, err
		}
		uid := k.Domain.UID(user, period)
		ssk, pvt, signErr := eccsi.Issue(k.ksak.Reveal(), uid, random)
		rsk, receiveErr := sakke.Issue(k.z.Reveal(), uid)
		if err := errors.Join(signErr, receiveErr); err != nil {
			return nil, fmt.Errorf("period %d: %w", period, err)
		}
		id.Keys = append(id.Keys, UserKey{period, NewSecret(rsk), NewSecret(ssk), pvt})
	}
	return id, nil
}

type kmsFile struct {
	header
	Z      string      `toml:"z"`
	KSAK   string      `toml:"ksak"`
	Domain domainEntry `toml:"kms"`
}

func parseKMS(text []byte) (*KMS, error) {
	var file kmsFile
	if err := decode(text, &file); err != nil {
		return nil, err
	}
	var f fields
	kms := &KMS{
		Domain: f.domain(file.Domain),
		z:      NewSecret(f.octets("z", file.Z, sakke.ScalarSize)),
		ksak:   NewSecret(f.octets("ksak", file.KSAK, eccsi.ScalarSize)),
	}
	if f.err != nil {
		return nil, f.err
	}
	return kms, kms.Validate()
}

func (*KMS) kind() kind { return kindKMS }

func (k *KMS) stored() ([]byte, error) {
	return encode(kmsFile{
		header{version, kindKMS}, hex.EncodeToString(k.z.Reveal()), hex.EncodeToString(k.ksak.Reveal()), k.Domain.entry(),
	})
}
