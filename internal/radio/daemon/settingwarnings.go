package daemon

import (
	"strconv"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/media/keys"
)

// This file finds what is wrong with valid settings. The radio, `mcpttd check` and doctor all use it.

// expiryNotice is how long before the last key expires the user is told.
const expiryNotice = 14 * 24 * time.Hour

// settingWarning is a warning that follows from the settings and the date.
type settingWarning struct {
	id   warningID
	text string
}

func (s *settings) warnings(now time.Time) (found []settingWarning) {
	for _, m := range s.cfg.Advice() {
		found = append(found, settingWarning{warningID{api.WarnSetting, m.Key + strconv.Itoa(m.Line)}, m.Error()})
	}
	if s.cfg.DeadEmergencyButton() {
		found = append(found, settingWarning{warningID{code: api.WarnEmergencyButton},
			"the emergency button can do nothing; check link.dialect, [permissions] and group.allow_emergency"})
	}
	for _, e := range s.expiries {
		date := e.at.UTC().Format("2006-01-02 15:04 UTC")
		if !now.Before(e.at) {
			found = append(found, settingWarning{warningID{api.WarnKeyInvalid, e.what}, e.what + " expired on " + date})
		} else if e.at.Sub(now) <= expiryNotice {
			found = append(found, settingWarning{warningID{api.WarnKeyExpiring, e.what}, e.what + " will expire on " + date})
		}
	}
	return found
}

// expiry is when the last of some keys ends.
type expiry struct {
	what string
	at   time.Time
}

// noteExpiries copies the dates out of the keys, since an erasure wipes those.
func (s *settings) noteExpiries(now time.Time) {
	for _, g := range s.cfg.Groups {
		if end, ends := groupKeysEnd(s.groupKeys[g.ID]); ends {
			s.expiries = append(s.expiries, expiry{"the keys of group " + g.Name, end})
		}
	}
	if s.identity != nil && (s.cfg.Security.Private != config.PolicyOff || s.cfg.HasServer() && s.cfg.Security.Floor != config.PolicyOff) {
		s.expiries = append(s.expiries, expiry{"the identity keys", identityEnd(s.identity, now)})
	}
}

func groupKeysEnd(group keys.Group) (end time.Time, ends bool) {
	for _, k := range group {
		if k.Expiry.IsZero() {
			return end, false
		} else if k.Expiry.After(end) {
			end = k.Expiry
		}
	}
	return end, len(group) > 0
}

// identityEnd returns the end of the unbroken run of keys from now, or from the first if the clock is behind.
func identityEnd(id *keys.Identity, now time.Time) time.Time {
	period := min(max(id.Domain.PeriodAt(now), id.Keys[0].Period), id.Keys[len(id.Keys)-1].Period)
	for _, held := id.Key(period); held; _, held = id.Key(period) {
		period++
	}
	return id.Domain.Start(period)
}
