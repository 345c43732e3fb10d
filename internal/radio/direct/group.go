package direct

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/position"
	"mcpttd/internal/ratelimit"
	"mcpttd/media"
	"mcpttd/monp"
)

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
	leftForPorts    bool           // the radio has left the call, whose ports could not be opened
	formats         []media.Format // that its calls have named, the latest last

	reported callctl.GroupState
	evidence evidence
	relayedAlerts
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

func (s *Service) newGroup(cfg config.Group) *group {
	g := &group{
		cfg: cfg, reported: callctl.GroupIdle,
		broadcasts: callctl.NewBroadcasts(s.broadcastConfig(cfg), s.random),
		alerts:     callctl.NewAlerts(s.alertConfig(cfg)),
	}
	g.calls = callctl.NewGroup(s.groupConfig(g), s.random)
	g.alerts.SetLocation(position.Location(s.position))
	if s.on && s.link.Up {
		s.applyGroup(g, g.calls.Seek(s.instant()))
	}
	return g
}

// configureGroups makes the groups those of the configuration.
func (s *Service) configureGroups() {
	kept := map[monp.GroupID]*group{}
	for _, g := range s.groups {
		i := slices.IndexFunc(s.cfg.Groups, func(c config.Group) bool { return c.ID == g.cfg.ID })
		if i < 0 || !sameTransport(g.cfg, s.cfg.Groups[i]) {
			s.leaveAll(g)
			continue
		}
		g.cfg, kept[g.cfg.ID] = s.cfg.Groups[i], g
		g.broadcasts.Reconfigure(s.broadcastConfig(g.cfg))
		g.alerts.Reconfigure(s.alertConfig(g.cfg))
	}
	s.groups, s.groupsByID = nil, kept
	for _, cfg := range s.cfg.Groups {
		if kept[cfg.ID] == nil {
			kept[cfg.ID] = s.newGroup(cfg)
		}
		s.groups = append(s.groups, kept[cfg.ID])
	}
	s.alertsChanged()
}

func sameTransport(a, b config.Group) bool {
	return a.Address == b.Address && a.MediaPort == b.MediaPort && a.FloorPort == b.FloorPort &&
		(a.Keys == "") == (b.Keys == "")
}

// leaveAll takes the user out of whatever calls the group has.
func (s *Service) leaveAll(g *group) {
	for s.askGroup(g, g.broadcasts.Leave) == nil {
		continue
	}
	_ = s.askGroup(g, g.calls.Leave) // there may be no call
}

func (g *group) inUrgentCall() bool {
	return g.channel != nil && g.channel.Type.Urgency() >= api.UrgencyPeril
}

// ReceiveStray handles voice on a group's port that belongs to no session. The radio
// has missed an announcement, and asks for it rather than stay deaf until the next (D2).
func (s *Service) ReceiveStray(now core.Time, id monp.GroupID) {
	s.host.Begin(now)
	defer s.host.Reconcile()
	g := s.groupsByID[id]
	if g == nil || !s.on || now.Mono < g.trailingUntil {
		return
	}
	s.noteStray(g)
	if _, declined := g.declinesBroadcast(); declined || now.Mono < g.nextSeek || !g.seeks.Take(now.Mono, seeks) {
		return
	}
	g.nextSeek = now.Mono + s.cfg.Timers.Group.Tx
	s.applyGroup(g, g.calls.Seek(s.instant()))
}

func (s *Service) receiveGroup(m monp.Message, from netip.Addr) error {
	g := s.groupsByID[m.Group]
	if g == nil {
		return core.ErrUnexpected
	}
	if err := s.admit(g, m); err != nil {
		return err
	}
	s.heardFrom(senderOf(m), from, g)
	var effects []callctl.Effect
	var handled bool
	switch m.Type {
	case monp.Alert, monp.AlertAck, monp.AlertCancel, monp.AlertCancelAck:
		effects, handled = g.alerts.Receive(s.instant(), m)
		s.applyAlerts(g, effects)
		s.noteAlertMessage(g, m)
		return needlessUnless(handled)
	case monp.Broadcast, monp.BroadcastEnd:
		effects, handled = g.broadcasts.Receive(s.instant(), m)
	case monp.GroupProbe:
		_, broadcasting := g.broadcasts.Receive(s.instant(), m)
		effects, handled = g.calls.Receive(s.instant(), m)
		handled = handled || broadcasting
	default:
		effects, handled = g.calls.Receive(s.instant(), m)
	}
	s.applyGroup(g, effects)
	return needlessUnless(handled)
}

// admit checks a message that could start something, before a machine sees it.
func (s *Service) admit(g *group, m monp.Message) error {
	var known callctl.Call
	switch m.Type {
	case monp.Alert:
		if !g.alerts.Lists(m.Originator) && !g.newAlerts.Take(s.now(), newAlerts) {
			return core.ErrOverload
		}
		return nil
	case monp.BroadcastEnd:
		s.noteAnnounced(g)
		return nil
	case monp.GroupAnnouncement:
		known, _ = g.calls.Current()
	case monp.Broadcast:
		known, _ = g.broadcasts.Current()
	default:
		return nil
	}
	s.noteAnnounced(g)
	d, err := s.describe(g, m.SDP)
	if err != nil {
		return err
	}
	if (known.ID != m.CallID || known.Originator != m.Originator) && !g.newCalls.take(s.now(), m.CallType) {
		return core.ErrOverload
	}
	s.noteFormat(g, d.Formats[0])
	return nil
}

