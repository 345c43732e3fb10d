package core

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/position"
	"mcpttd/internal/ratelimit"
	"mcpttd/media"
	"mcpttd/monp"
)

// trailingVoice is how long a talker's last packets may still arrive after its call has ended.
const trailingVoice = 200 * time.Millisecond

// group is one talk group: its machines, and the one channel that its group
// call and its broadcasts share, since they share its ports.
type group struct {
	cfg        config.Group
	calls      *callctl.Group
	broadcasts *callctl.Broadcasts
	alerts     *callctl.Alerts
	channel    *channel

	// A broadcast whose originator has stopped talking, and which yields to the group call.
	silentBroadcast callctl.Call
	renewed         bool           // the urgent type is in this user's name only because the user renewed another's
	putOut          bool           // of its call, for want of ports
	formats         []media.Format // that its calls have named, the latest last

	shown callctl.GroupState
	signs signs
	// The last SDP that was understood. Every announcement repeats it.
	sdp         string
	description media.Description
	// The talker of the last channel, whose voice must not claim the next one's floor.
	trailing      uint32
	trailingUntil time.Duration

	newCalls         callBuckets
	newAlerts, seeks ratelimit.Bucket
	nextSeek         time.Duration
}

func (r *Radio) groupByID(id monp.GroupID) *group {
	for _, g := range r.groups {
		if g.cfg.ID == id {
			return g
		}
	}
	return nil
}

func (r *Radio) newGroup(cfg config.Group) *group {
	g := &group{
		cfg: cfg, shown: callctl.GroupIdle,
		broadcasts: callctl.NewBroadcasts(r.broadcastConfig(cfg), r.random),
		alerts:     callctl.NewAlerts(r.alertConfig(cfg)),
	}
	g.calls = callctl.NewGroup(r.groupConfig(g), r.random)
	g.alerts.SetLocation(position.Location(r.location))
	if r.saved.Groups[cfg.ID].Alert && r.cfg.Link.Dialect == monp.Published {
		r.applyAlerts(g, g.alerts.Raise(r.instant()))
	}
	if r.link.Up {
		r.applyGroup(g, g.calls.Seek(r.instant()))
	}
	return g
}

// configureGroups makes the groups those of the configuration.
func (r *Radio) configureGroups() {
	var kept []*group
	for _, g := range r.groups {
		i := slices.IndexFunc(r.cfg.Groups, func(c config.Group) bool { return c.ID == g.cfg.ID })
		if i >= 0 && sameTransport(g.cfg, r.cfg.Groups[i]) {
			r.reconfigureGroup(g, r.cfg.Groups[i])
			kept = append(kept, g)
			continue
		}
		r.leaveAll(g)
	}
	groups := make([]*group, len(r.cfg.Groups))
	r.groups = kept
	for i, cfg := range r.cfg.Groups {
		if groups[i] = r.groupByID(cfg.ID); groups[i] == nil {
			groups[i] = r.newGroup(cfg)
		}
	}
	r.groups = groups
	r.followAlerts()
	if r.selected == nil {
		r.selected = cmp.Or(r.groupByID(r.saved.Selected), groups[0])
	} else if r.selected = r.groupByID(r.selected.cfg.ID); r.selected == nil {
		r.selectGroup(groups[0]) // the user must know that the key now goes elsewhere
	}
}

func sameTransport(a, b config.Group) bool {
	return a.Address == b.Address && a.MediaPort == b.MediaPort && a.FloorPort == b.FloorPort &&
		(a.Keys == "") == (b.Keys == "")
}

func (r *Radio) reconfigureGroup(g *group, cfg config.Group) {
	r.forgetOverridden(g, cfg)
	g.cfg = cfg
	g.broadcasts.Reconfigure(r.broadcastConfig(cfg))
	g.alerts.Reconfigure(r.alertConfig(cfg))
}

// leaveAll takes the user out of whatever calls the group has.
func (r *Radio) leaveAll(g *group) {
	for r.doGroup(g)(g.broadcasts.Leave(r.instant())) == nil {
		continue
	}
	_ = r.doGroup(g)(g.calls.Leave(r.instant())) // there may be no call
}

// doGroup applies the result of a request to one of a group's call machines.
func (r *Radio) doGroup(g *group) func([]callctl.Effect, error) error {
	return func(effects []callctl.Effect, err error) error {
		r.applyGroup(g, effects)
		return err
	}
}

// rejoinLink catches up with a group after the link was down.
func (r *Radio) rejoinLink(g *group) {
	r.applyGroup(g, g.calls.Seek(r.instant()))
	if g.alerts.Raised() {
		r.applyAlerts(g, g.alerts.Raise(r.instant()))
	}
}

