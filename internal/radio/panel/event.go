package panel

import (
	"reflect"

	"mcpttd/internal/config"
)

// An Event is a [PTT], [Carrier], [Command], [Touch] or [Fault].
type Event interface {
	// supersedes reports whether the event makes an earlier one out of date.
	supersedes(earlier Event) bool
}

// PTT is the talk button, combined from all ptt and ptt-toggle inputs. It starts released.
type PTT struct{ Down bool }

// Carrier says whether any carrier input is active. It starts absent.
type Carrier struct{ Present bool }

// A Command is any action but ptt, ptt-toggle and carrier.
type Command struct {
	Action config.Action
	// Group is for select-group, and Contact for call, ambient-send and
	// request-call, both as configured. Alias is an ID, for alias.
	Group, Alias, Contact string
	// Others are the callees after Contact, in a call for the first to answer.
	Others []string
	// Long marks the second command of a hang-up button that is kept down.
	Long bool
}

// Touch says that a button is down that acts only after a long press.
type Touch struct{}

// A Fault says that an entry has stopped working or works again.
type Fault struct {
	// Source names the entry, such as "input 1 (ptt)".
	Source string
	// Problem is printable and ends with the remedy. It replaces the entry's
	// earlier problem, and is empty once the fault has cleared.
	Problem string
}

func (PTT) supersedes(earlier Event) bool {
	_, same := earlier.(PTT)
	return same
}

func (Carrier) supersedes(earlier Event) bool {
	_, same := earlier.(Carrier)
	return same
}

func (c Command) supersedes(earlier Event) bool { return reflect.DeepEqual(earlier, c) }

func (t Touch) supersedes(earlier Event) bool { return earlier == t }

func (f Fault) supersedes(earlier Event) bool {
	other, same := earlier.(Fault)
	return same && other.Source == f.Source
}