// describe reads a group call's SDP. Its one format is the one that everybody sends.
func (s *Service) describe(g *group, sdp string) (media.Description, error) {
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
	case s.portsTaken(g, d):
		return d, errors.New("SDP: it names the ports of another group, or of MONP")
	}
	if len(d.Formats) == 0 {
		err = errors.New("its voice is not Opus, G.711 or AMR-WB in one channel without CRC, robust sorting or interleaving")
	} else {
		err = s.setup.CodecError(d.Formats[0].Codec)
	}
	if err != nil {
		s.warn(api.WarnCodec, g.cfg.ID, "cannot join the call in group %s: %v", g.cfg.Name, err)
		return d, fmt.Errorf("%w: %w", core.ErrUnexpected, err)
	}
	g.sdp, g.description = sdp, d
	return d, nil
}

// portsTaken keeps an SDP from diverting the traffic of MONP or of another group (D18).
func (s *Service) portsTaken(own *group, d media.Description) bool {
	taken := []uint16{s.cfg.Link.Port}
	for _, g := range s.groups {
		if g != own && g.cfg.Address == d.Address {
			taken = append(taken, g.cfg.MediaPort, g.cfg.MediaPort+1, g.cfg.FloorPort)
		}
	}
	return slices.Contains(taken, d.MediaPort) || slices.Contains(taken, d.ReportPort) || slices.Contains(taken, d.FloorPort)
}

// groupSDP describes a call that this radio starts.
func (s *Service) groupSDP(g *group) string {
	return string(media.Description{
		Origin: s.link.addressToward(g.cfg.Address), SessionID: uint64(s.random.Uint32()),
		Address: g.cfg.Address, MediaPort: g.cfg.MediaPort, FloorPort: g.cfg.FloorPort,
		Formats: []media.Format{s.setup.Format(s.cfg.Audio.Codec)}, Queueing: g.cfg.Queueing,
	}.Marshal())
}

// applyGroup carries out what a group's call machine asked for. The media is
// open before the call is announced, and the floor is taken after. Another
// user's renewal of an emergency asks for nothing, but changes who comes first.
func (s *Service) applyGroup(g *group, effects []callctl.Effect) {
	if call, _ := g.channelCall(); len(effects) == 0 && g.calls.State() == g.reported && (g.channel == nil || g.channel.call == call) {
		return
	}
	effects = slices.Clone(effects)
	s.updateGroupChannel(g)
	if state := g.calls.State(); state != g.reported {
		g.reported, g.leftForPorts, g.renewed = state, false, false
		s.host.Report(api.Event{Kind: api.EventCallState, Group: g.cfg.ID, State: api.CallState(state.String())})
	}
	for _, e := range effects {
		switch e := e.(type) {
		case callctl.Send:
			s.sendSignal(g.cfg.Address, e.Message, e.Message.CallType)
		case callctl.Notice:
			s.reportCall(api.Event{Group: g.cfg.ID}, e)
		}
	}
	g.channel.start(effects)
	if n, changed := noticeOf(effects, callctl.TypeChanged); changed {
		g.renewed = false
		s.host.TypeChanged(g.cfg.ID, callTypes[n.Call.Type])
	}
}

// updateGroupChannel gives the group the channel that its call needs.
func (s *Service) updateGroupChannel(g *group) {
	call, wanted := g.channelCall()
	var path core.Path
	if wanted {
		if d, err := s.describe(g, call.SDP); err != nil { // a reload has given its ports to another group
			wanted = false
		} else {
			ports := portsOf(d)
			path = core.Path{Address: d.Address, Local: ports, Remote: ports, Format: d.Formats[0]}
		}
	}
	if c := g.channel; c != nil && (!wanted || c.Path != path || !s.continues(c.call, call)) {
		c.close()
	}
	if !wanted {
		return
	}
	if g.channel == nil {
		g.channel = s.open(&channel{group: g, call: call}, core.Session{Group: g.cfg.ID, Path: path})
		s.host.Emit(core.SetFormats{Session: g.channel.ID, Formats: g.formats})
		s.clearWarning(api.WarnCodec, g.cfg.ID)
	}
	g.channel.call = call
	g.channel.reconfigure()
}

// continues reports whether floor control carries on from one call into another
// on the same ports. The standard restarts it at a merge, which cuts the talker
// off although floor control has not noticed that there were two calls (D8).
func (s *Service) continues(old, next callctl.Call) bool {
	if (old.Type == monp.BroadcastCall) != (next.Type == monp.BroadcastCall) {
		return false
	}
	return old.ID == next.ID && old.Originator == next.Originator || s.cfg.Link.Remedies && old.Type != monp.BroadcastCall
}

// noteFormat lets the channel play a talker whose call has lost to this one, or
// has fallen silent. Over a one-way link, that radio cannot follow this one's codec.
func (s *Service) noteFormat(g *group, f media.Format) {
	if slices.Contains(g.formats, f) {
		return
	}
	g.formats = slices.DeleteFunc(slices.Clone(g.formats), func(known media.Format) bool { return known.PayloadType == f.PayloadType })
	g.formats = append(g.formats[max(len(g.formats)+1-maxFormats, 0):], f)
	if g.channel != nil {
		s.host.Emit(core.SetFormats{Session: g.channel.ID, Formats: g.formats})
	}
}

func portsOf(d media.Description) core.Ports {
	return core.Ports{Media: d.MediaPort, Report: d.ReportPort, Floor: d.FloorPort}
}
