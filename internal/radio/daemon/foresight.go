package daemon

import (
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/media/keys"
)

// This file finds what is wrong with valid settings. The radio, its check and doctor all use it.

const (
	// ServiceUser is the user in systemd/mcpttd.service.
	ServiceUser = "mcpttd"
	// expiryNotice is how long before the last key expires the user is told.
	expiryNotice = 14 * 24 * time.Hour
)

// foreseen is a warning that follows from the settings and the date.
type foreseen struct {
	source
	text string
}

func (s *settings) foresee(now time.Time) (found []foreseen) {
	for _, m := range s.cfg.Advice() {
		found = append(found, foreseen{source{api.WarnSetting, m.Key + strconv.Itoa(m.Line)}, m.Error()})
	}
	if s.cfg.DeadEmergencyButton() {
		found = append(found, foreseen{source{code: api.WarnEmergencyButton},
			"the emergency button can do nothing; check link.dialect, [permissions] and group.allow_emergency"})
	}
	for _, e := range s.expiries {
		date := e.at.UTC().Format("2006-01-02 15:04 UTC")
		if !now.Before(e.at) {
			found = append(found, foreseen{source{api.WarnKeyInvalid, e.what}, e.what + " expired on " + date})
		} else if e.at.Sub(now) <= expiryNotice {
			found = append(found, foreseen{source{api.WarnKeyExpiring, e.what}, e.what + " will expire on " + date})
		}
	}
	return found
}

// expiry is when the last of some keys ends.
type expiry struct {
	what string
	at   time.Time
}

// noteExpiries reads the keys while they are the settings' own: an erasure wipes them.
func (s *settings) noteExpiries(now time.Time) {
	for _, g := range s.cfg.Groups {
		if end, ends := groupKeysEnd(s.groupKeys[g.ID]); ends {
			s.expiries = append(s.expiries, expiry{"the keys of group " + g.Name, end})
		}
	}
	if s.identity != nil && s.cfg.Security.Private != config.PolicyOff {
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

// UnreadableByService lists the files that root can read, but the service cannot.
func UnreadableByService(path string, cfg *config.Config, service *user.User) (problems []string) {
	groups, _ := service.GroupIds() // without them, it judges more strictly
	may := func(path string, bit fs.FileMode) bool {
		info, err := os.Stat(path)
		if err != nil {
			return true // loading reports that
		}
		switch stat, _ := info.Sys().(*syscall.Stat_t); {
		case fmt.Sprint(stat.Uid) == service.Uid:
			bit <<= 6
		case slices.Contains(groups, fmt.Sprint(stat.Gid)):
			bit <<= 3
		}
		return info.Mode()&bit != 0
	}
	for _, file := range append((&settings{cfg: cfg}).keyFiles(), path) {
		if remedy := remedyToRead(file, service.Username, may); remedy != "" {
			problems = append(problems, fmt.Sprintf("the service cannot read %s; %s", file, remedy))
		}
	}
	return problems
}

func remedyToRead(file, service string, may func(path string, bit fs.FileMode) bool) string {
	const read, enter = 4, 1
	if target, err := filepath.EvalSymlinks(file); err == nil {
		file, _ = filepath.Abs(target)
	}
	if !may(file, read) {
		return fmt.Sprintf("run `chown %s: %s`", service, file)
	}
	for _, hidden := range [...]string{"/home/", "/root/", "/run/user/", "/tmp/", "/var/tmp/"} { // by ProtectHome and PrivateTmp
		if strings.HasPrefix(file, hidden) {
			return "move it to /etc/mcpttd, since the service does not see " + hidden
		}
	}
	for dir := filepath.Dir(file); dir != "/"; dir = filepath.Dir(dir) {
		if !may(dir, enter) {
			return fmt.Sprintf("run `chmod o+x %s`", dir)
		}
	}
	return ""
}
