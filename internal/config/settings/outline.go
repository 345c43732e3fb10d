package settings

import (
	"bytes"
	"fmt"
	"iter"
	"reflect"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

// Source is where a file gives a setting or opens a table. The zero Source is nowhere.
type Source struct {
	Line int
	Name string // dotted
}

// Part is a table or a setting of an outline: what a file gives, without the
// defaults. Outlines make one file from pieces of another, and each piece keeps
// its Source, so that a mistake in the new file can be blamed on the old.
type Part struct {
	Key      string
	Source   Source
	Words    []string // a setting's value or values; a file name is as it was written
	Resolved string   // a file name as it counts; empty for any other setting

	form  form
	parts []*Part
}

type form int

const (
	formTable form = iota
	formEntry      // of a list of tables
	formText
	formBare // a number, true or false
	formList
)

// Outline returns what the file gives, less the values that were rejected.
func (f *File) Outline() *Part { return f.outline(f.root, "", formTable) }

func (f *File) outline(table node, key string, as form) *Part {
	p := &Part{Key: key, Source: Source{f.Origin.lines[table.path], table.name}, form: as}
	for _, n := range table.children() {
		key := n.names()[0]
		switch line := f.Origin.lines[n.path]; {
		case n.isList():
			for _, entry := range n.entries() {
				p.parts = append(p.parts, f.outline(entry, key, formEntry))
			}
		case n.isTable():
			if below := f.outline(n, key, formTable); line != 0 || len(below.parts) > 0 {
				p.parts = append(p.parts, below)
			}
		case line != 0 && !f.isRejected(n.path):
			p.parts = append(p.parts, f.outlineSetting(n, Source{line, n.name}))
		}
	}
	return p
}

func (f *File) outlineSetting(n node, source Source) *Part {
	p := &Part{Key: n.names()[0], Source: source, form: formText}
	switch kind := n.value.Kind(); {
	case n.has("path"):
		p.Words, p.Resolved = []string{f.Origin.paths[n.path]}, n.value.String()
	case kind == reflect.Slice:
		p.form = formList
		for i := range n.value.Len() {
			p.Words = append(p.Words, word(n.value.Index(i)))
		}
	default:
		p.Words = []string{word(n.value)}
		if kind != reflect.String && !n.value.Type().Implements(reflect.TypeFor[fmt.Stringer]()) {
			p.form = formBare
		}
	}
	return p
}

func word(v reflect.Value) string {
	switch {
	case v.Kind() == reflect.String:
		return v.String()
	case v.Kind() == reflect.Struct && v.IsZero():
		return "" // an address that was given as ""
	default:
		return fmt.Sprint(v.Interface())
	}
}

// Find returns the part with a dotted name, or nil. It takes a nil receiver too.
func (p *Part) Find(name string) *Part {
	for key := range strings.SplitSeq(name, ".") {
		found := p.Entries(key)
		if found == nil {
			return nil
		}
		p = found[0]
	}
	return p
}

// Text returns a setting's first value, or "" if p is nil.
func (p *Part) Text() string {
	if p == nil || len(p.Words) == 0 {
		return ""
	}
	return p.Words[0]
}

// Entries returns the entries of a list of tables. It takes a nil receiver too.
func (p *Part) Entries(key string) (entries []*Part) {
	for i := 0; p != nil && i < len(p.parts); i++ {
		if p.parts[i].Key == key {
			entries = append(entries, p.parts[i])
		}
	}
	return entries
}

// All yields everything below p.
func (p *Part) All() iter.Seq[*Part] {
	return func(yield func(*Part) bool) { p.walk(yield) }
}

func (p *Part) walk(yield func(*Part) bool) bool {
	return !slices.ContainsFunc(p.parts, func(below *Part) bool { return !yield(below) || !below.walk(yield) })
}

// AddEntry appends an entry to a list of tables.
func (p *Part) AddEntry(key string) *Part {
	p.parts = append(p.parts, &Part{Key: key, form: formEntry})
	return p.parts[len(p.parts)-1]
}

// place returns the part with a dotted name, and makes it if need be.
func (p *Part) place(name string) *Part {
	for key := range strings.SplitSeq(name, ".") {
		if p.Find(key) == nil {
			p.parts = append(p.parts, &Part{Key: key})
		}
		p = p.Find(key)
	}
	return p
}

func (p *Part) put(name string, as form, words ...string) *Part {
	p = p.place(name)
	p.form, p.Words = as, words
	return p
}

// Set gives the setting with a dotted name a text, and returns it.
func (p *Part) Set(name, text string) *Part { return p.put(name, formText, text) }

// SetList is [Part.Set] for a list of texts.
func (p *Part) SetList(name string, texts []string) *Part { return p.put(name, formList, texts...) }

// SetBool is [Part.Set] for true or false.
func (p *Part) SetBool(name string, on bool) *Part { return p.put(name, formBare, fmt.Sprint(on)) }

// SetNumber is [Part.Set] for a whole number.
func (p *Part) SetNumber(name string, n int) *Part { return p.put(name, formBare, fmt.Sprint(n)) }

// Remove takes out the tables, lists and settings that have these keys.
func (p *Part) Remove(keys ...string) {
	p.parts = slices.DeleteFunc(p.parts, func(below *Part) bool { return slices.Contains(keys, below.Key) })
}

// Merge copies in all of another table, which may be nil, but for some keys.
// Its settings replace those of p, and its entries are added.
func (p *Part) Merge(other *Part, except ...string) {
	if other == nil {
		return
	}
	p.Source, p.Words, p.Resolved, p.form = other.Source, slices.Clone(other.Words), other.Resolved, other.form
	for _, below := range other.parts {
		switch {
		case slices.Contains(except, below.Key):
		case below.form == formEntry:
			p.AddEntry(below.Key).Merge(below)
		default:
			p.place(below.Key).Merge(below)
		}
	}
}

// Rendered is an outline as TOML.
type Rendered struct {
	Text  []byte
	parts []*Part // of each line; nil for a comment or a blank one
}

// Render writes the outline below a heading, which is whole lines of comment.
func (p *Part) Render(heading string) (Rendered, error) {
	r := Rendered{Text: []byte(heading), parts: make([]*Part, strings.Count(heading, "\n"))}
	err := r.table(p, "")
	return r, err
}

func (r *Rendered) line(p *Part, text []byte) {
	r.Text, r.parts = append(append(r.Text, bytes.TrimSpace(text)...), '\n'), append(r.parts, p)
}

func (r *Rendered) table(p *Part, name string) error {
	var tables []*Part
	for _, below := range p.parts {
		var text []byte
		var err error
		switch below.form {
		case formTable, formEntry:
			tables = append(tables, below)
			continue
		case formText:
			text, err = toml.Marshal(map[string]string{below.Key: below.Text()})
		case formList:
			text, err = toml.Marshal(map[string][]string{below.Key: below.Words})
		case formBare:
			text = []byte(below.Key + " = " + below.Text())
		}
		if err != nil {
			return err
		}
		r.line(below, text)
	}
	for _, below := range tables {
		header := "[" + dotted(name, below.Key) + "]"
		if below.form == formEntry {
			header = "[" + header + "]"
		}
		r.line(nil, nil)
		r.line(below, []byte(header))
		if err := r.table(below, dotted(name, below.Key)); err != nil {
			return err
		}
	}
	return nil
}

// Trace returns the Source of what a mistake in the text is about. Its Line is 0 if there is none.
func (r Rendered) Trace(m Mistake) Source {
	if m.Line < 1 || m.Line > len(r.parts) || r.parts[m.Line-1] == nil {
		return Source{}
	}
	p := r.parts[m.Line-1]
	if key := m.Key[strings.LastIndex(m.Key, ".")+1:]; key != p.Key { // the line is that of its table
		table := p.Source.Name
		if p.form != formTable && p.form != formEntry {
			table = strings.TrimSuffix(table, "."+p.Key)
		}
		return Source{p.Source.Line, dotted(table, key)}
	}
	return p.Source
}
