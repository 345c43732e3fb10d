package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"mcpttd/internal/printable"
)

const (
	maxMistakes   = 50 // keeps the report on a file that is no configuration short
	maxSuggestion = 64 // bytes; comparing two words takes the product of their lengths
)

// Mistake is one thing wrong with a configuration.
type Mistake struct {
	File    string
	Line    int    // 0 if it concerns no one line
	Key     string // the setting's dotted name, such as group.address
	Problem string // with its remedy

	path string // of the setting's node
}

func (m Mistake) Error() string {
	where := m.File
	if m.Line > 0 {
		where += fmt.Sprintf(":%d", m.Line)
	}
	parts := slices.DeleteFunc([]string{where, m.Key, m.Problem}, func(s string) bool { return s == "" })
	return printable.Line(strings.Join(parts, ": "))
}

// Mistakes is everything wrong with a configuration.
type Mistakes []Mistake

// Error gives each mistake a line.
func (ms Mistakes) Error() string {
	var lines []string
	for _, m := range ms[:min(len(ms), maxMistakes)] {
		lines = append(lines, m.Error())
	}
	if len(ms) > maxMistakes {
		lines = append(lines, "there are more mistakes: correct these first")
	}
	return strings.Join(lines, "\n")
}

// Err returns the mistakes in the order of the file, or nil if there are none.
func (ms Mistakes) Err() error {
	if len(ms) == 0 {
		return nil
	}
	slices.SortStableFunc(ms, func(a, b Mistake) int { return cmp.Compare(a.Line, b.Line) })
	return ms
}

// Mistake lets a check outside this package blame a setting, which it names by a
// pointer into c:
//
//	c.Mistake(&c.Groups[i].Keys, "%v", err)
//
// The line is the setting's, or its table's if the file leaves it out.
func (c *Config) Mistake(field any, format string, args ...any) Mistake {
	return c.blame(c.find(field), fmt.Sprintf(format, args...))
}

// MistakeIn is [Config.Mistake] for a setting that is known by name: one of the
// entry at an index, from 0, of a list such as "input".
func (c *Config) MistakeIn(list string, index int, setting string, err error) Mistake {
	return c.blame(node{name: dotted(list, setting), path: fmt.Sprintf("%s.%d.%s", list, index, setting)}, err.Error())
}

func (c *Config) blame(n node, problem string) Mistake {
	m := Mistake{File: c.origin.file, Key: n.name, Problem: problem, path: n.path}
	for path := n.path; m.Line == 0 && path != ""; path = path[:max(0, strings.LastIndex(path, "."))] {
		m.Line = c.origin.lines[path]
	}
	return m
}

// find returns the node that field points to, or else the root.
func (c *Config) find(field any) node {
	for n := range c.root().all() {
		if n.value.Addr().Interface() == field {
			return n
		}
	}
	return c.root()
}

// closest returns the choice that word is most likely a misspelling of, if any.
func closest(word string, choices []string) (string, bool) {
	best, least := "", 2+len(word)/4
	for _, choice := range choices {
		if max(len(word), len(choice)) > maxSuggestion {
			continue
		}
		if d := editDistance(word, choice); d < least && d < len(choice) {
			best, least = choice, d
		}
	}
	return best, best != ""
}

// editDistance counts insertions, deletions, changes and swaps of neighbours.
func editDistance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			default:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					d[i][j] = min(d[i][j], 1+d[i-2][j-2])
				}
			}
		}
	}
	return d[len(a)][len(b)]
}

// either writes "a, b or c".
func either(words []string) string {
	if len(words) < 2 {
		return strings.Join(words, "")
	}
	last := len(words) - 1
	return strings.Join(words[:last], ", ") + " or " + words[last]
}
