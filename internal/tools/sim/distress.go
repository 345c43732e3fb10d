package sim

import (
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/onnet"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/roster"
	"mcpttd/monp"
)

// This file checks that whoever has a working link from a user in distress
// plays that user within a second of the press.

const (
	heardWithin = time.Second
	// workingDelay is the longest that a packet takes on a link that works.
	workingDelay = 200 * time.Millisecond
	// workingHop is the same between a radio and the server, which a call's first word crosses up to eight times.
	workingHop = 100 * time.Millisecond
	// repeatedWithin is the longest that SIP waits to repeat what was lost (T2 of RFC 3261).
	repeatedWithin = 4 * time.Second
	// mendedWithin is how long a radio may take to notice that its way to the server has changed.
	mendedWithin = time.Minute
)

// callForHelp is a press by a user in distress, in its first second.
type callForHelp struct {
	talker *Radio
	at     time.Duration
	inputs map[*Radio]int     // that each radio had been given by then
	missed map[*Radio]bool    // it has not had all the talker's signalling
	played map[reception]bool // the talker's latest packet that it had
	// members are those that the server could reach in the group, when the press was made.
	members []*Radio
	group   monp.GroupID
	// contested says that another user in distress has wanted to talk too.
	contested bool
	// resumed says that the talker was still on the air, so a listener may have chosen to talk elsewhere.
	resumed bool
	// byBoth says that a frame of it has gone by both services.
	byBoth bool
}

// reception is one radio's, by one service.
type reception struct {
	radio     *Radio
	onNetwork bool
}

// watchPress starts the check, if the press is that of a user in distress.
func (w *World) watchPress(talker *Radio) {
	if !w.Check || !w.isAlerted(talker) {
		return
	}
	c := &callForHelp{talker: talker, at: w.now, resumed: talker.Transmitting(), inputs: map[*Radio]int{}, missed: map[*Radio]bool{}, played: map[reception]bool{}}
	c.contested = slices.ContainsFunc(w.Radios, func(r *Radio) bool { return r != talker && w.isCarried(r) && w.isAlerted(r) })
	for _, other := range w.callsForHelp {
		other.contested = true
	}
	for _, g := range talker.core.Status().Groups {
		if g.Addressed {
			c.group = g.ID
		}
	}
	for _, r := range w.Radios {
		if c.inputs[r] = r.inputs; w.Server != nil && c.reachesServer(r) && (r == talker || r.isAffiliated(c.group)) {
			c.members = append(c.members, r)
		}
		c.contested = c.contested || r != talker && w.talksInDistress(r)
	}
	w.callsForHelp = append(w.callsForHelp, c)
	w.After(heardWithin, func() {
		w.callsForHelp = w.callsForHelp[1:]
		w.judge(c)
	})
}

// isAlerted reports whether any radio takes a user to be in distress. It may have missed the cancellation.
func (w *World) isAlerted(user *Radio) bool {
	return slices.ContainsFunc(w.Radios, func(r *Radio) bool { return r.On() && r.listsAlertOf(user) })
}

func (r *Radio) listsAlertOf(user *Radio) bool {
	return slices.ContainsFunc(r.core.Status().Alerts, func(a api.Alert) bool { return a.User == user.Config.User.ID })
}

func (w *World) talksInDistress(r *Radio) bool {
	return r.On() && (r.gate.down || r.gate.captured) && w.isAlerted(r)
}

func (w *World) noteMissed(p *Packet, to *Radio) {
	for _, c := range w.callsForHelp {
		if c.talker == p.From && p.Protocol != Voice {
			c.missed[to] = true
		}
	}
}

func (w *World) notePlayed(p *Packet, to *Radio, played bool) {
	for _, c := range w.callsForHelp {
		if c.talker == p.From {
			c.played[reception{to, p.OnNetwork()}] = played
			c.byBoth = c.byBoth || p.From.On() && p.From.gate.also != 0
		}
	}
}

// undisturbed reports whether a radio has the remedies, and has worked and been left alone since the press.
func (c *callForHelp) undisturbed(r *Radio) bool {
	return r.On() && r.linkUp && r.inputs == c.inputs[r] && r.Config.Link.Remedies && !r.stopped && !r.PortsBusy
}