// Stray handles voice on a group's port that belongs to no session. The radio
// has missed an announcement, and asks for it rather than stay deaf until the next.
func (r *Radio) Stray(now Time, id monp.GroupID) {
	defer r.begin(now).settle()
	g := r.groupByID(id)
	if g == nil || r.stopping || now.Mono < g.trailingUntil {
		return
	}
	r.noteStray(g)
	if _, declined := g.declinesBroadcast(); declined || now.Mono < g.nextSeek || !g.seeks.Take(now.Mono, seeks) {
		return
	}
	g.nextSeek = now.Mono + r.cfg.Timers.Group.Tx
	r.applyGroup(g, g.calls.Seek(r.instant()))
}

func (r *Radio) receiveGroup(m monp.Message, from netip.Addr) error {
	g := r.groupByID(m.Group)
	if g == nil {
		return ErrUnexpected
	}
	if err := r.admit(g, m); err != nil {
		return err
	}
	r.heardFrom(transmitter(m), from, g)
	var effects []callctl.Effect
	var handled bool
	switch m.Type {
	case monp.Alert, monp.AlertAck, monp.AlertCancel, monp.AlertCancelAck:
		effects, handled = g.alerts.Receive(r.instant(), m)
		r.applyAlerts(g, effects)
		return needlessUnless(handled)
	case monp.Broadcast, monp.BroadcastEnd:
		effects, handled = g.broadcasts.Receive(r.instant(), m)
	case monp.GroupProbe:
		_, broadcasting := g.broadcasts.Receive(r.instant(), m)
		effects, handled = g.calls.Receive(r.instant(), m)
		handled = handled || broadcasting
	default:
		effects, handled = g.calls.Receive(r.instant(), m)
	}
	r.applyGroup(g, effects)
	return needlessUnless(handled)
}

// admit checks a message that could start something, before a machine sees it.
func (r *Radio) admit(g *group, m monp.Message) error {
	var known callctl.Call
	switch m.Type {
	case monp.Alert:
		if !g.alerts.Lists(m.Originator) && !g.newAlerts.Take(r.now.Mono, newAlerts) {
			return ErrOverload
		}
		return nil
	case monp.BroadcastEnd:
		r.noteAnnounced(g)
		return nil
	case monp.GroupAnnouncement:
		known, _ = g.calls.Current()
	case monp.Broadcast:
		known, _ = g.broadcasts.Current()
	default:
		return nil
	}
	r.noteAnnounced(g)
	d, err := r.describe(g, m.SDP)
	if err != nil {
		return err
	}
	if (known.ID != m.CallID || known.Originator != m.Originator) && !g.newCalls.take(r.now.Mono, m.CallType) {
		return ErrOverload
	}
	r.noteFormat(g, d.Formats[0])
	return nil
}

// describe reads a group call's SDP. Its one format is the one that everybody sends.
func (r *Radio) describe(g *group, sdp string) (media.Description, error) {
	if sdp == g.sdp {
		return g.description, nil
	}
	d, err := media.ParseSDP([]byte(sdp))
	switch {
	case err != nil:
		return d, err
	case !d.Address.IsMulticast():
		return d, fmt.Errorf("SDP: %v is not a multicast address", d.Address)
	case d.Address.Is4() != g.cfg.Address.Is4():
		return d, fmt.Errorf("SDP: %v is not of the group's IP version", d.Address)
	case d.FloorPort == 0:
		return d, errors.New("SDP: there is no floor control")
	case r.portsTaken(g, d):
		return d, errors.New("SDP: it names the ports of another group, or of MONP")
	}
	if len(d.Formats) == 0 {
		err = errors.New("its voice is not Opus, G.711 or AMR-WB in one channel without CRC, robust sorting or interleaving")
	} else {
		err = r.setup.CodecError(d.Formats[0].Codec)
	}
	if err != nil {
		r.warn(api.WarnCodec, g.cfg.ID, "cannot join the call in group %s: %v", g.cfg.Name, err)
		return d, fmt.Errorf("%w: %w", ErrUnexpected, err)
	}
	g.sdp, g.description = sdp, d
	return d, nil
}

func (r *Radio) portsTaken(own *group, d media.Description) bool {
	taken := []uint16{r.cfg.Link.Port}
	for _, g := range r.groups {
		if g != own && g.cfg.Address == d.Address {
			taken = append(taken, g.cfg.MediaPort, g.cfg.MediaPort+1, g.cfg.FloorPort)
		}
	}
	return slices.Contains(taken, d.MediaPort) || slices.Contains(taken, d.ReportPort) || slices.Contains(taken, d.FloorPort)
}

