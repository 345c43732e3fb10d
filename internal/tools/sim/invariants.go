package sim

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

// transactionTime is how long a SIP request may go unanswered (RFC 3261 17.1.1.2).
const transactionTime = 32 * time.Second

// checker checks what must hold of one radio after each of its steps.
type checker struct {
	addressed []string // by a press that has captured nothing yet
	targets   []string // of the captured speech
	consent   consent
	// unaskedSince is when a microphone that nobody has pressed for was opened, or zero.
	unaskedSince time.Duration
	pressedIn    core.SessionID // had the microphone at the last press
	since        map[stay]time.Duration
	stays        []stay
}

// stay is the time that one call spends in one state.
type stay struct {
	with    string // a group or a peer
	call    monp.CallID
	session core.SessionID
	state   string
}

func (r *Radio) violated(format string, args ...any) {
	r.world.fail(fmt.Errorf("at %v, %s breaks an invariant: %s", r.world.now, r.Name, fmt.Sprintf(format, args...)))
}

// pressed notes what a press must address: the private call if one is up or being placed, else the
// selected group. For a user in distress it may also be a group that has the alert.
func (c *checker) pressed(r *Radio) {
	if !r.world.Check {
		return
	}
	s := r.core.Status()
	c.pressedIn = r.gate.session
	c.addressed = []string{string(s.Groups[slices.IndexFunc(s.Groups, func(g api.GroupStatus) bool { return g.Selected })].ID)}
	for _, a := range s.Alerts {
		if a.User == s.User {
			c.addressed = append(c.addressed, string(a.Group))
		}
	}
	inDistress := len(c.addressed) > 1
	if inDistress { // the talk time starts afresh
		maps.DeleteFunc(c.since, func(s stay, _ time.Duration) bool { return s.state == string(api.HasPermission) })
	}
	for _, p := range s.Private {
		if isActive(p) && !p.Ringing && p.Ambient == "" {
			if !inDistress {
				c.addressed = nil
			}
			c.addressed = append(c.addressed, string(p.Peer))
		}
	}
}

// captured notes that the captured speech is now that of the last press.
func (c *checker) captured() {
	if c.addressed != nil {
		c.targets, c.addressed = c.addressed, nil
	}
}

func (c *checker) check(r *Radio) {
	s := r.core.Status()
	c.followPrivateCall(r, s)
	c.checkVoice(r, s)
	c.checkWaysOut(r, s)
	for _, g := range s.Groups {
		if g.Via == api.ViaNetwork && (g.Affiliated || g.CallID != nil) && s.Network.State != api.NetworkRegistered {
			r.violated("it is %s, but is affiliated to %s or in its call", s.Network.State, g.Name)
		}
	}
	active := 0
	for _, p := range s.Private {
		if !isActive(p) {
			continue
		}
		if active++; p.Via == api.ViaNetwork && p.State == api.PrivateInCall && s.Network.State != api.NetworkRegistered {
			r.violated("it is %s, but is in a call with %s", s.Network.State, p.Peer)
		}
	}
	if active > 1 {
		r.violated("it has %d private calls at once", active)
	}
	played := 0
	for _, talker := range r.hearing {
		if r.session(talker.Session); !talker.Silent {
			played++
		}
	}
	if played > 1 && !r.Config.Audio.Mix {
		r.violated("it plays %d talkers at once", played)
	}
}

// callsOf returns a radio's calls by the ID of the group or the peer.
func callsOf(s api.Status) map[string]api.Call {
	calls := make(map[string]api.Call, len(s.Groups)+len(s.Private))
	for _, g := range s.Groups {
		calls[string(g.ID)] = g.Call
	}
	for _, p := range s.Private {
		calls[string(p.Peer)] = p.Call
	}
	return calls
}

