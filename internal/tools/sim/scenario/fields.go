package scenario

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/tools/sim"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// fields is a status, an event or a message as FIELD=VALUE, with users and groups by their short names.
type fields map[string]string

// none stands for a field that is absent or empty.
const none = "none"

type jsonValue interface {
	*api.Event | api.GroupStatus | api.PrivateStatus | api.Alert | api.Peer | api.AliasStatus |
		api.ServerGroup | api.ServerUser | api.ServerPrivate
}

// fieldsOf goes by the JSON names, so that scenarios check what the API shows.
func fieldsOf[T jsonValue](value T) fields {
	text, err := json.Marshal(value)
	var object map[string]json.RawMessage
	if err == nil {
		err = json.Unmarshal(text, &object)
	}
	if err != nil {
		panic(err) // these types hold nothing that JSON cannot
	}
	f := fields{}
	for name, raw := range object {
		var one string
		var list []string
		var position api.Position
		switch {
		case json.Unmarshal(raw, &one) == nil:
			f.set(name, one)
		case json.Unmarshal(raw, &list) == nil:
			f.set(name, list...)
		case strings.HasSuffix(name, "position") && json.Unmarshal(raw, &position) == nil:
			f.setPosition(name, &position)
		case raw[0] == '{':
			f[name] = "yes"
		default:
			f[name] = string(raw)
		}
	}
	return f
}

// fieldNames lists every field of a message, a status or an event.
var fieldNames = slices.Concat(
	strings.Fields("dscp so_priority to codec sender caller callee change_user change_time mode confirm probe_response "+
		"location key indicator priority cause queued latitude longitude"),
	networkFieldNames, jsonNames[api.ServerPrivate](), jsonNames[api.ServerGroup](), jsonNames[api.ServerUser](),
	jsonNames[api.Event](), jsonNames[api.GroupStatus](), jsonNames[api.PrivateStatus](), jsonNames[api.Alert](), jsonNames[api.Peer]())

func jsonNames[T any]() (names []string) {
	for _, field := range reflect.VisibleFields(reflect.TypeFor[T]()) {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" {
			names = append(names, name)
		}
	}
	return names
}

// checkFieldNames refuses a misspelt field, which would always be `none` and always be counted 0 times.
func checkFieldNames(pairs []string) error {
	for _, pair := range pairs {
		if name, _, _ := strings.Cut(pair, "="); !slices.Contains(fieldNames, name) {
			return syntaxf("there is no field %q", name)
		}
	}
	return nil
}

func (f fields) set(name string, values ...string) {
	for i, v := range values {
		if strings.HasPrefix(v, "sip:") {
			values[i] = config.UserPart(v)
		}
	}
	if joined := strings.Join(values, ","); joined != "" {
		f[name] = strings.ReplaceAll(joined, " ", "_")
	}
}

// setPosition gives a position to about 100 m, which every encoding of it keeps.
func (f fields) setPosition(name string, p *api.Position) {
	if p != nil {
		f[name], f["latitude"], f["longitude"] = "yes", fmt.Sprintf("%.3f", p.Latitude), fmt.Sprintf("%.3f", p.Longitude)
	}
}

func (f fields) flag(name string, on bool) {
	if on {
		f[name] = "true"
	}
}

func (f fields) without(names ...string) fields {
	for _, name := range names {
		delete(f, name)
	}
	return f
}

func (f fields) rename(from, to string) fields {
	f[to] = f[from]
	return f.without(from)
}

func (f fields) String() string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(f)) {
		pairs = append(pairs, name+"="+f[name])
	}
	return strings.Join(pairs, " ")
}

// matches reports whether every FIELD=VALUE holds.
func (f fields) matches(pairs []string) bool {
	for _, pair := range pairs {
		name, want, _ := strings.Cut(pair, "=")
		if got, present := f[name]; present && !matchesPattern(got, want) || !present && want != none && want != "" {
			return false
		}
	}
	return true
}

// matchesPattern reports whether a value fits a pattern, in which * stands for any text.
func matchesPattern(value, pattern string) bool {
	first, rest, wild := strings.Cut(pattern, "*")
	value, ok := strings.CutPrefix(value, first)
	if !ok || !wild {
		return ok && value == ""
	}
	for {
		piece, after, more := strings.Cut(rest, "*")
		if !more {
			return strings.HasSuffix(value, piece)
		}
		if _, value, ok = strings.Cut(value, piece); !ok {
			return false
		}
		rest = after
	}
}

func packetFields(p *sim.Packet) fields {
	f := fields{"dscp": strconv.Itoa(int(p.Class.DSCP)), "so_priority": strconv.Itoa(int(p.Class.Priority)), "to": "peer"}
	if p.To.Addr().IsMulticast() {
		f["to"] = "group"
	}
	if p.OnNetwork() {
		return networkFields(p)
	}
	switch p.Protocol {
	case sim.MONP:
		if m, err := p.From.Config.Link.Dialect.Parse(p.Data); err == nil {
			f.addMONP(m)
		}
	case sim.Floor:
		if messages, err := floor.Parse(p.Data); err == nil {
			f.addFloor(messages[0])
		}
	default:
		f.set("codec", string(p.Format.Codec))
		f.flag("protected", p.Protected)
	}
	return f
}

func (f fields) addMONP(m monp.Message) {
	for name, id := range map[string]monp.UserID{"originator": m.Originator, "sender": m.Sender,
		"caller": m.Caller, "callee": m.Callee, "change_user": m.ChangeUser, "group": monp.UserID(m.Group)} {
		f.set(name, string(id))
	}
	if m.Type != monp.GroupProbe && m.Type < monp.Alert {
		f["call_id"] = strconv.Itoa(int(m.CallID))
	}
	if m.CallType != 0 {
		f["call_type"] = sim.Slug(m.CallType.String())
	}
	if m.ChangeTime != 0 {
		f["change_time"] = fmt.Sprint(int64(m.ChangeTime) - sim.Epoch.Unix())
	}
	switch m.Type {
	case monp.PrivateReject:
		f["reason"] = sim.Slug(m.Reason.String())
	case monp.PrivateSetup:
		f["mode"] = sim.Slug(m.Mode.String())
	default:
	}
	f.flag("confirm", m.Confirm)
	f.flag("probe_response", m.ProbeResponse)
	f.flag("location", m.Location != "")
	f.flag("key", strings.Contains(m.SDP, "a=key-mgmt"))
}

func (f fields) addFloor(m floor.Message) {
	f.set("user", string(m.User))
	f["indicator"] = fmt.Sprintf("%04x", uint16(m.Indicator))
	switch m.Type {
	case floor.Request, floor.Granted:
		f["priority"] = strconv.Itoa(int(m.Priority))
	case floor.Deny:
		f["cause"] = strconv.Itoa(int(m.Cause))
	case floor.PositionInfo:
		f.set("queued", string(m.Queued.User))
		f["position"] = strconv.Itoa(int(m.Position))
	default:
	}
	var queue []string
	for _, e := range m.Queue {
		queue = append(queue, string(e.User))
	}
	f.set("queue", queue...)
}
