package control

import (
	"encoding/json"
	"flag"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
)

var update = flag.Bool("update", false, "rewrite openapi.json from the routes and the api types")

type object = map[string]any

// summaries has a line for every route.
var summaries = map[string]string{
	"GET /v1/status":       "The radio's present state",
	"GET /v1/peers":        "The users who have been heard",
	"GET /v1/texts":        "The texts that the radio keeps; reading them changes nothing",
	"POST /v1/texts":       "Send a text",
	"GET /v1/events":       "Every event from now on, one JSON object a line",
	"POST /v1/ptt/hold":    "Hold PTT down for as long as the connection lasts",
	"POST /v1/say":         "Take the floor, send a WAV clip and release",
	"GET /v1/metrics":      "Metrics in Prometheus's text format",
	"GET /metrics":         "The same metrics, where Prometheus looks for them",
	"GET /v1/openapi.json": "This description",

	"POST /v1/ptt/press":         "Press PTT",
	"POST /v1/ptt/release":       "Release PTT",
	"POST /v1/ptt/withdraw":      "Leave the floor queue",
	"POST /v1/ptt/position":      "Ask for the place in the floor queue",
	"POST /v1/group/call":        "Start or join a group's call",
	"POST /v1/group/leave":       "Leave a group's call",
	"POST /v1/group/accept":      "Accept a group call that waits",
	"POST /v1/group/reject":      "Reject a group call that waits",
	"POST /v1/group/select":      "Choose the group that gets the next PTT press",
	"POST /v1/group/next":        "Select the next group",
	"POST /v1/group/previous":    "Select the previous group",
	"POST /v1/group/emergency":   "Start an emergency call, or make the running call one",
	"POST /v1/group/peril":       "Start an imminent peril call, or make the running call one",
	"POST /v1/group/normal":      "Make the running call a basic one again",
	"POST /v1/group/broadcast":   "Start a broadcast",
	"POST /v1/group/mute":        "Silence a group",
	"POST /v1/group/unmute":      "Hear a group again",
	"POST /v1/group/volume":      "Set a group's volume",
	"POST /v1/group/affiliate":   "Receive a group's calls from the server",
	"POST /v1/group/deaffiliate": "Stop receiving a group's calls from the server",
	"POST /v1/network/mode":      "Use the network, direct mode or both",
	"POST /v1/private/call":      "Call one user, or the first of several to answer",
	"POST /v1/private/request":   "Have a user's radio place a call",
	"POST /v1/ambient/listen":    "Listen to a user's microphone",
	"POST /v1/ambient/send":      "Let a user listen to this radio's microphone",
	"POST /v1/alias/activate":    "Take up a functional alias",
	"POST /v1/alias/deactivate":  "Give up a functional alias",
	"POST /v1/private/accept":    "Answer the private call that rings",
	"POST /v1/private/reject":    "Reject the private call that rings",
	"POST /v1/private/hangup":    "End or cancel the private call, or ambient listening",
	"POST /v1/private/emergency": "Make the private call an emergency",
	"POST /v1/private/normal":    "End the private call's emergency",
	"POST /v1/alert/raise":       "Raise an emergency alert",
	"POST /v1/alert/cancel":      "Cancel this user's alert, or another's, in one group, or else in all",
	"POST /v1/alert/silence":     "Stop the siren of another user's alert",
	"POST /v1/text/read":         "Mark the received texts as read",
	"POST /v1/volume":            "Set the speaker's volume",
	"POST /v1/replay":            "Play the last talk bursts again",
	"POST /v1/keys/erase":        "Wipe the radio's keys from disk and memory",
	"POST /v1/reload":            "Read the configuration and its key files again; a refusal lists the mistakes",
}

// vocabulary is package api: its comments and constants from the source, its shapes by reflection.
type vocabulary struct {
	comments  map[string]string   // by Type or Type.Field
	constants map[string][]string // by type
	schemas   object
}

func readVocabulary(t *testing.T) *vocabulary {
	t.Helper()
	v := &vocabulary{map[string]string{}, map[string][]string{}, object{}}
	names, _ := filepath.Glob("../api/*.go")
	for _, name := range names {
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.ParseComments)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(file) {
			if decl, ok := node.(*ast.GenDecl); ok {
				for _, spec := range decl.Specs {
					v.note(decl, spec)
				}
			}
		}
	}
	return v
}

