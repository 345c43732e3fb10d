package provision

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"mcpttd/internal/config"
	"mcpttd/internal/roster"
	"mcpttd/internal/tools/provision/kit"
	"mcpttd/media/keys"
	"mcpttd/monp"
)

const periodLength = 30 * 24 * time.Hour

// periods is how many an identity has keys for. Tests lower it, since each takes a while to issue.
var periods keys.Period = 13

// renewal returns the period from which identities are issued anew: the last quarter of theirs.
func (s *secrets) renewal() keys.Period { return s.FirstPeriod + periods - periods/4 }

// supplyKeys brings the secrets up to date with the roster, and puts them in the folders.
func (f *fleet) supplyKeys(now time.Time) error {
	maps.DeleteFunc(f.secrets.Users, func(id monp.UserID, _ userSecrets) bool { return f.User(id) == nil && id != f.serverID() })
	if err := f.updateGroupKeys(); err != nil {
		return err
	}
	kms, err := f.updateKMS(now)
	if err != nil {
		return err
	}
	for _, r := range f.radios {
		if r.files[kit.Identity], err = f.identity(kms, r.user.ID); err != nil {
			return err
		}
		for _, g := range r.groups {
			if g.Protected {
				r.files[kit.GroupKeys(g.ID)] = []byte(f.secrets.Groups[g.ID].Keys)
			}
		}
	}
	if f.Server != nil {
		f.server.files[kit.ServerIdentity], err = f.identity(kms, f.serverID())
	}
	return err
}

// updateGroupKeys replaces a key as soon as one of its holders is no member.
// The old key is not kept: whoever left could go on talking under it.
func (f *fleet) updateGroupKeys() error {
	groups := map[monp.GroupID]groupSecrets{}
	for _, g := range f.Groups {
		if !g.Protected {
			continue
		}
		old := f.secrets.Groups[g.ID]
		var left []string
		for _, id := range old.Holders {
			if !g.HasMember(id) {
				left = append(left, config.UserPart(string(id)))
			}
		}
		if left != nil {
			f.say("%s has a new key, since it has lost %s. Radios with the old key and the new cannot hear each other.",
				config.UserPart(string(g.ID)), strings.Join(left, ", "))
		}
		if left != nil || old.Keys == "" {
			key, err := keys.Generate(keys.PurposeGroup, rand.Reader)
			if err != nil {
				return err
			}
			if old.Keys, err = keyFile(keys.Group{{Key: key}}); err != nil {
				return err
			}
		}
		groups[g.ID] = groupSecrets{slices.Sorted(slices.Values(g.Members)), old.Keys}
	}
	f.secrets.Groups = groups
	return nil
}

// updateKMS keeps every identity to one range of periods, so that radios whose clocks are unset agree.
func (f *fleet) updateKMS(now time.Time) (*keys.KMS, error) {
	s := f.secrets
	if s.KMS == "" {
		kms, err := keys.NewKMS("kms."+s.Fleet+".invalid", periodLength, rand.Reader)
		if err != nil {
			return nil, err
		}
		if s.KMS, err = keyFile(kms); err != nil {
			return nil, err
		}
		s.FirstPeriod = kms.Domain.PeriodAt(now)
	}
	kms, err := keys.Parse[*keys.KMS]([]byte(s.KMS))
	if err != nil {
		return nil, err
	}
	present := kms.Domain.PeriodAt(now)
	if present < s.FirstPeriod {
		f.warn(fmt.Sprintf("the identity keys start on %s, after today; check this computer's date", day(kms, s.FirstPeriod)))
	} else if present >= s.renewal() {
		f.say("The identity keys were to end on %s, so every folder has new ones.", day(kms, s.FirstPeriod+periods))
		s.FirstPeriod = present
		for id, u := range s.Users {
			u.Identity = ""
			s.Users[id] = u
		}
	}
	f.report.Renew = kms.Domain.Start(s.renewal())
	f.report.Expiry = kms.Domain.Start(s.FirstPeriod + periods)
	return kms, nil
}

func day(kms *keys.KMS, p keys.Period) string { return kms.Domain.Start(p).Format(time.DateOnly) }

func (f *fleet) identity(kms *keys.KMS, id monp.UserID) ([]byte, error) {
	u := f.secrets.Users[id]
	if u.Identity == "" {
		identity, err := kms.Issue(string(id), f.secrets.FirstPeriod, int(periods), rand.Reader)
		if err == nil {
			u.Identity, err = keyFile(identity)
		}
		if err != nil {
			return nil, fmt.Errorf("issue the keys of %s: %w", id, err)
		}
		f.secrets.Users[id] = u
	}
	return []byte(u.Identity), nil
}

// password returns the roster's, or else one that is made once. A user with digests has none.
func (f *fleet) password(u *roster.User) string {
	own := f.secrets.Users[u.ID]
	if u.Password != "" || u.Digests != (roster.Digests{}) || f.Server == nil {
		own.Password = "" // it may have been replaced because it was lost, so it must not come back
		f.secrets.Users[u.ID] = own
		return u.Password
	}
	own.Password = cmp.Or(own.Password, rand.Text())
	f.secrets.Users[u.ID] = own
	return own.Password
}

func keyFile(content keys.File) (string, error) {
	text, err := keys.Marshal(content)
	return string(text), err
}
