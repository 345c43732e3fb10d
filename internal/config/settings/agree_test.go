package settings

import (
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/pelletier/go-toml/v2"

	"mcpttd/internal/textfile"
)

// TOMLForms are the ways in which TOML can say the same thing.
var TOMLForms = []string{
	"[[user]]\nid = 'a'\n[user.radio.link]\nport = 1\n[[user]]\npassword = ' b '\n[user.radio]\naudio.mix = true\n[server]",
	"user = {id = '''a\n'''}\nlink.interface = \"l\\u006f\"\ngroup = [{id = 'g', address = 'ff15::1'}, {id = 'h'}]",
	"\"user\" . 'id' = \"\"\"\na\\\n  b\"\"\" # c\n[ 'timers' . floor ]\nt203 = '1s'\n[timers]\ngroup.tfg1 = '1s'",
	"user = {id = \"\"\"A\"\"\"\", organization = \"B # C\"}",
	"user = {id = '''A''''', organization = 'B # C'}",
	"user = { # a\n id = 'a', # b\n priority = 0x1F,\n}\n",
	"[audio]\ngain = -1_0.5e-1\nvolume = +1_0\nbitrate = 0o17\nredundancy = 0b1\nmix = true\nagc = false",
	"[audio]\ngain = 0x10",
	"[position]\nlatitude = -0.0\nlongitude = 1E2",
	"[[selector]]\nlines = [\n '17', # A\n 'B',\n]\n[[selector]]\nlines = []",
	"group = []\ncontact = [{}]\nlink = {dscp = {basic = 1}, priority.basic = 2}",
	"[link.dscp]\nbasic = 1\n[link]\nport = 1\r\n[[input]]\nline = '4'\n[[input]]\nhold = '1s'",
	"[[input]]\nline = 4\nkey = 1979-05-27T07:32:00Z",
	"[counters]\nc1 = 1\ncfp1 = 2",
	"[user]\nid = 'a'\n[link]\n[user]\npriority = 1",
	"timers = {}\n[timers]",
	"[user]\nid = 'a'\nid = 'b'",
	"group = [{id = 'a'}]\ngroup = [{id = 'b'}]",
	"[User]\nID\u00a0= 'a'\nPriority = '007'",
}

// CompareWithGoTOML checks that the reader accepts a file if and only if
// go-toml decodes it to valid settings, and that they read the same values. They differ in this:
//
//   - What [textfile.DecodeTOML] forgives, go-toml may refuse. It is then given the forgiven text.
//   - The reader lets a table or a list be opened again, under any spelling of its name.
//   - A number or a date that is given for a setting of another type counts as text, as it is spelt.
//   - A list has at most maxEntries.
func CompareWithGoTOML[T any](t *testing.T, data []byte) {
	text, err := textfile.DecodeTOML(data)
	if err != nil {
		if toml.Unmarshal(data, new(map[string]any)) == nil {
			t.Fatalf("%q is TOML, but: %v", data, err)
		}
		return
	}
	r := reader{File: withDefaults("r.toml", new(T)), maxEntries: maxEntries}
	r.read(string(text))
	got := r.Mistakes.Err()

	var document map[string]any
	if err = toml.Unmarshal(data, &document); err != nil {
		document = nil
		err = toml.Unmarshal(text, &document)
	}
	want := withDefaults("r.toml", new(T))
	if err == nil {
		err = fill(want, want.root, document)
	}
	switch {
	case errors.Is(err, errDiffers) || got == nil && reopensATable(want, err):
	case (got == nil) != (err == nil):
		t.Fatalf("%q\nthe reader: %v\ngo-toml: %v", data, got, err)
	case got == nil:
		if !reflect.DeepEqual(r.root.value.Interface(), want.root.value.Interface()) {
			t.Fatalf("%q\nthe reader: %+v\ngo-toml: %+v", data, r.root.value, want.root.value)
		}
	}
}

const maxEntries = 1000

var errDiffers = errors.New("a stated difference")

var redefinition = regexp.MustCompile(`(?s)^toml: (?:table|key) (.+?) (?:already|is already|should be a table)`)

func reopensATable(f *File, err error) bool {
	m := redefinition.FindStringSubmatch(fmt.Sprint(err))
	for _, n := range f.tables() {
		if m != nil && strings.HasSuffix("."+n.name, "."+strings.ToLower(strings.TrimSpace(m[1]))) {
			return true
		}
	}
	return false
}

// fill puts what go-toml decoded into a node.
func fill(f *File, n node, value any) error {
	table, isTable := value.(map[string]any)
	items, isArray := value.([]any)
	switch {
	case n.isTable() && isTable:
		return fillTable(f, n, table)
	case len(items) > maxEntries:
		return errDiffers
	case n.isList() && isArray:
		for _, item := range items {
			if err := fill(f, n.grow(), item); err != nil {
				return err
			}
		}
		return nil
	case !isArray || n.value.Kind() != reflect.Slice:
		items = []any{value}
	}
	var texts []string
	for _, item := range items {
		text, err := plainText(n, item)
		if err != nil {
			return err
		}
		texts = append(texts, text)
	}
	return f.assign(n, texts...)
}

func plainText(n node, value any) (string, error) {
	takesNumber := n.tag.Get("range") != "" && n.value.Type() != reflect.TypeFor[time.Duration]()
	switch value.(type) {
	case map[string]any, []any:
		return "", errors.New("not a plain value")
	case string, bool:
		if _, isString := value.(string); n.has("secret") && !isString {
			return "", errors.New("a secret without quotes")
		}
		return fmt.Sprint(value), nil
	}
	if !takesNumber {
		return "", errDiffers
	}
	if f, ok := value.(float64); ok {
		return strconv.FormatFloat(f, 'e', -1, 64), nil // 1.0 is no whole number
	}
	return fmt.Sprint(value), nil
}

func fillTable(f *File, n node, table map[string]any) error {
	seen := map[string]bool{}
	for name, value := range table {
		child, err := f.child(n, name)
		switch {
		case err != nil:
			return err
		case seen[child.path] && (child.isTable() || child.isList()):
			return errDiffers
		case seen[child.path]:
			return errors.New("one setting under two names")
		}
		seen[child.path] = true
		if err := fill(f, child, value); err != nil {
			return err
		}
	}
	return nil
}