func (w *World) judge(c *callForHelp) {
	talker := c.talker
	if c.contested || !c.undisturbed(talker) || !talker.listsAlertOf(talker) || !talker.mayDeclare() ||
		slices.ContainsFunc(w.Radios, func(r *Radio) bool { return r != talker && w.talksInDistress(r) }) {
		return
	}
	c.members = slices.DeleteFunc(c.members, func(r *Radio) bool { return !c.undisturbed(r) || !c.reachesServer(r) })
	served := slices.Contains(c.members, talker) && len(c.members) > 1 // a server gives nobody the floor alone
	if !served && !talker.uses(api.ViaDirect) {
		return
	}
	if !talker.Transmitting() {
		if len(talker.core.Status().Private) == 0 { // the user may have chosen a private call
			talker.violated("its user is in distress, and has no floor %v after the press", heardWithin)
		}
		return
	}
	for _, id := range talker.gate.sessions() {
		if session := talker.session(id); served || session.Via == api.ViaDirect {
			w.judgeListeners(c, session)
		}
	}
	// The server waits T3 for a talker whom it cannot reach.
	allServed := served && len(c.members) == len(w.Radios)
	if group := talker.session(talker.gate.session).Group; group != "" && allServed && talker.uses(api.ViaDirect) && !c.byBoth {
		talker.violated("its user is in distress, and is sent by only one service %v after the press", heardWithin)
	}
}

func (w *World) judgeListeners(c *callForHelp, session *core.Session) {
	talker := c.talker
	for _, r := range w.Radios {
		_, reached := c.played[reception{r, session.Via == api.ViaNetwork}]
		played := c.played[reception{r, true}] || c.played[reception{r, false}]
		if session.Via == api.ViaNetwork { // it is for the server to reach every member
			reached = r != talker && slices.Contains(c.members, r) && r.isAffiliated(session.Group)
		} else if reached && w.Server != nil {
			reached = r.On() && r.uses(api.ViaDirect)
		}
		if !reached || c.missed[r] || session.Group == "" || !c.undisturbed(r) ||
			slices.Contains(r.Lacks, session.Format.Codec) || c.resumed && r.gate.down {
			continue
		}
		if w.CallsForHelpHeard++; !played {
			r.violated("it does not play %s, who is in distress and pressed %v ago", talker.Name, heardWithin)
		}
	}
}

func (r *Radio) mayDeclare() bool {
	may := r.Config.Permissions
	for _, g := range r.Config.Groups {
		may.EmergencyCall = may.EmergencyCall && g.AllowEmergency
	}
	return may.EmergencyCall && may.EmergencyUpgrade
}

// trouble notes a fault between the radio and the server, which may take a while to get over.
func (r *Radio) trouble(lasts time.Duration) {
	r.troubledUntil = max(r.troubledUntil, r.world.now+lasts)
}

func (r *Radio) noteLoss(p *Packet) {
	if p.Protocol == KeepAlive && r.NAT {
		r.trouble(onnet.KeepAliveEvery)
	} else if p.Protocol != Voice {
		r.trouble(repeatedWithin)
	}
}

func (r *Radio) noteDelay(d time.Duration) time.Duration {
	if d > workingHop {
		r.trouble(d)
	}
	return d
}

// reachesServer reports whether a radio is logged in, by a way that has worked since the press, at a server that allows the call.
func (c *callForHelp) reachesServer(r *Radio) bool {
	s := r.world.Server
	return r.On() && s.On() && r.troubledUntil < c.at && !r.NoCoverage &&
		r.core.Status().Network.State == api.NetworkRegistered && s.allowsEmergency(c.talker.Config) && s.allowsGroupCalls(r)
}

func (r *Radio) isAffiliated(id monp.GroupID) bool {
	return slices.ContainsFunc(r.core.Status().Groups, func(g api.GroupStatus) bool { return g.ID == id && g.Affiliated })
}

func (s *Server) allowsEmergency(cfg *config.Config) bool {
	user := s.roster.User(cfg.User.ID)
	return user != nil && user.May(roster.EmergencyCall) && user.May(roster.Alert) && !slices.ContainsFunc(cfg.Groups, func(own config.Group) bool {
		g := s.roster.Group(own.ID)
		return g == nil || g.Disabled || !g.AllowEmergency || !g.HasMember(user.ID)
	})
}

func (s *Server) allowsGroupCalls(r *Radio) bool {
	user := s.roster.User(r.Config.User.ID)
	return user != nil && user.May(roster.GroupCall) && user.May(roster.ChatCall)
}
