package roster

import (
	"fmt"

	"mcpttd/internal/config"
	"mcpttd/internal/config/settings"
)

var format = settings.Format{Name: "roster", MaxMiB: 16, MaxEntries: 50_000}

// Load reads and checks a file. It touches no other file. If the file could be
// read, the error is a [config.Mistakes].
func Load(path string) (*Roster, error) {
	data, err := format.Load(path)
	if err != nil {
		return nil, fmt.Errorf("read the roster: %w", err)
	}
	return Parse(path, data)
}

// Parse is [Load] for a file that is already in memory. Mistakes are reported
// under name, and relative paths start at its folder.
func Parse(name string, data []byte) (*Roster, error) {
	r, file, err := parse(name, data)
	if err != nil {
		return nil, err
	}
	if err := file.Mistakes.Err(); err != nil {
		return nil, err
	}
	return r, nil
}

// Inspect is [Load] for a caller that has checks of its own to add. It returns
// as much as it understood, and leaves the mistakes in the File.
func Inspect(path string) (*Roster, *settings.File, error) {
	data, err := format.Load(path)
	if err != nil {
		return nil, nil, fmt.Errorf("read the roster: %w", err)
	}
	return parse(path, data)
}

func parse(name string, data []byte) (*Roster, *settings.File, error) {
	r := new(Roster)
	file, err := format.Read(name, data, r)
	if err != nil {
		return nil, nil, err
	}
	r.origin = file.Origin
	k := checker{Roster: r, File: file, ids: map[string]any{}, known: map[string]*User{}}
	if r.Server != nil {
		k.checkServer()
	} else if len(r.Users) == 0 {
		k.Fail(&r.Users, "missing; add a [[user]] with an id")
	}
	k.checkUsers()
	k.checkGroups()
	k.checkAliases()
	k.checkWiFi()
	return r, file, nil
}

// Mistake lets a check outside this package blame a setting, which it names by a
// pointer into r, such as &r.Server.Certificate.
func (r *Roster) Mistake(field any, format string, args ...any) config.Mistake {
	return r.origin.Of(r).Mistake(field, format, args...)
}
