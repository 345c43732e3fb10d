package store

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/monp"
)

// version is that of both formats. A file is a header and then one record a
// line, each a JSON object, so that damage costs only the lines it touches.
const version = 1

const (
	stateFormat = "mcpttd-state"
	textsFormat = "mcpttd-texts"

	// maxRecordBytes bounds the records of one file. The oldest texts give way.
	maxRecordBytes = 1 << 20
	maxFileBytes   = maxRecordBytes + 1024
)

type header struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	Records int    `json:"records"` // shows a file cut at the end of a line
}

// newerError means that a later release wrote the file.
type newerError struct{ version int }

func (e newerError) Error() string {
	return fmt.Sprintf("it has format version %d and this release knows only %d", e.version, version)
}

// encode leaves out a record that JSON cannot hold, such as one dated after
// the year 9999, so that it cannot keep the others from being saved.
func encode[R any](format string, records []R) []byte {
	var lines [][]byte
	size := 0
	for _, r := range slices.Backward(records) {
		line, err := json.Marshal(r)
		if err != nil {
			continue
		}
		if size += len(line) + 1; size > maxRecordBytes {
			break
		}
		lines = append(lines, line)
	}
	b, _ := json.Marshal(header{format, version, len(lines)}) // plain fields cannot fail
	b = append(slices.Grow(b, size+1), '\n')
	for _, line := range slices.Backward(lines) {
		b = append(append(b, line...), '\n')
	}
	return b
}

// decode returns the records that are valid, with an error if there should be more.
func decode[R any](format string, b []byte, valid func(R) bool) ([]R, error) {
	b = bytes.TrimPrefix(b, []byte("\uFEFF")) // left by an editor
	var h header
	// Of a newer file, nothing is assumed but that it opens with a version.
	_ = json.NewDecoder(bytes.NewReader(b)).Decode(&h)
	if h.Version > version {
		return nil, newerError{h.Version}
	}
	var records []R
	for line := range bytes.Lines(b) {
		var r R
		if json.Unmarshal(line, &r) == nil && valid(r) {
			records = append(records, r)
		}
	}
	switch {
	case h.Format != format || h.Version < 1:
		return records, fmt.Errorf("its header is unreadable; %d records were saved", len(records))
	case len(records) < h.Records:
		return records, fmt.Errorf("%d of %d records were saved", len(records), h.Records)
	default:
		return records, nil
	}
}

func validText(t api.Text) bool { return t.ID != "" && t.From != "" }

// maxVolume is the highest volume, in percent.
const maxVolume = 200

// stateRecord is one line of the state file. It sets Selected, one Alert,
// Volume, Mode, one Alias, or a Group with what the user has set for it.
type stateRecord struct {
	Selected     monp.GroupID `json:"selected,omitempty"`
	Alert        monp.GroupID `json:"alert,omitempty"`
	Group        monp.GroupID `json:"group,omitempty"`
	Volume       *int         `json:"volume,omitempty"`
	Muted        *bool        `json:"muted,omitempty"`
	Mode         api.Mode     `json:"mode,omitempty"`
	Deaffiliated bool         `json:"deaffiliated,omitempty"`
	CancelOwed   bool         `json:"cancel_owed,omitempty"`
	Alias        api.AliasID  `json:"alias,omitempty"`
}

func (r stateRecord) valid() bool {
	return r != stateRecord{} && (r.Volume == nil || 0 <= *r.Volume && *r.Volume <= maxVolume) &&
		(r.Mode == "" || slices.Contains(api.Modes, r.Mode))
}

func (s State) records() []stateRecord {
	var records []stateRecord
	for _, id := range s.alerts() {
		records = append(records, stateRecord{Alert: id})
	}
	records = append(records, stateRecord{Selected: s.Selected}, stateRecord{Volume: s.Volume}, stateRecord{Mode: s.Mode})
	for _, id := range slices.Sorted(maps.Keys(s.Groups)) {
		if g := s.Groups[id]; g.Volume != nil || g.Muted != nil || g.Deaffiliated || g.CancelOwed {
			records = append(records, stateRecord{Group: id, Volume: g.Volume, Muted: g.Muted, Deaffiliated: g.Deaffiliated, CancelOwed: g.CancelOwed})
		}
	}
	for _, id := range s.Aliases {
		records = append(records, stateRecord{Alias: id})
	}
	return slices.DeleteFunc(records, func(r stateRecord) bool { return !r.valid() })
}

func stateOf(records []stateRecord) State {
	s := State{Groups: map[monp.GroupID]Group{}}
	for _, r := range records {
		switch {
		case r.Alert != "":
			g := s.Groups[r.Alert]
			g.Alert = true
			s.Groups[r.Alert] = g
		case r.Selected != "":
			s.Selected = r.Selected
		case r.Group != "":
			s.Groups[r.Group] = Group{Volume: r.Volume, Muted: r.Muted, Deaffiliated: r.Deaffiliated, CancelOwed: r.CancelOwed, Alert: s.Groups[r.Group].Alert}
		case r.Volume != nil:
			s.Volume = r.Volume
		case r.Mode != "":
			s.Mode = r.Mode
		case r.Alias != "":
			s.Aliases = append(s.Aliases, r.Alias)
		}
	}
	return s
}
