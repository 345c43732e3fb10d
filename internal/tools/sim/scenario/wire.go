package scenario

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/tools/sim"
)

// This file is the fields of the messages between radios and the server.

// networkMessages are their names, besides those of direct mode's floor control.
var networkMessages = strings.Fields("ack bye cancel info invite message notify options publish refer register subscribe update response " +
	"ping keep-alive floor-idle floor-revoke floor-ack mcpc-connect mcpc-disconnect mcpc-acknowledge")

// headerFields are the fields that are SIP headers as they stand.
var headerFields = map[string]string{
	"event": "Event", "expires": "Expires", "resource_priority": "Resource-Priority", "session_expires": "Session-Expires",
	"answer_mode": "Answer-Mode", "priv_answer_mode": "Priv-Answer-Mode", "alert_info": "Alert-Info", "feature_caps": "Feature-Caps",
}

var networkFieldNames = slices.Concat(slices.Sorted(maps.Keys(headerFields)), slices.Sorted(maps.Keys(infoFields(body.Info{}))),
	strings.Fields("status method warning leaves list implicit granted direction floor_control report_type data"))

func infoFields(info body.Info) map[string]string {
	return map[string]string{
		"session_type": string(info.SessionType), "caller": string(info.CallingUser), "called": string(info.CalledParty),
		"group": string(info.CallingGroup), "token": info.AccessToken,
		"emergency": string(info.Emergency), "peril": string(info.Peril), "broadcast": string(info.Broadcast),
		"alert": string(info.Alert), "alert_received": string(info.AlertReceived), "originated_by": string(info.OriginatedBy),
		"request_type": string(info.RequestType), "outcome": string(info.Outcome), "ambient": string(info.AmbientType),
		"release_reason": string(info.ReleaseReason), "alias": string(info.Alias), "called_alias": string(info.CalledAlias),
	}
}

func networkFields(p *sim.Packet) fields {
	f := fields{"to": "server"}
	if p.From == nil {
		if f["to"] = none; p.Listener != nil {
			f["to"] = p.Listener.Name
		}
	} else if p.Protocol != sim.SIP {
		f["dscp"] = strconv.Itoa(int(p.Class.DSCP))
	}
	if m, err := ua.Parse(p.Data); p.Protocol == sim.SIP && err == nil {
		f.addSIP(m)
	} else if control, err := floorctl.ParseControl(p.Plain()); err == nil {
		f.addControl(control)
	} else if messages, err := floorctl.Parse(p.Plain()); err == nil {
		f.addNetworkFloor(messages[0])
	}
	f.set("codec", string(p.Format.Codec))
	f.flag("protected", p.Protected)
	return f
}

func (f fields) addSIP(m *ua.Message) {
	if m.Status != 0 {
		f["status"], f["method"] = strconv.Itoa(int(m.Status)), strings.ToLower(string(m.Method))
	}
	if code := warning.First(m.All("Warning")...); code != warning.None {
		f["warning"] = strconv.Itoa(int(code))
	}
	for name, header := range headerFields {
		f.set(name, m.Get(header))
	}
	f.flag("leaves", strings.Contains(m.Get("Refer-To"), "method=BYE"))
	parts, _ := body.Split(m.Get("Content-Type"), m.Body) // here and below, what cannot be read has no fields
	list, _ := parts.List()
	if m.Method == ua.Refer && len(list) > 0 { // it has the fields of the INVITE that it stands for
		referral, _ := body.ParseReferral(list[0])
		for name, header := range headerFields {
			f.set(name, referral.Get(header))
		}
		list[0], parts = referral.Target, referral.Parts
	}
	f.set("list", list...)
	f.addParts(parts)
}

func (f fields) addParts(parts body.Parts) {
	info, _ := parts.Info()
	for name, value := range infoFields(info) {
		f.set(name, value)
	}
	if text, ok := parts.Find(body.TypeSDP); ok {
		sdp, _ := offer.Parse(text)
		f.flag("implicit", sdp.ImplicitRequest)
		f.flag("granted", sdp.Granted)
		f.flag("floor_control", sdp.FloorPort != 0)
		f.flag("key", len(sdp.KeyMessage) > 0)
		f.set("direction", string(sdp.Direction))
	}
	_, hasCSK := parts.Find(body.TypeMIKEY)
	f.flag("key", hasCSK)
	if data, err := parts.ShortData(); err == nil {
		if f["data"] = "text"; data.IsReport() {
			f["data"] = "report"
		}
	}
	presence, _ := parts.Presence()
	var aliases []string
	for _, client := range presence.Clients {
		for _, a := range client.Aliases {
			aliases = append(aliases, string(a.ID))
		}
	}
	f.set("aliases", aliases...)
	location, _ := parts.Location()
	f.addLocation(location)
}

func (f fields) addLocation(l body.Location) {
	switch {
	case l.Configuration != nil:
		f["location"] = "configuration"
	case l.Request != nil:
		f["location"] = "request"
	case l.Report != nil:
		f.setPosition("position", l.Report.Position)
		if f["location"] = "report"; l.Report.Emergency {
			f["report_type"] = "emergency"
		}
	}
}

var reasonCodes = map[floorctl.ReasonCode]string{
	floorctl.Accepted: "accepted", floorctl.Busy: "busy", floorctl.NotAccepted: "not-accepted", floorctl.KeyFailed: "key-failed",
}

func (f fields) addControl(c floorctl.Control) {
	f.set("group", c.Group)
	f.set("caller", c.Inviting)
	f.set("called", c.Invited)
	f.flag("key", len(c.KeyMessage) > 0)
	if c.Type == floorctl.Acknowledge {
		f.set("reason", reasonCodes[c.Reason])
	}
	if c.Type == floorctl.Disconnect { // its warning is "STATUS CODE TEXT"
		status, rest, _ := strings.Cut(c.Warning, " ")
		code, _, _ := strings.Cut(rest, " ")
		f.set("status", status)
		f.set("warning", code)
	}
}

func (f fields) addNetworkFloor(m floorctl.Message) {
	f.set("user", string(m.Talker))
	f["indicator"] = fmt.Sprintf("%04x", uint16(m.Indicator))
	switch {
	case slices.Contains([]floorctl.Type{floorctl.Request, floorctl.Granted}, m.Type):
		f["priority"] = strconv.Itoa(int(m.Priority))
	case m.Type == floorctl.Deny:
		f["cause"] = strconv.Itoa(int(m.Cause))
	case m.Type == floorctl.Revoke:
		f["cause"] = strconv.Itoa(int(m.RevokeCause))
	case m.Type == floorctl.PositionInfo:
		f["position"] = strconv.Itoa(int(m.Position))
	}
}
