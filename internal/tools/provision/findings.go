package provision

import (
	"fmt"
	"slices"
	"strings"

	"mcpttd/internal/config/settings"
	"mcpttd/internal/roster"
)

// findings collects what provision has to say of a roster, beyond what the roster's own check found.
type findings struct {
	path     string
	file     *settings.File
	mistakes settings.Mistakes
	warnings []string
}

func (f *findings) at(where settings.Source, format string, args ...any) settings.Mistake {
	return settings.Mistake{File: f.path, Line: where.Line, Key: where.Name, Problem: fmt.Sprintf(format, args...)}
}

// fail lists a mistake once, however many radios share the table that has it.
func (f *findings) fail(m settings.Mistake) {
	if len(f.mistakes) <= settings.MaxMistakes && !slices.Contains(f.mistakes, m) && !f.followsFromAnother(m) {
		f.mistakes = append(f.mistakes, m)
	}
}

// followsFromAnother reports whether a mistake may go when the roster's own are corrected.
// A setting that could not be read looks missing to the radios.
func (f *findings) followsFromAnother(m settings.Mistake) bool {
	return slices.ContainsFunc(f.file.Mistakes, func(first settings.Mistake) bool {
		table, _, _ := strings.Cut(strings.TrimPrefix(first.Key, "user."), ".")
		unreadable := !slices.Contains([]string{"group", "alias"}, table) && (!strings.HasPrefix(first.Key, "user.") || table == "radio")
		return first.Line == m.Line && !strings.HasPrefix(m.Problem, "missing") || unreadable && strings.HasPrefix(m.Problem, "missing")
	})
}

func (f *findings) warn(text string) {
	if len(f.warnings) < settings.MaxMistakes && !slices.Contains(f.warnings, text) {
		f.warnings = append(f.warnings, text)
	}
}

func (f *findings) err() error { return slices.Concat(f.file.Mistakes, f.mistakes).Err() }

func (f *fleet) adviseOnRoster() {
	for _, m := range f.AdviceOnSettings() {
		f.warn(m.Error())
	}
	for i := range f.Groups {
		g := &f.Groups[i]
		for _, id := range g.Bridges {
			if u := f.User(id); f.Server != nil && !u.May(roster.SpeakFor) {
				f.warn(f.file.Mistake(&g.Bridges, `all that %s carries to the network will bear its own name; give it allow = ["speak-for"] to show the talker's`, u.Name).Error())
			}
		}
	}
}
