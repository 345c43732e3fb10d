// Package provision makes a folder for each radio of a roster, and one for its server.
//
// A run checks everything and makes the folders in memory. It then saves the
// secrets, and only then writes the folders, so no folder ever holds a key that
// the next run would not know.
package provision

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"mcpttd/internal/config/settings"
	"mcpttd/internal/roster"
)

// Report is what a run did.
type Report struct {
	Folders  []Change // the radios' in the roster's order, then the server's
	Removed  []string // the folders that the roster no longer has
	News     []string // why keys have changed
	Warnings []string
	// The identity keys end at Expiry. A run from Renew on issues new ones.
	Renew, Expiry time.Time
}

// Change says how a folder differs from the last run's.
type Change struct {
	Name   string
	Server bool
	New    bool
	Files  []string // those that were added, changed or removed
}

// fleet is a roster on its way to becoming folders.
type fleet struct {
	*roster.Roster
	findings
	outline *settings.Part
	secrets *secrets

	radios    []*radio
	server    *folder // nil for a fleet that is direct only
	authority []byte  // what radios trust; nil for their systems' roots
	report    Report
}

// Run brings the folders in dir up to date with a roster. After a mistake in
// the roster it writes nothing, and the error is a [settings.Mistakes].
func Run(path, dir string, now time.Time) (*Report, error) {
	r, file, err := roster.Inspect(path)
	if err != nil {
		return nil, err
	}
	lock, err := lockFolder(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	defer lock.Close()
	f := &fleet{Roster: r, findings: findings{path: path, file: file}, outline: file.Outline()}
	if f.secrets, err = loadSecrets(SecretsFile(path)); err != nil {
		return nil, err
	}
	if err := f.plan(); err != nil {
		return nil, err
	}
	if err := f.checkDestination(dir); err != nil {
		return nil, err
	}
	if err := f.supplyKeys(now); err != nil {
		return nil, err
	}
	if err := f.secrets.save(SecretsFile(path)); err != nil {
		return nil, fmt.Errorf("save the fleet's secrets: %w", err)
	}
	if err := f.writeFolders(dir); err != nil {
		return nil, fmt.Errorf("%w; correct that and run this again before you copy any folder", err)
	}
	f.report.Warnings = f.warnings
	return &f.report, f.secrets.save(SecretsFile(path))
}

// plan makes all of the folders but their keys.
func (f *fleet) plan() error {
	f.adviseOnRoster()
	f.listRadios()
	f.assignLinks()
	if f.Server != nil {
		if err := f.planServer(); err != nil {
			return err
		}
	}
	for _, r := range f.radios {
		if err := f.planRadio(r); err != nil {
			return err
		}
	}
	return f.err()
}

func (f *fleet) say(format string, args ...any) {
	f.report.News = append(f.report.News, fmt.Sprintf(format, args...))
}

// lockFolder keeps two runs from making different keys. The files in it are replaced, so they cannot hold the lock.
func lockFolder(dir string) (*os.File, error) {
	f, err := os.Open(dir)
	if err == nil {
		_ = unix.Flock(int(f.Fd()), unix.LOCK_EX) // some shared folders have no locks
	}
	return f, err
}
