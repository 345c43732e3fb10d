package body

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/monp"
)

const (
	declaration = `<?xml version="1.0" encoding="UTF-8"?>`

	infoXML = declaration + `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` +
		`<mcptt-access-token type="Normal"><mcpttString>token</mcpttString></mcptt-access-token>` +
		`<session-type>prearranged</session-type>` +
		`<mcptt-request-uri type="Normal"><mcpttURI>sip:bo@x</mcpttURI></mcptt-request-uri>` +
		`<mcptt-calling-user-id type="Normal"><mcpttURI>sip:al@x</mcpttURI></mcptt-calling-user-id>` +
		`<mcptt-called-party-id type="Normal"><mcpttURI>sip:cy@x</mcpttURI></mcptt-called-party-id>` +
		`<mcptt-calling-group-id type="Normal"><mcpttURI>sip:crew@x</mcpttURI></mcptt-calling-group-id>` +
		`<required type="Normal"><mcpttBoolean>true</mcpttBoolean></required>` +
		`<emergency-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></emergency-ind>` +
		`<alert-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></alert-ind>` +
		`<imminentperil-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></imminentperil-ind>` +
		`<broadcast-ind>true</broadcast-ind><mc-org>Fire &amp; &lt;Rescue&gt;</mc-org>` +
		`<originated-by type="Normal"><mcpttURI>sip:di@x</mcpttURI></originated-by>` +
		`<mcptt-client-id type="Normal"><mcpttString>urn:uuid:1</mcpttString></mcptt-client-id>` +
		`<alert-ind-rcvd type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind-rcvd><anyExt>` +
		`<non-acknowledged-user type="Normal"><mcpttURI>sip:ed@x</mcpttURI></non-acknowledged-user>` +
		`<non-acknowledged-user type="Normal"><mcpttURI>sip:flo@x</mcpttURI></non-acknowledged-user>` +
		`<emergency-ind-rcvd type="Normal"><mcpttBoolean>false</mcpttBoolean></emergency-ind-rcvd>` +
		`<request-type>remotely-initiated-private-call-request</request-type><response-type>remotely-initiated-private-call-response</response-type>` +
		`<notify-remote-user>true</notify-remote-user><remotely-initiated-call-outcome>fail</remotely-initiated-call-outcome>` +
		`<ambient-listening-type>local-init</ambient-listening-type><release-reason>private-call-expiry</release-reason>` +
		`<functional-alias-URI type="Normal"><mcpttURI>sip:medic@x</mcpttURI></functional-alias-URI>` +
		`<call-to-functional-alias-ind>false</call-to-functional-alias-ind>` +
		`<called-functional-alias-URI type="Normal"><mcpttURI>sip:chief@x</mcpttURI></called-functional-alias-URI>` +
		`</anyExt></mcptt-Params></mcpttinfo>`

	settingsXML = declaration + `<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings" xmlns:mcs10Set="urn:3gpp:mcsSettings:1.0">` +
		`<entity id="urn:uuid:1"><am-settings><answer-mode>manual</answer-mode></am-settings>` +
		`<mcs10Set:selected-user-profile-index><mcs10Set:user-profile-index>2</mcs10Set:user-profile-index>` +
		`</mcs10Set:selected-user-profile-index></entity></poc-settings>`

	presenceXML = declaration + `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mcpttPI10="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:al@x">` +
		`<tuple id="urn:uuid:1"><status><mcpttPI10:affiliation group="sip:&#34;crew@x"></mcpttPI10:affiliation>` +
		`<mcpttPI10:affiliation group="sip:all@x" status="affiliated" expires="2030-01-02T03:04:05Z"></mcpttPI10:affiliation>` +
		`</status></tuple><tuple id="urn:uuid:2"><status></status></tuple><mcpttPI10:p-id>7</mcpttPI10:p-id></presence>`

	aliasesXML = declaration + `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mcpttPIFA10="urn:3gpp:ns:mcpttPresInfoFA:1.0" entity="sip:al@x">` +
		`<tuple id="urn:uuid:1"><status><mcpttPIFA10:functionalAlias functionalAliasID="sip:medic@x" status="take-over-possible"></mcpttPIFA10:functionalAlias>` +
		`<mcpttPIFA10:take-over>true</mcpttPIFA10:take-over></status></tuple><mcpttPIFA10:p-id-fa>7</mcpttPIFA10:p-id-fa></presence>`

	conferenceXML = declaration + `<conference-info xmlns="urn:ietf:params:xml:ns:conference-info" entity="sip:crew@x" state="full" version="3">` +
		`<users state="full"><user entity="sip:al@x"><endpoint entity="sip:a1@x"><status>connected</status></endpoint>` +
		`<endpoint entity="sip:a2@x"><status>disconnected</status></endpoint></user>` +
		`<user entity="sip:bo@x"><endpoint entity="sip:bo@x"><status>connected</status>` +
		`<functional-alias xmlns="urn:3gpp:ns:mcpttConfInfo:1.0">sip:medic@x</functional-alias></endpoint></user></users></conference-info>`
)

