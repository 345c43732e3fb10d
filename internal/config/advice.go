package config

import (
	"slices"
	"time"

	"mcpttd/monp"
)

// Advice lists the settings that are valid, but have no effect or not the one that they seem to.
func (c *Config) Advice() Mistakes {
	k := checker{c, c.origin.Of(c)}
	k.adviseGateway()
	k.adviseFloor()
	k.adviseNetwork()
	k.Needs(c.Position.Source == PositionFixed, `position.source = "fixed"`, &c.Position.Latitude, &c.Position.Longitude)
	k.Needs(c.Position.Source == PositionGPSD, `position.source = "gpsd"`, &c.Position.GPSD)
	k.Needs(c.Recorder.Enabled, "recorder.enabled = true", &c.Recorder.Dir, &c.Recorder.MaxMiB)
	k.Needs(c.Security.Private != PolicyOff || c.HasServer() && c.Security.Floor != PolicyOff, `security.private = "preferred" or "required"`, &c.Security.Identity)
	for i := range c.Inputs {
		long := slices.Contains([]Action{ActionEmergency, ActionCancelEmergency, ActionHangUp}, c.Inputs[i].Action)
		k.Needs(long, "the action emergency, cancel-emergency or hang-up", &c.Inputs[i].Hold)
	}
	return k.Mistakes
}

// HasInput reports whether a button or line has an action.
func (c *Config) HasInput(action Action) bool {
	return slices.ContainsFunc(c.Inputs, func(in Input) bool { return in.Action == action })
}

// Keying reports whether an output is the transmit line of an attached radio.
func (c *Config) Keying() bool {
	return slices.ContainsFunc(c.Outputs, func(o Output) bool { return o.Signal == SignalKeying })
}

// TalkLimit is how long one talk burst may last.
func (c *Config) TalkLimit() time.Duration { return c.Timers.Floor.T206 + c.Timers.Floor.T207 }

func (k checker) adviseGateway() {
	g := &k.Gateway
	k.Needs(k.Keying(), `an [[output]] with signal = "keying"`, &g.Lead, &g.Tail, &g.Guard, &g.MaxKeyed)
	k.Needs(g.VOX, "gateway.vox = true", &g.VOXThreshold, &g.VOXHang)
	if k.Keying() && (g.VOX || k.HasInput(ActionCarrier)) && k.Given(&g.MaxKeyed) && g.MaxKeyed > k.TalkLimit() && !k.Given(&k.Timers.Floor.T206) {
		k.Fail(&g.MaxKeyed, "allows %v toward the analogue radio, but what that receives is cut after %v; set timers.floor.t206 too",
			g.MaxKeyed, k.TalkLimit())
	}
}

func (k checker) adviseFloor() {
	t := &k.Timers.Floor
	if t.T233 > MaxT233 {
		k.Fail(&t.T233, "counts as %v, the standard's limit; lower it", MaxT233)
	}
	queueing := false
	for i := range k.Groups {
		g := &k.Groups[i]
		k.Needs(g.Queueing, "queueing = true", &g.QueueLimit)
		queueing = queueing || g.Queueing
	}
	// TS 24.380 11.1.2
	if handOver := t.T205*time.Duration(k.Counters.C205) + min(t.T233, MaxT233); queueing && handOver >= t.T203 {
		k.Fail(&t.T203, "ends a queued user's grant early; raise it above t205 × c205 + t233, which is %v", handOver)
	}
}

// DeadEmergencyButton reports whether there is an emergency button that the settings would always refuse.
func (c *Config) DeadEmergencyButton() bool {
	mayCall := c.Permissions.EmergencyCall && slices.ContainsFunc(c.Groups, func(g Group) bool { return g.AllowEmergency })
	return c.HasInput(ActionEmergency) && (c.Link.Dialect == monp.Draft || !c.Permissions.AlertRaise && !mayCall)
}
