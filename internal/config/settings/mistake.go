package settings

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"mcpttd/internal/printable"
)

// MaxMistakes keeps the report on a file of the wrong kind short.
const MaxMistakes = 50

const maxSuggestion = 64 // bytes; comparing two words takes the product of their lengths

// Mistake is one thing wrong with a file.
type Mistake struct {
	File    string
	Line    int    // 0 if it concerns no one line
	Key     string // the setting's dotted name, such as group.address
	Problem string // with its remedy
}

func (m Mistake) Error() string {
	where := m.File
	if m.Line > 0 {
		where += fmt.Sprintf(":%d", m.Line)
	}
	parts := slices.DeleteFunc([]string{where, m.Key, m.Problem}, func(s string) bool { return s == "" })
	return printable.Line(strings.Join(parts, ": "))
}

// Mistakes is everything wrong with a file.
type Mistakes []Mistake

// Error gives each mistake a line.
func (ms Mistakes) Error() string {
	var lines []string
	for _, m := range ms[:min(len(ms), MaxMistakes)] {
		lines = append(lines, m.Error())
	}
	if len(ms) > MaxMistakes {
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

// Closest returns the choice that word is most likely a misspelling of, if any.
func Closest(word string, choices []string) (string, bool) {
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
