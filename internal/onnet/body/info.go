package body

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"mcpttd/monp"
)

// Indication is a boolean that may be absent. The two differ: False cancels a
// state, and Absent says nothing of it.
type Indication string

// The indications.
const (
	Absent Indication = ""
	False  Indication = "false"
	True   Indication = "true"
)

// Indicate returns True or False.
func Indicate(b bool) Indication {
	if b {
		return True
	}
	return False
}

// SessionType is the kind of call. A peer may send one that is not listed here.
type SessionType string

// The session types.
const (
	Prearranged SessionType = "prearranged"
	Chat        SessionType = "chat"
	Private     SessionType = "private"
)

// Info is the mcptt-info document (TS 24.379 F.1). An empty field is absent.
type Info struct {
	AccessToken string
	SessionType SessionType
	// RequestURI is the group or the user that the request is for.
	RequestURI   string
	CallingUser  monp.UserID
	CalledParty  monp.UserID
	CallingGroup monp.GroupID
	Required     Indication
	Emergency    Indication
	Alert        Indication
	Peril        Indication
	Broadcast    Indication
	Organization string
	OriginatedBy monp.UserID
	// ClientID is the radio's lasting urn:uuid.
	ClientID          string
	AlertReceived     Indication
	EmergencyReceived Indication
	// NonAcknowledged lists the required members that a call went on without.
	NonAcknowledged []monp.UserID
}

// wrapper is the child element in which the schema wants a value.
type wrapper string

const (
	bare      wrapper = ""
	asURI     wrapper = "mcpttURI"
	asString  wrapper = "mcpttString"
	asBoolean wrapper = "mcpttBoolean"
)

// field ties an element to a field of an Info.
type field struct {
	name    string
	wrapper wrapper
	value   value
}

// params lists the children of mcptt-Params in the schema's order. A new field
// needs only a line here or in extensions.
func (i *Info) params() []field {
	return []field{
		{"mcptt-access-token", asString, one(&i.AccessToken)},
		{"session-type", bare, one(&i.SessionType)},
		{"mcptt-request-uri", asURI, one(&i.RequestURI)},
		{"mcptt-calling-user-id", asURI, one(&i.CallingUser)},
		{"mcptt-called-party-id", asURI, one(&i.CalledParty)},
		{"mcptt-calling-group-id", asURI, one(&i.CallingGroup)},
		{"required", asBoolean, boolean(&i.Required)},
		{"emergency-ind", asBoolean, boolean(&i.Emergency)},
		{"alert-ind", asBoolean, boolean(&i.Alert)},
		{"imminentperil-ind", asBoolean, boolean(&i.Peril)},
		{"broadcast-ind", bare, boolean(&i.Broadcast)},
		{"mc-org", bare, one(&i.Organization)},
		{"originated-by", asURI, one(&i.OriginatedBy)},
		{"mcptt-client-id", asString, one(&i.ClientID)},
		{"alert-ind-rcvd", asBoolean, boolean(&i.AlertReceived)},
	}
}

// extensions lists the children of anyExt.
func (i *Info) extensions() []field {
	return []field{
		{"non-acknowledged-user", asURI, many(&i.NonAcknowledged)},
		{"emergency-ind-rcvd", asBoolean, boolean(&i.EmergencyReceived)},
	}
}

// ParseInfo reads an mcptt-info document. It takes elements in any order, inside
// anyExt or not, and values bare or wrapped. It skips what it does not know.
func ParseInfo(data []byte) (Info, error) {
	root, err := parseXML(data, "mcpttinfo", "mpcttinfo", "mcptt-info")
	if err != nil {
		return Info{}, fmt.Errorf("mcptt-info: %w", err)
	}
	params := cmp.Or(root.child("mcptt-Params"), root.child("mcpttclient-Params"))
	var info Info
	for _, f := range slices.Concat(info.params(), info.extensions()) {
		var texts []string
		for _, parent := range slices.Concat([]*element{params}, params.all("anyExt"), root.all("anyExt")) {
			for _, e := range parent.all(f.name) {
				if text := unwrap(e); text != "" {
					texts = append(texts, text)
				}
			}
		}
		if err := f.value.set(texts); err != nil {
			return Info{}, fmt.Errorf("mcptt-info: %s: %w", f.name, err)
		}
	}
	if info.SessionType == "pre-arranged" {
		info.SessionType = Prearranged
	}
	return info, nil
}

func unwrap(e *element) string {
	return cmp.Or(e.child(string(asURI)), e.child(string(asString)), e.child(string(asBoolean)), e).value()
}

// Marshal returns the document.
func (i Info) Marshal() []byte {
	w := newDocument("mcpttinfo", "xmlns", "urn:3gpp:ns:mcpttInfo:1.0")
	w.start("mcptt-Params")
	w.fields(i.params())
	if extensions := i.extensions(); slices.ContainsFunc(extensions, field.present) {
		w.start("anyExt")
		w.fields(extensions)
	}
	return w.finish()
}

// Part returns the document as a part of a body.
func (i Info) Part() Part { return Part{TypeInfo, i.Marshal()} }

func (f field) present() bool { return len(f.value.get()) > 0 }

func (w *writer) fields(fields []field) {
	for _, f := range fields {
		for _, text := range f.value.get() {
			if f.wrapper == bare {
				w.leaf(f.name, text)
				continue
			}
			w.start(f.name, "type", "Normal")
			w.leaf(string(f.wrapper), text)
			w.end()
		}
	}
}

// value converts between a field and the texts of its elements, one for each.
type value struct {
	get func() []string
	set func([]string) error
}

// one is a field that occurs once. If a peer repeats it, the first counts.
func one[T ~string](p *T) value {
	return value{
		get: func() []string {
			if *p == "" {
				return nil
			}
			return []string{string(*p)}
		},
		set: func(texts []string) error {
			*p = T(cmp.Or(texts...))
			return nil
		},
	}
}

func many[T ~string](p *[]T) value {
	return value{
		get: func() (texts []string) {
			for _, v := range *p {
				texts = append(texts, string(v))
			}
			return texts
		},
		set: func(texts []string) error {
			for _, text := range texts {
				*p = append(*p, T(text))
			}
			return nil
		},
	}
}

func boolean(p *Indication) value {
	return value{
		get: one(p).get,
		set: func(texts []string) error {
			switch text := cmp.Or(texts...); strings.ToLower(text) {
			case "":
			case "true", "1":
				*p = True
			case "false", "0":
				*p = False
			default:
				return fmt.Errorf("%.40q is neither true nor false", text)
			}
			return nil
		},
	}
}
