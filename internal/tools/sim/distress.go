package sim

import (
	"slices"
	"time"

	"mcpttd/internal/api"
)

// This file checks that whoever has a working link from a user in distress
// plays that user within a second of the press.

const (
	heardWithin = time.Second
	// workingDelay is the longest that a packet takes on a link that works.
	workingDelay = 200 * time.Millisecond
)

// callForHelp is a press by a user in distress, in its first second.
type callForHelp struct {
	talker *Radio
	inputs map[*Radio]int  // that each radio had been given by then
	missed map[*Radio]bool // it has not had all the talker's signalling
	played map[*Radio]bool // the talker's latest packet that it had
	// contested says that another user in distress has wanted to talk too.
	contested bool
	// resumed says that the talker was still on the air, so a listener may have chosen to talk elsewhere.
	resumed bool
}

// watchPress starts the check, if the press is that of a user in distress.
func (w *World) watchPress(talker *Radio) {
	if !w.Check || !w.isAlerted(talker) {
		return
	}
	c := &callForHelp{talker: talker, resumed: talker.Transmitting(), inputs: map[*Radio]int{}, missed: map[*Radio]bool{}, played: map[*Radio]bool{}}
	for _, other := range w.callsForHelp {
		other.contested = true
	}
	for _, r := range w.Radios {
		c.inputs[r] = r.inputs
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
			c.played[to] = played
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
	if !talker.Transmitting() {
		if len(talker.core.Status().Private) == 0 { // the user may have chosen a private call
			talker.violated("its user is in distress, and has no floor %v after the press", heardWithin)
		}
		return
	}
	session := talker.session(talker.gate.session)
	for _, r := range w.Radios {
		played, reached := c.played[r]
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
