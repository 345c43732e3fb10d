package core

import (
	"errors"
	"slices"
	"strings"

	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

var errLinkDown = api.Errorf(api.Unavailable, "the link is down")

// Do carries out a user's command, or says why it cannot apply. The key has
// inputs of its own: Press and Release.
func (r *Radio) Do(now Time, c api.Command) error {
	defer r.begin(now).settle()
	r.silenceAlarm()
	if r.stopping {
		return api.Errorf(api.Unavailable, "%s", turnFailures[reasonStopping])
	}
	switch family, _, _ := strings.Cut(string(c.Action), "/"); {
	case c.Action == api.AlertSilence:
		return nil
	case family == "group", family == "alert":
		g, err := r.groupNamed(c.Group)
		if err != nil {
			return err
		}
		if err := r.doInGroup(g, c); err != nil {
			return inContext("group "+g.cfg.Name, err)
		}
		return nil
	case c.Action == api.PrivateCall:
		return r.callUser(c)
	case family == "private":
		return r.doInPrivate(c)
	case c.Action == api.PTTWithdraw, c.Action == api.PTTPosition:
		return r.doInQueue(c.Action)
	case c.Action == api.Volume:
		return r.setVolume(c.Percent)
	case c.Action == api.TextRead:
		r.applyTexts(r.texts.MarkRead(now.Mono, now.Wall))
		return nil
	default:
		return unknownAction(c.Action)
	}
}

func unknownAction(a api.Action) error { return api.Errorf(api.Invalid, "there is no action %q", a) }

// inContext says where a machine's refusal applies.
func inContext(where string, err error) error {
	if _, explained := errors.AsType[*api.Error](err); explained {
		return err
	}
	return api.Errorf(api.Conflict, "%s: %v", where, err)
}

// permit refuses what a setting rules out.
func permit(allowed bool, setting string) error {
	if !allowed {
		return api.Errorf(api.Forbidden, "this is not allowed: %s is false", setting)
	}
	return nil
}

// needPublished refuses what the draft has no message for.
func (r *Radio) needPublished(what string) error {
	if r.cfg.Link.Dialect != monp.Published {
		return api.Errorf(api.Forbidden, "%s cannot be sent while link.dialect is %q", what, r.cfg.Link.Dialect)
	}
	return nil
}

func (r *Radio) needPorts(s Session) error {
	if err := r.setup.PortError(s); err != nil {
		return api.Errorf(api.Unavailable, "the call's ports cannot be opened: %v", err)
	}
	return nil
}

func firstError(errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *Radio) groupNamed(name string) (*group, error) {
	if name == "" {
		return r.selected, nil
	}
	if g := r.groupByID(monp.GroupID(name)); g != nil {
		return g, nil
	}
	var names []string
	for _, g := range r.groups {
		if strings.EqualFold(g.cfg.Name, name) {
			return g, nil
		}
		names = append(names, g.cfg.Name)
	}
	return nil, api.Errorf(api.NotFound, "there is no group %q: the groups are %s", name, strings.Join(names, ", "))
}

func (r *Radio) doInGroup(g *group, c api.Command) error {
	switch c.Action {
	case api.GroupCall:
		return r.callGroup(g, monp.BasicCall)
	case api.GroupEmergency:
		if err := r.callUrgently(g, monp.EmergencyCall); err != nil {
			return err
		}
		r.freeForHelp()
	case api.GroupPeril:
		return r.callUrgently(g, monp.PerilCall)
	case api.GroupNormal:
		return r.downgrade(g)
	case api.GroupBroadcast:
		return r.broadcast(g)
	case api.GroupAccept:
		return r.broadcastElseCall(g, g.broadcasts.Accept, g.calls.Accept)
	case api.GroupReject:
		return r.broadcastElseCall(g, g.broadcasts.Reject, g.calls.Reject)
	case api.GroupLeave:
		if c := g.channel; c != nil && c.call.Type.Outranks(monp.BasicCall) {
			return r.doGroup(g)(g.calls.Leave(r.instant()))
		}
		return r.broadcastElseCall(g, g.broadcasts.Leave, g.calls.Leave)
	case api.GroupSelect:
		r.chooseGroup(g)
	case api.GroupNext:
		r.chooseGroup(r.groups[(slices.Index(r.groups, r.selected)+1)%len(r.groups)])
	case api.GroupPrevious:
		r.chooseGroup(r.groups[(slices.Index(r.groups, r.selected)+len(r.groups)-1)%len(r.groups)])
	case api.GroupMute, api.GroupUnmute:
		r.setMuted(g, c.Action == api.GroupMute)
	case api.GroupVolume:
		return r.setGroupVolume(g, c.Percent)
	case api.AlertRaise:
		return r.raiseAlert(g)
	case api.AlertCancel:
		return r.cancelAlerts(g, c.Group == "")
	default:
		return unknownAction(c.Action)
	}
	return nil
}

// chooseGroup selects a group at the user's word, who then expects to hear it.
func (r *Radio) chooseGroup(g *group) {
	r.selectGroup(g)
	r.selectedSinceAlert = true
	r.rejoin(g)
}

type callRequest func(callctl.Instant) ([]callctl.Effect, error)

// broadcastElseCall puts a request to the group's broadcast, or to its group call if it does not apply there.
func (r *Radio) broadcastElseCall(g *group, broadcast, call callRequest) error {
	if r.doGroup(g)(broadcast(r.instant())) == nil {
		return nil
	}
	return r.doGroup(g)(call(r.instant()))
}

// callGroup gets the user into the group's call. One that a user in emergency
// starts is an emergency call (TS 24.379 10.2.3.4.2).
func (r *Radio) callGroup(g *group, wanted monp.CallType) error {
	if err := r.needPorts(Session{Group: g.cfg.ID}); err != nil {
		return err
	}
	g.calls.Reconfigure(r.groupConfig(g)) // the delay of an upgrade depends on who talks now
	if _, known := g.calls.Current(); !known && r.inDistress() && g.cfg.AllowEmergency && r.cfg.Permissions.EmergencyCall {
		wanted = monp.EmergencyCall
	}
	return r.doGroup(g)(g.calls.Call(r.instant(), wanted, r.groupSDP(g)))
}

func (r *Radio) callUrgently(g *group, wanted monp.CallType) error {
	may := r.cfg.Permissions
	what, name, inGroup, start, upgrade := "an emergency call", "emergency", g.cfg.AllowEmergency, may.EmergencyCall, may.EmergencyUpgrade
	if wanted == monp.PerilCall {
		what, name, inGroup, start, upgrade = "an imminent peril call", "peril", g.cfg.AllowPeril, may.PerilCall, may.PerilUpgrade
	}
	permitted := permit(start, "permissions."+name+"_call")
	if g.calls.State() == callctl.GroupInCall {
		permitted = permit(upgrade, "permissions."+name+"_upgrade")
	}
	if err := firstError(r.needPublished(what), permit(inGroup, "group.allow_"+name), permitted); err != nil {
		return err
	}
	c := g.channel
	// This is the last moment at which a strict talker gives way.
	breakIn := wanted == monp.EmergencyCall && c != nil && c.call.Type != wanted && r.upgradeDelay(g) > 0
	before, known := g.calls.Current()
	if err := r.callGroup(g, wanted); err != nil {
		return err
	}
	g.renewed = g.renewed || known && before.Type == wanted && before.ChangeUser != r.cfg.User.ID
	if t := r.turn; c != nil && c == g.channel && (breakIn || t != nil && t.channel == c && t.phase == queued) {
		r.applyFloor(c, c.floor.Press(r.now.Mono))
	}
	return nil
}

func (r *Radio) downgrade(g *group) error {
	if err := r.needPublished("a change of call type"); err != nil {
		return err
	}
	if call, _ := g.calls.Current(); g.calls.State() == callctl.GroupInCall && (call.ChangeUser != r.cfg.User.ID || g.renewed) {
		may := r.cfg.Permissions
		if err := firstError(permit(call.Type != monp.EmergencyCall || may.EmergencyCancel, "permissions.emergency_cancel"),
			permit(call.Type != monp.PerilCall || may.PerilCancel, "permissions.peril_cancel")); err != nil {
			return err
		}
	}
	return r.doGroup(g)(g.calls.Downgrade(r.instant()))
}

func (r *Radio) callUser(c api.Command) error {
	may := r.cfg.Permissions
	if err := firstError(permit(may.PrivateCall, "permissions.private_call"),
		permit(c.Manual || may.PrivateAutomatic, "permissions.private_automatic"),
		permit(!c.Manual || may.PrivateManual, "permissions.private_manual")); err != nil {
		return err
	}
	if c.Emergency {
		if err := r.permitPrivateEmergency(); err != nil {
			return err
		}
	}
	user, err := r.userNamed(c.User)
	if err != nil {
		return err
	}
	if current := r.currentPrivate(); current != nil {
		return api.Errorf(api.Conflict, "there is a private call with %s already: hang up first", current.peer)
	}
	address, err := r.addressOf(user)
	if err == nil {
		err = r.needPorts(privateSession(user, r.ownDescription(address, !c.NoFloor, nil)))
	}
	if err != nil {
		return err
	}
	p := r.privateWith(user)
	if p == nil {
		p = r.newPrivate(user)
	}
	r.hangUp(p) // its own request may be waiting for its key to be opened
	c.Emergency = c.Emergency || r.inDistress() && may.PrivateEmergency
	return r.placeCall(p, address, c, r.cfg.Security.Private != config.PolicyOff)
}

func (r *Radio) permitPrivateEmergency() error {
	return firstError(r.needPublished("an emergency call"), permit(r.cfg.Permissions.PrivateEmergency, "permissions.private_emergency"))
}

func (r *Radio) doInPrivate(c api.Command) error {
	var forbidden error
	switch c.Action {
	case api.PrivateEmergency:
		forbidden = r.permitPrivateEmergency()
	case api.PrivateNormal:
		forbidden = r.needPublished("a change of call type")
	default:
	}
	p := r.currentPrivate()
	if forbidden != nil {
		return forbidden
	} else if p == nil {
		return api.Errorf(api.Conflict, "there is no private call")
	}
	if err := r.doPrivate(p)(r.privateRequest(p, c.Action)); err != nil {
		return inContext("private call with "+string(p.peer), err)
	}
	return nil
}

func (r *Radio) privateRequest(p *privateCall, action api.Action) ([]callctl.Effect, error) {
	switch action {
	case api.PrivateAccept:
		return r.acceptPrivate(p)
	case api.PrivateReject:
		return p.control.Reject(r.instant())
	case api.PrivateHangUp:
		return p.control.HangUp(r.instant())
	case api.PrivateEmergency:
		return p.control.Upgrade(r.instant(), p.upgradeOffer())
	case api.PrivateNormal:
		call := p.control.Current()
		theirs := call.Type == monp.EmergencyPrivateCall && call.ChangeUser != r.cfg.User.ID
		if err := permit(!theirs || r.cfg.Permissions.PrivateEmergencyCancel, "permissions.private_emergency_cancel"); err != nil {
			return nil, err
		}
		return p.control.Downgrade(r.instant())
	default:
		return nil, unknownAction(action)
	}
}

// acceptPrivate also takes up a call that was answered automatically, but has not had the microphone or PTT.
func (r *Radio) acceptPrivate(p *privateCall) ([]callctl.Effect, error) {
	withheld := p.channel != nil && (!p.consented && p.channel.Duplex() || !p.chosen && r.inDistress())
	switch ringing := p.control.Ringing(); {
	case !ringing && !withheld:
		return nil, callctl.ErrNotRinging
	case !ringing:
		p.consented, p.chosen = true, true
		return nil, nil
	}
	if err := r.needPorts(privateSession(p.peer, p.own)); err != nil {
		return p.control.Fail(r.instant(), monp.MediaFailure), err
	}
	p.consented, p.chosen = true, true
	return p.control.Accept(r.instant())
}

// doInQueue withdraws this user's queued requests, or asks where they stand.
func (r *Radio) doInQueue(action api.Action) error {
	err := api.Errorf(api.Conflict, "no request for the floor is queued")
	for c := range r.channels {
		if c.floor == nil || c.floor.State() != floor.Queued {
			continue
		}
		err = nil
		switch {
		case action == api.PTTPosition:
			r.applyFloor(c, c.floor.AskPosition(r.now.Mono))
		case r.turn != nil && r.turn.channel == c:
			r.endTurn(reasonWithdrawn)
		default:
			r.applyFloor(c, c.floor.Withdraw(r.now.Mono))
		}
	}
	return err
}