// groupSDP describes a call that this radio starts.
func (r *Radio) groupSDP(g *group) string {
	return string(media.Description{
		Origin: r.link.addressToward(g.cfg.Address), SessionID: uint64(r.random.Uint32()),
		Address: g.cfg.Address, MediaPort: g.cfg.MediaPort, FloorPort: g.cfg.FloorPort,
		Formats: []media.Format{r.formatOf(r.cfg.Audio.Codec)}, Queueing: g.cfg.Queueing,
	}.Marshal())
}

// applyGroup carries out what a group's call machine asked for. The media is
// open before the call is announced, and the floor is taken after.
func (r *Radio) applyGroup(g *group, effects []callctl.Effect) {
	if len(effects) == 0 && g.calls.State() == g.shown {
		return
	}
	effects = slices.Clone(effects)
	r.tuneGroup(g)
	if state := g.calls.State(); state != g.shown {
		g.shown, g.putOut, g.renewed = state, false, false
		r.report(api.Event{Kind: api.EventCallState, Group: g.cfg.ID, State: api.CallState(state.String())})
	}
	for _, e := range effects {
		switch e := e.(type) {
		case callctl.Send:
			r.sendSignal(g.cfg.Address, e.Message, e.Message.CallType)
		case callctl.Notice:
			r.reportCall(api.Event{Group: g.cfg.ID}, e)
		}
	}
	r.startFloor(g.channel, effects)
	if n, changed := noticeOf(effects, callctl.TypeChanged); changed {
		if g.renewed = false; n.Call.Type != monp.EmergencyCall {
			r.declareForTurn(g)
		}
	}
}

// tuneGroup gives the group the channel that its foremost call needs.
func (r *Radio) tuneGroup(g *group) {
	call, wanted := g.foremost()
	var path Path
	if wanted {
		if d, err := r.describe(g, call.SDP); err != nil { // a reload has given its ports to another group
			wanted = false
		} else {
			ports := Ports{d.MediaPort, d.ReportPort, d.FloorPort}
			path = Path{Address: d.Address, Local: ports, Remote: ports, Format: d.Formats[0]}
		}
	}
	if c := g.channel; c != nil && (!wanted || c.Path != path || !r.continues(c.call, call)) {
		r.closeChannel(c)
	}
	if !wanted {
		return
	}
	if g.channel == nil {
		g.channel = r.openChannel(&channel{group: g, call: call, Session: Session{Group: g.cfg.ID, Path: path}})
		r.emit(SetFormats{g.channel.ID, g.formats})
		r.clearWarning(api.WarnCodec, g.cfg.ID)
	}
	g.channel.call = call
	r.reconfigureChannel(g.channel)
}

// continues reports whether floor control carries on from one call into another
// on the same ports. The standard restarts it at a merge, which cuts the talker
// off although floor control has not noticed that there were two calls.
func (r *Radio) continues(old, next callctl.Call) bool {
	if (old.Type == monp.BroadcastCall) != (next.Type == monp.BroadcastCall) {
		return false
	}
	return old.ID == next.ID && old.Originator == next.Originator || r.cfg.Link.Remedies && old.Type != monp.BroadcastCall
}

// noteFormat lets the channel play a talker whose call has lost to this one, or
// has fallen silent. Over a one-way link, that radio cannot follow this one's codec.
func (r *Radio) noteFormat(g *group, f media.Format) {
	if slices.Contains(g.formats, f) {
		return
	}
	g.formats = slices.DeleteFunc(slices.Clone(g.formats), func(known media.Format) bool { return known.PayloadType == f.PayloadType })
	g.formats = append(g.formats[max(len(g.formats)+1-maxFormats, 0):], f)
	if g.channel != nil {
		r.emit(SetFormats{g.channel.ID, g.formats})
	}
}

// PortsFreed rejoins the calls that the radio has left for want of their ports.
func (r *Radio) PortsFreed(now Time, id monp.GroupID) {
	defer r.begin(now).settle()
	if g := r.groupByID(id); g != nil && g.putOut && !r.stopping {
		r.rejoin(g)
	}
}

// rejoin returns to a call that the radio has left, if there is one.
func (r *Radio) rejoin(g *group) {
	if g.calls.State() == callctl.GroupIgnoring {
		_ = r.callGroup(g, monp.BasicCall) // without its ports, the group has a warning
	}
}