type document interface{ Part() Part }

func reads[T any](t *testing.T, parse func([]byte) (T, error), text string, want T) {
	t.Helper()
	if got, err := parse([]byte(text)); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%s\ngot  %+v, %v\nwant %+v", text, got, err, want)
	}
}

func writesAndReads[T document](t *testing.T, find func(Parts) (T, error), text string, value T) {
	t.Helper()
	part := value.Part()
	if string(part.Data) != text {
		t.Errorf("got\n%s\nwant\n%s", part.Data, text)
	}
	reads(t, func(data []byte) (T, error) { return find(Parts{{part.Type, data}}) }, text, value)
}

func TestInfo(t *testing.T) {
	writesAndReads(t, Parts.Info, infoXML, Info{
		AccessToken: "token", SessionType: Prearranged, RequestURI: "sip:bo@x", CallingUser: "sip:al@x", CalledParty: "sip:cy@x",
		CallingGroup: "sip:crew@x", Required: True, Emergency: Indicate(true), Alert: Indicate(false), Peril: False, Broadcast: True,
		Organization: "Fire & <Rescue>", OriginatedBy: "sip:di@x", ClientID: "urn:uuid:1", AlertReceived: True,
		EmergencyReceived: False, NonAcknowledged: []monp.UserID{"sip:ed@x", "sip:flo@x"},
		RequestType: RemoteCallRequest, ResponseType: RemoteCallResponse, NotifyRemoteUser: True, Outcome: Fail,
		AmbientType: LocalInit, ReleaseReason: CallExpired, Alias: "sip:medic@x", CallToAlias: False, CalledAlias: "sip:chief@x",
	})
	reads(t, ParseInfo, `<mcpttinfo><anyExt><release-reason>private-call-timer-expiry</release-reason></anyExt></mcpttinfo>`, Info{ReleaseReason: CallExpired})
	writesAndReads(t, Parts.Info, declaration+`<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params></mcptt-Params></mcpttinfo>`, Info{})
}

func TestInfoOfOtherWriters(t *testing.T) {
	want := Info{SessionType: Prearranged, CallingUser: "sip:al@x", Emergency: True, Alert: False}
	for _, text := range []string{
		`<mpcttinfo><mcpttclient-Params><session-type>pre-arranged</session-type><emergency-ind>true</emergency-ind>
		 <alert-ind>false</alert-ind><anyExt><mcptt-calling-user-id>sip:al@x</mcptt-calling-user-id></anyExt></mcpttclient-Params></mpcttinfo>`,
		"\ufeff" + `<!-- c --><m:mcptt-info xmlns:m="u"><m:mcptt-Params><m:alert-ind> 0 </m:alert-ind><m:imminentperil-ind/>
		 <m:emergency-ind><m:mcpttString>TRUE</m:mcpttString></m:emergency-ind><m:emergency-ind>false</m:emergency-ind>
		 <new><broadcast-ind>true</broadcast-ind></new><m:session-type><![CDATA[prearranged]]></m:session-type>
		 <m:mcptt-calling-user-id> <m:mcpttURI> sip:al@x </m:mcpttURI> </m:mcptt-calling-user-id></m:mcptt-Params></m:mcptt-info>` + "\x00",
	} {
		reads(t, ParseInfo, text, want)
	}
}

func TestSettings(t *testing.T) {
	writesAndReads(t, Parts.Settings, settingsXML, Settings{ClientID: "urn:uuid:1", AnswerMode: Manual, Profile: 2})
	reads(t, ParseSettings, `<poc-settings><entity id="a"><selected-user-profile-index>1</selected-user-profile-index></entity></poc-settings>`,
		Settings{ClientID: "a", AnswerMode: Automatic, Profile: 1})
}

func TestPresence(t *testing.T) {
	groups := []Affiliation{{Group: `sip:"crew@x`}, {"sip:all@x", Affiliated, time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)}}
	want := Presence{User: "sip:al@x", Clients: []Client{{ID: "urn:uuid:1", Affiliations: groups}, {ID: "urn:uuid:2"}}, PublishID: "7"}
	writesAndReads(t, Parts.Presence, presenceXML, want)
	for _, expires := range []string{"03:04:05", "04:04:05.25+01:00"} {
		reads(t, ParsePresence, strings.Replace(presenceXML, "03:04:05Z", expires, 1), want)
	}
	if !reflect.DeepEqual(want.Of("urn:uuid:1"), groups) || want.Of("urn:uuid:2") != nil {
		t.Error("Of mixes up the clients")
	}
}

