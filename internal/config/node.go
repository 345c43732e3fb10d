package config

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

// node is a place in a Config: a table, a list of tables, or a setting.
type node struct {
	value reflect.Value
	tag   reflect.StructTag
	name  string // as the user knows it: group.address
	path  string // with places in lists: group.0.address
}

func (c *Config) root() node { return node{value: reflect.ValueOf(c).Elem()} }

func isTable(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && t != reflect.TypeFor[netip.Addr]() && t != reflect.TypeFor[onnet.Endpoint]()
}

func (n node) isTable() bool { return isTable(n.value.Type()) }

func (n node) isList() bool {
	return n.value.Kind() == reflect.Slice && isTable(n.value.Type().Elem())
}

// header returns the line that opens a table or an entry of a list.
func (n node) header() string {
	if n.isList() || n.name != n.path {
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

// children returns what a table holds, and nothing for any other node.
func (n node) children() []node {
	if !n.isTable() {
		return nil
	}
	var children []node
	for field, value := range n.value.Fields() {
		if name := field.Tag.Get("toml"); name != "" {
			children = append(children, node{value, field.Tag, dotted(n.name, name), dotted(n.path, name)})
		}
	}
	return children
}

func (n node) entry(i int) node {
	return node{value: n.value.Index(i), name: n.name, path: dotted(n.path, strconv.Itoa(i))}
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

// all yields everything below n, in the order of the schema.
func (n node) all() iter.Seq[node] {
	return func(yield func(node) bool) { n.walk(yield) }
}

func (n node) walk(yield func(node) bool) bool {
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
				panic(fmt.Sprintf("config: the schema's default for %s: %v", setting.name, err))
			}
		}
	}
}

// schema returns a Config with its defaults and one entry in each list.
func schema() node {
	root := new(Config).root()
	root.setDefaults()
	for _, n := range root.children() {
		if n.isList() {
			n.grow()
		}
	}
	return root
}

// unknownName is the error for a name that a table lacks.
type unknownName struct {
	remedy string
	meant  string // the path of the likely setting, if there is one
}

func (e *unknownName) Error() string { return "unknown setting; " + e.remedy }

// child looks a name up in a table, whatever its case.
func (n node) child(name string) (node, error) {
	if !n.isTable() {
		return node{}, errors.New(n.name + " is a setting, and has none below it")
	}
	name = strings.ToLower(strings.TrimSpace(name))
	var names, primary []string
	for _, child := range n.children() {
		if slices.Contains(child.names(), name) {
			return child, nil
		}
		names, primary = append(names, child.names()...), append(primary, child.names()[0])
	}

	var owners []string
	for table := range schema().all() {
		if slices.ContainsFunc(table.children(), func(c node) bool { return !c.isTable() && slices.Contains(c.names(), name) }) {
			owners = append(owners, table.header())
		}
	}
	if likely, ok := closest(name, names); ok && (owners == nil || editDistance(name, likely) == 1 && len(name) > 4) {
		meant, _ := n.child(likely)
		return node{}, &unknownName{fmt.Sprintf("did you mean %q?", likely), meant.path}
	}
	if owners != nil {
		return node{}, &unknownName{remedy: "it belongs under " + either(owners)}
	}
	return node{}, &unknownName{remedy: "remove it, or use " + either(primary)}
}
