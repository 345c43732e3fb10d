package network

import (
	"cmp"
	"math"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/radio/core"
)

// This file reports the radio's position as the server asks (TS 24.379 13.3).
// A radio that has none sends nothing, and runs no timer (D159).

// shortestReportGap holds whatever the server configures. The answer to a request does not wait for it.
const shortestReportGap = time.Second

// locationReporter is what one login has asked for, and been told.
type locationReporter struct {
	triggers  body.LocationConfiguration
	reportTo  string
	requested *body.LocationRequest // the latest that is unanswered

	reported   *api.Position
	reportedAt time.Duration
	travelled  bool // further than triggers.Distance from there
	reporting  bool
	reportDue  time.Duration
	nextReport *onnet.Timer
}

// SetPosition implements core.Service. It comes without the time, so what it causes is left to a timer.
func (s *Service) SetPosition(p *api.Position) {
	hadFix := s.position != nil
	if s.position = p; !s.registered() {
		return
	}
	c := s.client
	far := p != nil && c.reported != nil && c.triggers.Distance > 0 && metresBetween(*p, *c.reported) >= float64(c.triggers.Distance)
	alertDue := slices.ContainsFunc(s.alerts, func(a *groupAlerts) bool { return a.hasMoved() && !a.rest.Running() })
	if hadFix != (p != nil) || far != c.travelled || alertDue {
		c.travelled = far
		c.timers.After(0, func() {}) // reconcile follows every expiry
	}
}

// metresBetween is the haversine formula, on a sphere of the Earth's mean radius.
func metresBetween(a, b api.Position) float64 {
	const radius, radians = 6371e3, math.Pi / 180
	north, east := math.Sin((b.Latitude-a.Latitude)*radians/2), math.Sin((b.Longitude-a.Longitude)*radians/2)
	return 2 * radius * math.Asin(min(math.Sqrt(north*north+math.Cos(a.Latitude*radians)*math.Cos(b.Latitude*radians)*east*east), 1))
}

func (c *client) receiveLocation(m *ua.Message, parts body.Parts) {
	l, _ := parts.Location()
	if l.Request != nil && len(l.Request.ID) <= core.MaxID && c.service.position != nil {
		c.requested = l.Request
	}
	if l.Configuration == nil {
		return
	}
	if l.Configuration.Update {
		c.triggers = updated(c.triggers, *l.Configuration)
	} else {
		c.triggers = *l.Configuration
	}
	c.travelled = c.travelled && c.triggers.Distance > 0
	identity := ua.URIOf(m.Get("P-Asserted-Identity"))
	if _, host := ua.UserAndHost(identity); host != "" {
		c.reportTo = identity
	}
}

func updated(old, update body.LocationConfiguration) body.LocationConfiguration {
	return body.LocationConfiguration{
		Interval: cmp.Or(update.Interval, old.Interval), IntervalID: cmp.Or(update.IntervalID, old.IntervalID),
		EmergencyInterval: cmp.Or(update.EmergencyInterval, old.EmergencyInterval), EmergencyID: cmp.Or(update.EmergencyID, old.EmergencyID),
		Distance: cmp.Or(update.Distance, old.Distance), DistanceID: cmp.Or(update.DistanceID, old.DistanceID),
		MinInterval: cmp.Or(update.MinInterval, old.MinInterval),
	}
}

// nextTrigger returns which trigger fires first, and when. The first report of a login is due at once.
func (c *client) nextTrigger() (id string, at time.Duration, ok bool) {
	t := c.triggers
	interval, id := t.Interval, t.IntervalID
	if t.EmergencyInterval > 0 && c.service.host.InDistress() {
		interval, id = t.EmergencyInterval, t.EmergencyID
	}
	if c.travelled || interval == 0 && c.reported == nil && t.Distance > 0 {
		interval, id = shortestReportGap, t.DistanceID
	}
	if c.reported != nil {
		at = c.reportedAt + max(interval, t.MinInterval, shortestReportGap)
	}
	return id, at, interval > 0
}

// reportLocation sends the report that is due, one at a time, or sets the timer for the next.
func (c *client) reportLocation() {
	id, at, triggered := c.nextTrigger()
	switch now := c.timers.Now(); {
	case c.service.position == nil || !triggered && c.requested == nil:
		c.requested = nil
		c.nextReport.Stop()
	case c.reporting:
	case c.requested != nil:
		c.sendLocation(body.LocationReport{ID: c.requested.ID})
	case at <= now:
		c.sendLocation(body.LocationReport{Triggers: []string{id}})
	case at != c.reportDue || !c.nextReport.Running():
		c.nextReport.Stop()
		c.reportDue, c.nextReport = at, c.timers.After(at-now, func() {})
	}
}

func (c *client) sendLocation(report body.LocationReport) {
	s := c.service
	report.Position, report.Emergency = s.position, s.host.InDistress()
	c.requested, c.reported, c.reportedAt, c.travelled, c.reporting = nil, s.position, c.timers.Now(), false, true
	c.nextReport.Stop()
	m := c.message(body.Location{Report: &report}.Part()).Add("Accept-Contact", header.AcceptMCPTT)
	c.sendTo(cmp.Or(c.reportTo, c.serviceID()), m, func(*ua.Message) { c.reporting = false })
}