func TestPresenceOfAliases(t *testing.T) {
	aliases := []AliasEntry{{"sip:medic@x", api.AliasTakeOverPossible}}
	want := Presence{User: "sip:al@x", Clients: []Client{{ID: "urn:uuid:1", Aliases: aliases}}, PublishID: "7", OfAliases: true, TakeOver: true}
	writesAndReads(t, Parts.Presence, aliasesXML, want)
	if !reflect.DeepEqual(want.AliasesOf("urn:uuid:1"), aliases) || want.AliasesOf("urn:uuid:2") != nil {
		t.Error("AliasesOf mixes up the clients")
	}
	for text, ofAliases := range map[string]bool{
		`<presence/>`:                                  false,
		`<presence><p-id-fa/></presence>`:              true,
		`<presence xmlns:a="` + aliasNamespace + `"/>`: true,
		`<presence xmlns:a="` + aliasNamespace + `" xmlns:b="` + affiliationNamespace + `"/>`: false,
	} {
		reads(t, ParsePresence, text, Presence{OfAliases: ofAliases})
	}
}

func TestConference(t *testing.T) {
	writesAndReads(t, Parts.Conference, conferenceXML, Conference{Group: "sip:crew@x", Version: 3, Participants: []Participant{
		{"sip:al@x", "sip:a1@x", Connected, ""}, {"sip:al@x", "sip:a2@x", Disconnected, ""}, {"sip:bo@x", "sip:bo@x", Connected, "sip:medic@x"},
	}})
	reads(t, ParseConference, `<conference-info state="partial"><users><user entity="a" state="deleted"/></users></conference-info>`,
		Conference{Partial: true, Participants: []Participant{{"a", "a", Disconnected, ""}}})

	var large Conference
	for i := range 400 {
		large.Participants = append(large.Participants, Participant{User: monp.UserID(fmt.Sprintf("sip:firefighter%d@example.org", i))})
	}
	if got, err := ParseConference(large.Marshal()); len(got.Participants) != 400 {
		t.Errorf("400 participants do not fit: %v", err)
	}
}

func errorOf[T any](parse func([]byte) (T, error), text string) error {
	_, err := parse([]byte(text))
	return err
}

func infoError(params string) error {
	return errorOf(ParseInfo, "<mcpttinfo><mcptt-Params>"+params+"</mcptt-Params></mcpttinfo>")
}

func TestXMLNamesTheFault(t *testing.T) {
	for want, err := range map[string]error{
		"no XML element":          errorOf(ParseInfo, " "),
		"DOCTYPE":                 errorOf(ParseInfo, `<!DOCTYPE a [<!ENTITY b "c">]><mcpttinfo/>`),
		`is "presence"`:           errorOf(ParseInfo, presenceXML),
		"unexpected EOF":          errorOf(ParseInfo, infoXML[:200]),
		"entity":                  infoError("&b;"),
		"malformed":               infoError("\x1b[2J"),
		`alert-ind: "perhaps" is`: infoError("<alert-ind>perhaps</alert-ind>"),
		"no entity":               errorOf(ParseSettings, "<poc-settings/>"),
		"answer-mode":             errorOf(ParseSettings, strings.Replace(settingsXML, "manual", "never", 1)),
		"no group":                errorOf(ParsePresence, strings.Replace(presenceXML, "group=", "g=", 1)),
		"no alias":                errorOf(ParsePresence, strings.Replace(aliasesXML, "functionalAliasID=", "g=", 1)),
		"no uri":                  errorOf(ParseList, "<resource-lists><list><entry/></list></resource-lists>"),
		"no Configuration":        errorOf(ParseLocation, "<location-info/>"),
		"version":                 errorOf(ParseConference, `<conference-info version="-1"/>`),
	} {
		if !strings.Contains(fmt.Sprint(err), want) || strings.Contains(err.Error(), "\x1b") {
			t.Errorf("got %q, want %q", err, want)
		}
	}
}

func TestXMLLimitsAndEncryption(t *testing.T) {
	nested := func(n int) string { return strings.Repeat("<a>", n) + strings.Repeat("</a>", n) }
	for params, want := range map[string]error{
		nested(MaxDepth - 2):                    nil,
		nested(MaxDepth - 1):                    ErrLimit,
		strings.Repeat("<a/>", MaxElements-2):   nil,
		strings.Repeat("<a/>", MaxElements-1):   ErrLimit,
		strings.Repeat(" ", MaxSize):            ErrLimit,
		`<mcptt-request-uri type="Encrypted"/>`: ErrEncrypted,
		`<a><x:EncryptedData xmlns:x="u"/></a>`: ErrEncrypted,
	} {
		if err := infoError(params); !errors.Is(err, want) {
			t.Errorf("%.60s: got %v, want %v", params, err, want)
		}
	}
}

func survives[T document](t *testing.T, parse func([]byte) (T, error), data []byte) {
	first, err := parse(data)
	if err != nil {
		return
	}
	if again, err := parse(first.Part().Data); !errors.Is(err, ErrLimit) && !reflect.DeepEqual(first, again) {
		t.Errorf("first %+v\nagain %+v, %v", first, again, err)
	}
}

// Whatever is accepted must mean the same when it is written and read again.
func FuzzXML(f *testing.F) {
	for _, seed := range []string{infoXML, settingsXML, presenceXML, aliasesXML, conferenceXML, listXML} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		survives(t, ParseInfo, data)
		survives(t, ParseSettings, data)
		survives(t, ParsePresence, data)
		survives(t, ParseConference, data)
		survives(t, ParseList, data)
	})
}