// checkWaysOut checks that no state outlasts the timers which are to end it, and that one of them runs.
func (c *checker) checkWaysOut(r *Radio, s api.Status) {
	if c.since == nil {
		c.since = map[stay]time.Duration{}
	}
	c.stays = c.stays[:0]
	visit := func(with, kind string, call api.Call) {
		here := stay{with: with, state: kind + " " + string(call.State)}
		if call.CallID != nil && call.State != api.GroupProbing && call.State != api.GroupAbandoned {
			here.call = *call.CallID
		}
		if i := slices.IndexFunc(r.sessions, func(s core.Session) bool { return string(s.Group)+string(s.Peer) == with }); i >= 0 {
			here.session = r.sessions[i].ID
		}
		c.stays = append(c.stays, here)
		if here.state = string(call.Floor); strings.HasPrefix(kind, "network") {
			here.state = "network " + here.state
		}
		c.stays = append(c.stays, here)
	}
	for _, g := range s.Groups {
		kind := "group"
		if g.Via == api.ViaNetwork {
			kind = "network"
		}
		visit(string(g.ID), kind, g.Call)
	}
	for _, p := range s.Private {
		kind := "private"
		if p.Via == api.ViaNetwork {
			kind = "network private"
		}
		visit(string(p.Peer), kind, p.Call)
	}
	for old := range c.since {
		if !slices.Contains(c.stays, old) {
			delete(c.since, old)
		}
	}
	_, timed := r.core.Deadline()
	for _, here := range c.stays {
		if _, known := c.since[here]; !known {
			c.since[here] = r.world.now
		}
		limit, bounded := longestStay(r.Config, here.state)
		if stayed := r.world.now - c.since[here]; bounded && (stayed > limit || !timed) {
			r.violated("it has been in %s with %s for %v, and the limit is %v", here.state, here.with, stayed, limit)
		}
	}
}

// longestStay returns how long a state can last, if peers cannot prolong it.
func longestStay(cfg *config.Config, state string) (time.Duration, bool) {
	group, private, floor, n := cfg.Timers.Group, cfg.Timers.Private, cfg.Timers.Floor, cfg.Counters
	setUp := 2*private.KeyWait + private.T1*time.Duration(n.C1) + private.T2 + private.T4*time.Duration(n.C4)
	switch state {
	case "group S2", "group S7":
		return group.T1, true
	case "group S4", "group S5":
		return group.Ty, true
	case "network S4":
		return group.Ty, true
	case "network " + string(api.PendingRequest):
		return 10 * time.Second, true
	case "network private S2", "network private S5":
		return setUp + transactionTime, true
	case "private S2", "private S5":
		return setUp, true
	case "private S3":
		return private.T3 * time.Duration(n.C2), true
	case "private S4":
		return private.T5, true
	case "private S1":
		return private.Tz, true
	case string(api.HasPermission):
		return floor.T206 + floor.T207, true
	case string(api.PendingRequest):
		return max(2*time.Second, 4*floor.T201*time.Duration(n.C201)), cfg.Link.Remedies
	case string(api.PendingGranted):
		return time.Duration(cfg.Groups[0].QueueLimit+1) * (floor.T205*time.Duration(n.C205) + floor.T233), true
	default:
		return 0, false
	}
}

// Leftovers says what a radio that should be at rest still holds, or returns nil.
func (r *Radio) Leftovers() error {
	s := r.core.Status()
	at, timed := r.core.Deadline()
	switch busy := slices.IndexFunc(s.Groups, func(g api.GroupStatus) bool { return g.State != api.GroupIdle || g.Broadcast != "" }); {
	case busy >= 0:
		return fmt.Errorf("%s is in %s %s with %s", r.Name, s.Groups[busy].State, s.Groups[busy].Broadcast, s.Groups[busy].ID)
	case len(s.Private) > 0:
		return fmt.Errorf("%s is in %s with %s", r.Name, s.Private[0].State, s.Private[0].Peer)
	case len(s.Alerts) > 0:
		return fmt.Errorf("%s lists an alert from %s", r.Name, s.Alerts[0].User)
	case timed:
		return fmt.Errorf("%s has a timer set for %v", r.Name, at)
	case len(r.sessions) > 0 || len(r.keys) > 0 || len(r.hearing) > 0 || r.Transmitting():
		return fmt.Errorf("%s holds %d sessions, %d keys and %d talkers", r.Name, len(r.sessions), len(r.keys), len(r.hearing))
	default:
		return nil
	}
}
