package body

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"mcpttd/internal/api"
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
	Prearranged      SessionType = "prearranged"
	Chat             SessionType = "chat"
	Private          SessionType = "private"
	FirstToAnswer    SessionType = "first-to-answer"
	AmbientListening SessionType = "ambient-listening"
)

// RequestType says what a MESSAGE or a SUBSCRIBE asks for.
type RequestType string

// The request types.
const (
	RemoteCallRequest  RequestType = "remotely-initiated-private-call-request"
	AliasStatusRequest RequestType = "functional-alias-status-determination"
)

// ResponseType says which kind of request a MESSAGE answers.
type ResponseType string

// RemoteCallResponse answers a RemoteCallRequest.
const RemoteCallResponse ResponseType = "remotely-initiated-private-call-response"

// Outcome is how a remotely initiated call went.
type Outcome string

// The outcomes.
const (
	Success Outcome = "success"
	Fail    Outcome = "fail"
)

// AmbientType says who is listened to in an ambient listening call.
type AmbientType string

// The types of ambient listening.
const (
	RemoteInit AmbientType = "remote-init" // the caller listens
	LocalInit  AmbientType = "local-init"  // the caller is listened to
)

// ReleaseReason says why a BYE was sent.
type ReleaseReason string

// The release reasons, spelt as in the schema.
const (
	NotSelected       ReleaseReason = "not selected for call"
	KeyFailed         ReleaseReason = "authentication of the MIKEY-SAKE I_MESSAGE failed"
	CallExpired       ReleaseReason = "private-call-expiry"
	ByAdministrator   ReleaseReason = "administrator-action"
	CallForListenedTo ReleaseReason = "call-request-for-listened-to-client"
	CallByListenedTo  ReleaseReason = "call-request-initiated-by-listened-to-client"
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

	RequestType      RequestType
	ResponseType     ResponseType
	NotifyRemoteUser Indication
	Outcome          Outcome
	AmbientType      AmbientType
	ReleaseReason    ReleaseReason
	// Alias is the functional alias that the sender shows.
	Alias api.AliasID
	// CallToAlias says that the entries of the list are aliases.
	CallToAlias Indication
	// CalledAlias is the alias by which the callee was found.
	CalledAlias api.AliasID
}

// wrapper is the child element in which the schema wants a value.
type wrapper string

const (
	bare      wrapper = ""
	asURI     wrapper = "mcpttURI"
	asString  wrapper = "mcpttString"
	asBoolean wrapper = "mcpttBoolean"

	asDataURI    wrapper = "mcdataURI"
	asDataString wrapper = "mcdataString"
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
		{"request-type", bare, one(&i.RequestType)},
		{"response-type", bare, one(&i.ResponseType)},
		{"notify-remote-user", bare, boolean(&i.NotifyRemoteUser)},
		{"remotely-initiated-call-outcome", bare, one(&i.Outcome)},
		{"ambient-listening-type", bare, one(&i.AmbientType)},
		{"release-reason", bare, one(&i.ReleaseReason)},
		{"functional-alias-URI", asURI, one(&i.Alias)},
		{"call-to-functional-alias-ind", bare, boolean(&i.CallToAlias)},
		{"called-functional-alias-URI", asURI, one(&i.CalledAlias)},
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
	parents := slices.Concat([]*element{params}, params.all("anyExt"), root.all("anyExt"))
	if err := readFields(slices.Concat(info.params(), info.extensions()), parents...); err != nil {
		return Info{}, fmt.Errorf("mcptt-info: %w", err)
	}
	if info.SessionType == "pre-arranged" {
		info.SessionType = Prearranged
	}
	if info.ReleaseReason == "private-call-timer-expiry" { // as the standard's text has it
		info.ReleaseReason = CallExpired
	}
	return info, nil
}

// readFields sets each field from the children of its name.
func readFields(fields []field, parents ...*element) error {
	for _, f := range fields {
		var texts []string
		for _, parent := range parents {
			for _, e := range parent.all(f.name) {
				if text := unwrap(e); text != "" {
					texts = append(texts, text)
				}
			}
		}
		if err := f.value.set(texts); err != nil {
			return fmt.Errorf("%s: %w", f.name, err)
		}
	}
	return nil
}

func unwrap(e *element) string {
	for _, w := range [...]wrapper{asURI, asString, asBoolean, asDataURI, asDataString} {
		if wrapped := e.child(string(w)); wrapped != nil {
			return wrapped.value()
		}
	}
	return e.value()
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
