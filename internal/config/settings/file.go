// Package settings reads a TOML file into a struct, and lists every mistake with
// its line. A radio's configuration and a fleet's roster both go through it.
//
// The struct is the schema. A table is a struct, or a pointer to one if its
// absence matters, and a list of tables is a slice. A field's tags are:
//
//	toml      the setting's name
//	alias     other names for it
//	default   its value when absent
//	range     the least and greatest number, as in 1..255
//	oneof     the words that it may be
//	required  it must be given
//	derived   it may be left out, but not be empty
//	path      a file name that starts at the file's folder; "audio" for an audio device
//	secret    it is taken exactly as written, and no mistake repeats it
//	partial   a table that has no defaults and requires nothing
package settings

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"mcpttd/internal/printable"
	"mcpttd/internal/textfile"
)

// Format is a kind of file, with the limits that bound the work of checking one.
type Format struct {
	Name       string // as in "it is no configuration"
	MaxMiB     int
	MaxEntries int // of each list of tables
}

// Origin is where a struct's settings came from.
type Origin struct {
	name  string
	dir   string            // where relative paths start
	lines map[string]int    // of the settings and tables that the file gives, by node.path
	paths map[string]string // the file names among them, as they are written
}

// File is a struct with its origin, and collects what is wrong with it. Its
// methods name a setting by a pointer into the struct.
type File struct {
	Origin   Origin
	Mistakes Mistakes

	root node
	// rejected holds the paths whose value is unknown through a mistake, so
	// that nothing more is said about them.
	rejected []string
	fields   map[any]node // by pointer; made when first needed
}

// Load returns a file's content, or enough of it for Read to find it too large.
func (f Format) Load(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, int64(f.MaxMiB)<<20+1))
}

// Read fills the struct that into points to with as much as it understands.
// It fails, with a [Mistakes], only if data is no text or is too large.
func (f Format) Read(name string, data []byte, into any) (*File, error) {
	if len(data) > f.MaxMiB<<20 {
		return nil, Mistakes{{File: name, Problem: fmt.Sprintf("the file is larger than %d MiB, so it is no %s", f.MaxMiB, f.Name)}}
	}
	text, err := textfile.DecodeTOML(data)
	if err != nil {
		return nil, Mistakes{{File: name, Problem: err.Error()}}
	}
	r := reader{File: withDefaults(name, into), maxEntries: f.MaxEntries}
	r.read(string(text))
	r.checkRequired()
	return r.File, nil
}

// withDefaults returns what an empty file gives.
func withDefaults(name string, into any) *File {
	dir := filepath.Dir(name)
	if abs, err := filepath.Abs(dir); err == nil {
		dir = abs
	}
	f := Origin{name, dir, map[string]int{}, map[string]string{}}.Of(into)
	f.root.setDefaults()
	return f
}

// Of returns a File with no mistakes yet, for a struct that was read earlier.
func (o Origin) Of(root any) *File {
	return &File{Origin: o, root: node{value: reflect.ValueOf(root).Elem()}}
}

// Resolve starts a relative path at the file's folder.
func (o Origin) Resolve(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(o.dir, path)
}

// find returns the node that field points to, or else the root.
func (f *File) find(field any) node {
	if f.fields == nil {
		f.fields = map[any]node{}
		for n := range f.root.all() {
			f.fields[n.value.Addr().Interface()] = n
		}
	}
	if n, ok := f.fields[field]; ok {
		return n
	}
	return f.root
}

// Line returns the line on which the file gives a setting or opens a table, or 0.
func (f *File) Line(field any) int { return f.Origin.lines[f.find(field).path] }

// Given reports whether the file gives a setting.
func (f *File) Given(field any) bool { return f.Line(field) != 0 }

// Rejected reports whether a setting's value is unknown through a mistake that is listed.
func (f *File) Rejected(field any) bool {
	return len(f.rejected) > 0 && f.isRejected(f.find(field).path)
}

func (f *File) isRejected(path string) bool {
	return slices.ContainsFunc(f.rejected, func(r string) bool { return path == r || strings.HasPrefix(path, r+".") })
}

// Full reports whether there are more mistakes than will be shown.
func (f *File) Full() bool { return len(f.Mistakes) > MaxMistakes }

// Mistake blames a setting. The line is the setting's, or its table's if the file leaves it out.
func (f *File) Mistake(field any, format string, args ...any) Mistake {
	return f.blame(f.find(field), fmt.Sprintf(format, args...))
}

// MistakeIn is [File.Mistake] for a setting that is known by name: one of the
// entry at an index, from 0, of a list such as "input".
func (f *File) MistakeIn(list string, index int, setting string, err error) Mistake {
	return f.blame(node{name: dotted(list, setting), path: fmt.Sprintf("%s.%d.%s", list, index, setting)}, err.Error())
}

func (f *File) blame(n node, problem string) Mistake {
	m := Mistake{File: f.Origin.name, Key: n.name, Problem: problem}
	for path := n.path; m.Line == 0 && path != ""; path = path[:max(0, strings.LastIndex(path, "."))] {
		m.Line = f.Origin.lines[path]
	}
	return m
}

// Fail lists a mistake, unless it only follows from one that is listed.
func (f *File) Fail(field any, format string, args ...any) { f.fail(f.find(field), format, args...) }

// FailItem is [File.Fail] for one value of a setting that has a list of them.
func (f *File) FailItem(field any, index int, format string, args ...any) {
	f.fail(f.find(field).entry(index), format, args...)
}

func (f *File) fail(n node, format string, args ...any) {
	if !f.Full() && !f.isRejected(n.path) {
		f.Mistakes = append(f.Mistakes, f.blame(n, fmt.Sprintf(format, args...)))
	}
}

// Needs blames the settings that the file gives, unless what they depend on is there.
func (f *File) Needs(met bool, what string, fields ...any) {
	for _, field := range fields {
		if !met && f.Given(field) {
			f.Fail(field, "has no effect without %s; add that, or remove this", what)
		}
	}
}

// Set gives a setting, by its dotted name, a value written without quotes. A
// setting of a list of tables is set in every entry.
func (f *File) Set(setting, value string) error {
	nodes := []node{f.root}
	for name := range strings.SplitSeq(setting, ".") {
		var next []node
		for _, n := range nodes {
			child, err := f.child(n, name)
			switch {
			case err != nil:
				return fmt.Errorf("%s: %w", printable.Line(setting), err)
			case child.isList():
				next = append(next, child.entries()...)
			default:
				next = append(next, child)
			}
		}
		nodes = next
	}
	if len(nodes) == 0 {
		return fmt.Errorf("%s: the configuration has no such entry", printable.Line(setting))
	}
	for _, n := range nodes {
		values := []string{value}
		if n.value.Kind() == reflect.Slice {
			values = strings.Split(value, ",")
		}
		if err := f.assign(n, values...); err != nil {
			return fmt.Errorf("%s: %w", printable.Line(setting), err)
		}
	}
	return nil
}
