package settings

import (
	"errors"
	"fmt"
	"iter"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"mcpttd/internal/onnet"
)

// node is a place in a struct: a table, a list of tables, or a setting.
type node struct {
	value   reflect.Value
	tag     reflect.StructTag
	name    string // as the user knows it: group.address
	path    string // with places in lists: group.0.address
	partial string // the name of the partial table that it is, or is in
}

// valueTypes are the structs that are settings and not tables.
var valueTypes = []reflect.Type{reflect.TypeFor[netip.Addr](), reflect.TypeFor[netip.Prefix](), reflect.TypeFor[onnet.Endpoint]()}

func isTable(t reflect.Type) bool {
	return t.Kind() == reflect.Pointer || t.Kind() == reflect.Struct && !slices.Contains(valueTypes, t)
}

func (n node) isTable() bool { return isTable(n.value.Type()) }

func (n node) isList() bool {
	return n.value.Kind() == reflect.Slice && isTable(n.value.Type().Elem())
}

func (n node) has(tag string) bool { return n.tag.Get(tag) != "" }

// header returns the line that opens a table or an entry of a list.
func (n node) header() string {
	if n.isList() || !n.has("toml") {
		return "[[" + n.name + "]]"
	}
	return "[" + n.name + "]"
}

// names returns the node's own name and its aliases.
func (n node) names() []string {
	return strings.Fields(n.tag.Get("toml") + " " + n.tag.Get("alias"))
}

func dotted(prefix, name string) string {
	if prefix == "" {
		return name
	}
	return prefix + "." + name
}

// children returns what a table holds, and nothing for an absent one or any other node.
func (n node) children() []node {
	table := reflect.Indirect(n.value)
	if !n.isTable() || !table.IsValid() {
		return nil
	}
	children := make([]node, 0, table.NumField())
	for field, value := range table.Fields() {
		if name := field.Tag.Get("toml"); name != "" {
			child := node{value, field.Tag, dotted(n.name, name), dotted(n.path, name), n.partial}
			if child.has("partial") {
				child.partial = child.name
			}
			children = append(children, child)
		}
	}
	return children
}

func (n node) entry(i int) node {
	return node{value: n.value.Index(i), name: n.name, path: dotted(n.path, strconv.Itoa(i)), partial: n.partial}
}

// entries returns what a list holds, and nothing for any other node.
func (n node) entries() []node {
	var entries []node
	for i := 0; n.isList() && i < n.value.Len(); i++ {
		entries = append(entries, n.entry(i))
	}
	return entries
}

// grow adds an entry with its defaults to a list.
func (n node) grow() node {
	n.value.Set(reflect.Append(n.value, reflect.Zero(n.value.Type().Elem())))
	entry := n.entry(n.value.Len() - 1)
	entry.setDefaults()
	return entry
}

// create gives an absent table its defaults, and leaves any other node alone.
func (n node) create() {
	if n.value.Kind() == reflect.Pointer && n.value.IsNil() {
		n.value.Set(reflect.New(n.value.Type().Elem()))
		n.setDefaults()
	}
}

// all yields everything below n in the order of the schema, except what is in a partial table.
func (n node) all() iter.Seq[node] {
	return func(yield func(node) bool) { n.walk(yield) }
}

func (n node) walk(yield func(node) bool) bool {
	if n.has("partial") {
		return true
	}
	for _, below := range append(n.children(), n.entries()...) {
		if !yield(below) || !below.walk(yield) {
			return false
		}
	}
	return true
}

func (n node) setDefaults() {
	for setting := range n.all() {
		if text, ok := setting.tag.Lookup("default"); ok {
			if err := setting.set(text); err != nil {
				panic(fmt.Sprintf("settings: the schema's default for %s: %v", setting.name, err))
			}
		}
	}
}

// tables returns every table that the schema has, with one entry for each list.
func (f *File) tables() []node {
	tables := []node{{value: reflect.New(f.root.value.Type()).Elem()}}
	for i := 0; i < len(tables); i++ {
		for _, n := range tables[i].children() {
			if n.create(); n.isList() {
				tables = append(tables, n.grow())
			} else if n.isTable() {
				tables = append(tables, n)
			}
		}
	}
	return tables[1:]
}

// unknownName is the error for a name that a table lacks.
type unknownName struct {
	remedy string
	meant  string // the path of the likely setting, if there is one
}

func (e *unknownName) Error() string { return "unknown setting; " + e.remedy }

// child looks a name up in a table, whatever its case, and creates what it finds.
func (f *File) child(table node, name string) (node, error) {
	if !table.isTable() {
		return node{}, errors.New(table.name + " is a setting, and has none below it")
	}
	name = strings.ToLower(strings.TrimSpace(name))
	child, ok := table.named(name)
	if !ok {
		return node{}, f.unknown(table, name)
	}
	child.create()
	return child, nil
}

func (n node) named(name string) (node, bool) {
	for _, child := range n.children() {
		if child.tag.Get("toml") == name || slices.Contains(strings.Fields(child.tag.Get("alias")), name) {
			return child, true
		}
	}
	return node{}, false
}

func (f *File) unknown(table node, name string) error {
	var names, primary, owners []string
	for _, child := range table.children() {
		names, primary = append(names, child.names()...), append(primary, child.names()[0])
	}
	for _, other := range f.tables() {
		if n, ok := other.named(name); ok && !n.isTable() && other.partial == table.partial {
			owners = append(owners, other.header())
		}
	}
	if likely, ok := Closest(name, names); ok && (owners == nil || editDistance(name, likely) == 1 && len(name) > 4) {
		meant, _ := table.named(likely)
		return &unknownName{fmt.Sprintf("did you mean %q?", likely), meant.path}
	}
	if owners != nil {
		return &unknownName{remedy: "it belongs under " + either(owners)}
	}
	return &unknownName{remedy: "remove it, or use " + either(primary)}
}
