package settings

import (
	"fmt"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"
)

// settingsOf returns every setting of a schema, except those in partial tables.
func settingsOf[T any]() (settings []node) {
	for _, table := range (Origin{}).Of(new(T)).tables() {
		for _, n := range table.children() {
			if !n.isTable() && !n.isList() && n.partial == "" {
				settings = append(settings, n)
			}
		}
	}
	return settings
}

// CheckRanges fails unless each number of a schema has a range that its type can hold.
func CheckRanges[T any](t *testing.T) {
	for _, n := range settingsOf[T]() {
		if !n.value.CanInt() && !n.value.CanUint() && !n.value.CanFloat() {
			continue
		}
		from, to, _ := strings.Cut(n.tag.Get("range"), "..")
		if err := n.set(from); err != nil {
			t.Errorf("%s: %v", n.name, err)
		}
		if err := n.set(to); err != nil || n.value.CanUint() && fmt.Sprint(n.value.Uint()) != to {
			t.Errorf("%s: %s became %v: %v", n.name, to, n.value, err)
		}
	}
}

// CheckManual fails unless a page has one true row for each setting of a schema. It returns the page's first example.
func CheckManual[T any](t *testing.T, path string) []byte {
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	rows, table := map[string]string{}, ""
	for line := range strings.Lines(string(page)) {
		if m := regexp.MustCompile("^#+ `\\[+([a-z.]+)").FindStringSubmatch(line); m != nil {
			table = m[1]
		} else if m := regexp.MustCompile("^\\| `(\\w+)`(.*\\|){4}").FindStringSubmatch(line); m != nil {
			rows[table+"."+m[1]] = line
		}
	}
	for _, n := range settingsOf[T]() {
		want := "| `" + strings.Join(n.names(), "`, `") + "` | "
		if value, ok := n.tag.Lookup("default"); ok {
			want += "`" + value + "` | "
		} else if n.tag.Get("required") != "" {
			want += "required | "
		} else if n.value.Kind() == reflect.Bool {
			want += "`false` | "
		}
		values := strings.Replace(n.tag.Get("range"), "..", " to ", 1)
		if choices := n.tag.Get("oneof"); n.value.Kind() == reflect.Slice {
			for choice := range strings.FieldsSeq(choices) {
				if !strings.Contains(string(page), "`"+choice+"`") {
					t.Errorf("%s may hold %s, which the manual lacks", n.name, choice)
				}
			}
		} else if choices != "" {
			values = "`" + strings.ReplaceAll(choices, " ", "`, `") + "`"
		}
		if row := rows[n.name]; !strings.HasPrefix(row, want) || values != "" && !strings.Contains(row, "| "+values+" |") {
			t.Errorf("%s needs a row with %s%s, and has %q", n.name, want, values, row)
		}
		delete(rows, n.name)
	}
	for name := range rows {
		t.Errorf("the manual has %s, and the schema does not", name)
	}

	_, example, _ := strings.Cut(string(page), "```toml\n")
	example, _, _ = strings.Cut(example, "```")
	return []byte(example)
}