func (v *vocabulary) note(decl *ast.GenDecl, spec ast.Spec) {
	switch spec := spec.(type) {
	case *ast.TypeSpec:
		v.comments[spec.Name.Name] = decl.Doc.Text() + spec.Doc.Text()
		if s, ok := spec.Type.(*ast.StructType); ok {
			for _, f := range s.Fields.List {
				for _, name := range f.Names {
					v.comments[spec.Name.Name+"."+name.Name] = f.Doc.Text() + f.Comment.Text()
				}
			}
		}
	case *ast.ValueSpec:
		if kind, ok := spec.Type.(*ast.Ident); ok && decl.Tok == token.CONST && len(spec.Values) == 1 {
			if literal, ok := spec.Values[0].(*ast.BasicLit); ok && literal.Kind == token.STRING {
				value, _ := strconv.Unquote(literal.Value)
				if !slices.Contains(v.constants[kind.Name], value) { // group and private calls share their states' codes
					v.constants[kind.Name] = append(v.constants[kind.Name], value)
				}
			}
		}
	}
}

func (v *vocabulary) described(schema object, name string) object {
	if text := strings.Join(strings.Fields(v.comments[name]), " "); text != "" && schema["$ref"] == nil {
		schema["description"] = text
	}
	return schema
}

func (v *vocabulary) schema(t reflect.Type) object {
	switch {
	case t == reflect.TypeFor[time.Time]():
		return object{"type": "string", "format": "date-time"}
	case t == reflect.TypeFor[netip.Addr]():
		return object{"type": "string"}
	case t.Kind() == reflect.Pointer:
		return v.schema(t.Elem())
	case t.Kind() == reflect.Slice:
		return object{"type": "array", "items": v.schema(t.Elem())}
	case t.Kind() == reflect.Struct:
		v.schemas[t.Name()] = v.described(objectOf(v.properties(t)), t.Name())
		return object{"$ref": "#/components/schemas/" + t.Name()}
	case t.Kind() == reflect.Bool:
		return object{"type": "boolean"}
	case t.Kind() == reflect.Float64:
		return object{"type": "number"}
	case t.Kind() != reflect.String:
		return object{"type": "integer"}
	case t == reflect.TypeFor[api.Kind]():
		return object{"type": "string", "enum": api.Kinds}
	case v.constants[t.Name()] != nil && t != reflect.TypeFor[api.Reason]():
		return object{"type": "string", "enum": v.constants[t.Name()]}
	default:
		return object{"type": "string"}
	}
}

func (v *vocabulary) properties(t reflect.Type) (properties object, required []string) {
	properties = object{}
	for f := range t.Fields() {
		name, options, _ := strings.Cut(f.Tag.Get("json"), ",")
		if f.Anonymous {
			inner, innerRequired := v.properties(f.Type)
			maps.Copy(properties, inner)
			required = append(required, innerRequired...)
		} else if name != "-" {
			properties[name] = v.described(v.schema(f.Type), t.Name()+"."+f.Name)
			if options == "" {
				required = append(required, name)
			}
		}
	}
	return properties, required
}

func objectOf(properties object, required []string) object {
	schema := object{"type": "object", "properties": properties}
	if len(required) > 0 {
		schema["required"] = required
	}
	return schema
}

func content(mediaType string, schema object) object {
	return object{mediaType: object{"schema": schema}}
}

