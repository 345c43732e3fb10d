package roster

import (
	"errors"

	"mcpttd/internal/config"
)

// Load reads and checks a file. It touches no other file. If the file could be
// read, the error is a [config.Mistakes].
func Load(path string) (*Roster, error) { return Parse(path, nil) }

// Parse is [Load] for a file that is already in memory. Mistakes are reported
// under name, and relative paths start at its folder.
func Parse(name string, data []byte) (*Roster, error) {
	return nil, errors.New("roster.Parse lands in a few minutes")
}

// Advice lists the settings that are valid, but have no effect or not the one that they seem to.
func (r *Roster) Advice() config.Mistakes { return nil }

// Mistake lets a check outside this package blame a setting, which it names by a
// pointer into r, such as &r.Server.Certificate.
func (r *Roster) Mistake(field any, format string, args ...any) config.Mistake {
	return config.Mistake{}
}
