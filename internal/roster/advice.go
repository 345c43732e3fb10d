package roster

import (
	"slices"
	"time"

	"mcpttd/internal/config"
	"mcpttd/internal/config/settings"
)

// Advice is [Roster.AdviceOnSettings] for a server, which also needs each user to have a login.
func (r *Roster) Advice() config.Mistakes {
	f := r.origin.Of(r)
	if r.Server != nil && !r.Server.ProxyAuthenticates {
		r.adviseLogins(f)
	}
	return append(f.Mistakes, r.AdviceOnSettings()...)
}

// AdviceOnSettings lists the settings that are valid, but have no effect or not the one that they seem to.
func (r *Roster) AdviceOnSettings() config.Mistakes {
	f := r.origin.Of(r)
	if s := r.Server; s != nil {
		f.Needs(slices.ContainsFunc(s.Listen, config.IsTLS), "a listen address that starts with tls://", &s.Certificate, &s.PrivateKey)
		f.Needs(len(s.TrustedProxies) > 0, "trusted_proxies", &s.ProxyAuthenticates)
		adviseLocation(f, &s.Location)
	}
	for i := range r.Users {
		u := &r.Users[i]
		config.AdvisePassword(f, &u.Password)
		f.Needs(u.May(TakePrivateCall), "the right take-private-call", &u.CalledBy)
		f.Needs(r.WiFi != nil, "a [wifi] table", &u.Adapter)
	}
	for i := range r.Aliases {
		a := &r.Aliases[i]
		f.Needs(a.MaxHolders > 0, "a max_holders above 0", &a.TakeOver)
	}
	for i := range r.Groups {
		g := &r.Groups[i]
		f.Needs(g.Type == Prearranged, `type = "prearranged"`, &g.Required, &g.MinAnswers)
		f.Needs(len(g.Required) > 0, "required members", &g.OnMissing)
	}
	return f.Mistakes
}

func adviseLocation(f *settings.File, l *Location) {
	for _, interval := range []*time.Duration{&l.Interval, &l.EmergencyInterval} {
		if 0 < *interval && *interval < l.MinInterval {
			f.Fail(interval, "%v is less than min_interval (%v), which radios keep to; raise the one or lower the other", *interval, l.MinInterval)
		}
	}
}

// adviseLogins speaks of missing passwords once, since a new roster may lack thousands.
func (r *Roster) adviseLogins(f *settings.File) {
	var without []*User
	for i := range r.Users {
		u := &r.Users[i]
		if u.Password == "" && u.Digests == (Digests{}) {
			without = append(without, u)
		}
	}
	if len(without) == 1 {
		f.Fail(&without[0].Password, "%s has no password, and cannot log in; add one", without[0].Name)
	} else if len(without) > 1 {
		f.Fail(&without[0].Password, "%d users have no password, and cannot log in; add one to each, starting with %s", len(without), without[0].Name)
	}
}