func (v *vocabulary) operation(r route) object {
	const plain = "application/json"
	op := object{"operationId": strings.ToLower(r.method) + strings.NewReplacer("/", "_", ".", "_").Replace(r.path)}
	result := content(plain, object{"type": "object"})
	switch r.method + " " + r.path {
	case "GET /v1/status":
		result = content(plain, v.schema(reflect.TypeFor[api.Status]()))
	case "GET /v1/peers":
		result = content(plain, v.schema(reflect.TypeFor[[]api.Peer]()))
	case "GET /v1/texts":
		result = content(plain, v.schema(reflect.TypeFor[[]api.Text]()))
	case "POST /v1/texts":
		op["requestBody"] = object{"required": true, "content": content(plain, v.schema(reflect.TypeFor[api.TextRequest]()))}
		result = content(plain, v.schema(reflect.TypeFor[api.Text]()))
	case "GET /v1/events":
		result = content("application/x-ndjson", v.schema(reflect.TypeFor[api.Event]()))
	case "POST /v1/say":
		op["requestBody"] = object{"required": true, "content": content("audio/wav", object{"type": "string", "format": "binary"})}
	case "GET /v1/metrics", "GET /metrics":
		result = content("text/plain", object{"type": "string"})
	}
	for _, a := range actions {
		if r.path == "/v1/"+string(a.name) && len(a.arguments()) > 0 {
			properties, _ := v.properties(reflect.TypeFor[api.Command]())
			maps.DeleteFunc(properties, func(name string, _ any) bool { return !slices.Contains(a.arguments(), name) })
			op["requestBody"] = object{"required": a.required != "", "content": content(plain, objectOf(properties, strings.Fields(a.required)))}
		}
	}
	op["responses"] = object{
		"200":     object{"description": "Done", "content": result},
		"default": object{"$ref": "#/components/responses/Refusal"},
	}
	return op
}

func TestOpenAPIMatchesRoutesAndTypes(t *testing.T) {
	v := readVocabulary(t)
	routes := radioRoutes(struct{ api.Radio }{})
	if len(routes) != len(summaries) {
		t.Errorf("%d routes have %d summaries", len(routes), len(summaries))
	}
	paths := map[string]object{}
	for _, r := range routes {
		op := v.operation(r)
		if op["summary"] = summaries[r.method+" "+r.path]; op["summary"] == "" {
			t.Errorf("%s %s has no summary", r.method, r.path)
		}
		if paths[r.path] == nil {
			paths[r.path] = object{}
		}
		paths[r.path][strings.ToLower(r.method)] = op
	}
	refusal := object{"description": "Refused", "content": content("application/json", v.schema(reflect.TypeFor[api.Error]()))}
	want, err := json.MarshalIndent(object{
		"openapi":    "3.0.3",
		"info":       object{"title": "mcpttd control API", "version": "1", "description": "HTTP on the radio's Unix socket."},
		"paths":      paths,
		"components": object{"schemas": v.schemas, "responses": object{"Refusal": refusal}},
	}, "", " ")
	if err != nil {
		t.Fatal(err)
	}
	if want = append(want, '\n'); *update {
		if err := os.WriteFile("openapi.json", want, 0o644); err != nil {
			t.Fatal(err)
		}
	} else if !slices.Equal(want, openAPI) {
		t.Error("openapi.json is out of date: run go test ./internal/control -run OpenAPIMatches -update")
	}
}

func TestEveryActionHasARoute(t *testing.T) {
	var routed []string
	for _, a := range slices.Concat(actions, serverActions) {
		routed = append(routed, string(a.name))
	}
	declared := readVocabulary(t).constants["Action"]
	slices.Sort(routed)
	if slices.Sort(declared); !slices.Equal(slices.Compact(routed), declared) {
		t.Errorf("routed   %v\ndeclared %v", routed, declared)
	}
}

func TestEveryKindOfEventIsListed(t *testing.T) {
	for _, kind := range readVocabulary(t).constants["Kind"] {
		if !slices.Contains(slices.Concat(api.Kinds, api.ServerKinds), api.Kind(kind)) {
			t.Errorf("%s is in neither api.Kinds nor api.ServerKinds", kind)
		}
	}
}

func TestManualNamesEveryRouteEventAndMetric(t *testing.T) {
	manual, err := os.ReadFile("../../docs/api.md")
	if err != nil {
		t.Fatal(err)
	}
	names := append(slices.Collect(maps.Keys(summaries)), readVocabulary(t).constants["Kind"]...)
	var page exposition
	exposeRadio(&page, api.Status{})
	exposeServer(&page, api.ServerStatus{})
	page.process()
	for line := range strings.Lines(page.text.String()) {
		if family, ok := strings.CutPrefix(line, "# TYPE "); ok {
			names = append(names, strings.Fields(family)[0])
		}
	}
	for _, name := range names {
		if !strings.Contains(string(manual), "`"+name+"`") {
			t.Errorf("docs/api.md lacks %s", name)
		}
	}
}
