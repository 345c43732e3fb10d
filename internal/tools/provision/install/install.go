// Package install makes a provisioned folder this machine's radio.
//
// The keys go to a new folder under the service's state, where the radio can
// erase them. Nothing uses them until the configuration is replaced, which is
// one step. The source is erased last, so after a power cut the next boot starts
// again, or finishes erasing it.
package install

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"mcpttd/internal/atomicfile"
	"mcpttd/internal/config"
	"mcpttd/internal/config/settings"
	"mcpttd/internal/printable"
	"mcpttd/internal/radio/daemon"
	"mcpttd/internal/radio/overlay"
	"mcpttd/internal/tools/provision/kit"
)

// ReportFile is written where the folder was looked for, so that any computer can read it from the card.
const ReportFile = "mcpttd-install.txt"

// keysPrefix starts the name of each folder of keys under the state.
const keysPrefix = "provisioned-"

// erasingMark is in an installed folder until its secrets are gone. It tells what
// a power cut has left of one from a folder that was half copied.
const erasingMark = "mcpttd-erasing"

// Machine is where a radio is installed.
type Machine struct {
	Etc, State string // the service's folders
	UID, GID   int    // its user
	Systemctl  func(args ...string) error
	Has        func(program string) bool
}

// From installs the one radio's folder that is in dir, and returns what it wrote
// to the [ReportFile]. If there is no folder it does nothing, and returns "".
func (m Machine) From(dir string) (string, error) {
	found, err := findFolders(dir)
	if err != nil || found == nil {
		return "", err
	}
	report := func(text string) error {
		var lines []string
		for line := range strings.Lines(text) {
			lines = append(lines, printable.Line(strings.TrimSuffix(line, "\n"))+"\r\n") // for Notepad
		}
		return kit.Write(filepath.Join(dir, ReportFile), []byte(strings.Join(lines, "")), 0)
	}
	if err := report("The installation was interrupted. It starts again at the next boot."); err != nil {
		return "", fmt.Errorf("nothing was installed, since the secrets could not be removed from %s afterwards: %w", dir, err)
	}

	s, err := m.read(found)
	if err == nil {
		err = m.commit(s)
	}
	if _, unmarked := os.Lstat(filepath.Join(found[0], erasingMark)); err != nil && unmarked == nil && len(found) == 1 {
		if err := eraseSource(found[0]); err != nil {
			return "", errors.Join(err, report(err.Error()))
		}
		text := fmt.Sprintf("Erased the rest of %s, which was installed earlier. If you have copied a folder since, copy it again.\n", found[0])
		return text, report(text)
	}
	if err != nil {
		err = fmt.Errorf("NOT INSTALLED. The radio is as it was, and the folder still holds its secrets.\n%w", err)
		return "", errors.Join(err, report(err.Error()))
	}
	err = errors.Join(m.startServices(s.link), m.eraseOtherKeys(s.keys))
	if failure := eraseSource(s.dir); err != nil || failure != nil {
		err = fmt.Errorf("%s is installed, but:\n%w", s.cfg.User.ID, errors.Join(err, failure))
		return "", errors.Join(err, report(err.Error()))
	}
	text := fmt.Sprintf("Installed %s, and erased the folder.\n", s.cfg.User.ID)
	if s.link != nil {
		text += fmt.Sprintf("Its link is %q on %s, with the address %v.\n", s.link.Name, s.link.Adapter, s.link.Address)
	}
	for _, note := range s.notes {
		text += note + "\n"
	}
	return text, report(text)
}

// eraseSource erases a folder that has been installed.
func eraseSource(dir string) error {
	mark := filepath.Join(dir, erasingMark)
	_ = kit.Write(mark, nil, 0) // on a full partition the secrets must go all the same
	if _, err := kit.Erase(dir); err != nil {
		return err
	}
	if err := os.RemoveAll(mark); err != nil {
		return err
	}
	_ = os.Remove(dir) // it may hold other files, or be a mount point
	return nil
}

// commit leaves the old set-up whole if it fails.
func (m Machine) commit(s *source) (err error) {
	if overlay.Forgets(m.Etc) || overlay.Forgets(m.State) {
		return errors.New("an overlay would forget the radio at the next boot; turn it off (raspi-config), and boot again")
	}
	if s.keys, err = os.MkdirTemp(m.State, keysPrefix); err != nil {
		return err
	}
	defer func() {
		if err != nil {
			_, failure := kit.Erase(s.keys)
			err = errors.Join(err, failure)
		}
	}()
	text, err := m.stage(s)
	if err != nil {
		return err
	}
	if _, err := os.Stat(m.Etc); errors.Is(err, fs.ErrNotExist) {
		if err := errors.Join(os.MkdirAll(m.Etc, 0o755), os.Chmod(m.Etc, 0o755)); err != nil {
			return err
		}
	}
	undo := func() error { return nil }
	if s.link != nil {
		if undo, err = m.put(s, kit.LinkFile, s.link.Text(s.fleet)); err != nil {
			return err
		}
	}
	if _, err = m.put(s, kit.Config, text); err != nil {
		return errors.Join(err, undo())
	}
	return nil
}

// stage gives the service the folder's files, and returns a configuration that the radio would start with.
func (m Machine) stage(s *source) ([]byte, error) {
	outline := s.cfg.Outline()
	for part := range outline.All() {
		if _, held := s.files[part.Text()]; held && part.Resolved != "" {
			part.Words = []string{filepath.Join(s.keys, part.Text())}
		} else if _, held := s.files[kit.Capture]; held && part.Key == "capture" {
			part.Words = []string{"wav:" + filepath.Join(s.keys, kit.Capture)}
		} else if part.Resolved != "" {
			part.Words = []string{part.Resolved}
		}
	}
	rendered, err := outline.Render(kit.Heading(s.fleet))
	if err != nil {
		return nil, err
	}
	for name, content := range s.files {
		path := filepath.Join(s.keys, name)
		if err := errors.Join(kit.Write(path, content, 0o600), os.Chown(path, m.UID, m.GID)); err != nil {
			return nil, err
		}
	}
	trial := filepath.Join(s.keys, kit.Config)
	if err := os.WriteFile(trial, rendered.Text, 0o600); err != nil {
		return nil, err
	}
	cfg, warnings, err := daemon.Check(trial)
	if err == nil {
		err = m.checkAccess(s, cfg)
	}
	if mistakes, ok := errors.AsType[settings.Mistakes](err); ok {
		for i, mistake := range mistakes {
			mistakes[i].File, mistakes[i].Line = filepath.Join(s.dir, kit.Config), rendered.Trace(mistake).Line
			mistakes[i].Problem = strings.ReplaceAll(mistake.Problem, s.keys, s.dir)
		}
	}
	for _, w := range warnings {
		s.notes = append(s.notes, "Warning: "+strings.ReplaceAll(w.String(), trial, filepath.Join(m.Etc, kit.Config)))
	}
	return rendered.Text, errors.Join(err, os.Remove(trial), os.Chown(s.keys, m.UID, m.GID), atomicfile.SyncFolder(m.State))
}

// checkAccess refuses files outside the folder that root can read, and the service cannot.
func (m Machine) checkAccess(s *source, cfg *config.Config) (err error) {
	account := &user.User{Username: daemon.ServiceUser, Uid: strconv.Itoa(m.UID), Gid: strconv.Itoa(m.GID)}
	for _, problem := range daemon.UnreadableByService("", cfg, account) {
		if !strings.Contains(problem, s.keys) { // those are about to be the service's
			err = errors.Join(err, errors.New(problem))
		}
	}
	return err
}

// put replaces a file in Etc. It keeps a copy of one that was made by hand.
func (m Machine) put(s *source, name string, content []byte) (undo func() error, err error) {
	path := filepath.Join(m.Etc, name)
	old, err := os.ReadFile(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return func() error { return os.Remove(path) }, kit.Write(path, content, 0o644)
	case err == nil && kit.Fleet(old) == "":
		err = kit.Write(path+".old", old, 0o600)
		s.notes = append(s.notes, fmt.Sprintf("The former %s is kept as %s.old.", name, path))
	}
	if err != nil {
		return nil, err
	}
	return func() error { return kit.Write(path, old, 0o644) }, kit.Write(path, content, 0o644)
}

// eraseOtherKeys erases what earlier installations left.
func (m Machine) eraseOtherKeys(current string) error {
	entries, err := os.ReadDir(m.State)
	for _, e := range slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return !e.IsDir() || !strings.HasPrefix(e.Name(), keysPrefix) }) {
		if path := filepath.Join(m.State, e.Name()); path != current {
			_, failure := kit.Erase(path)
			err = errors.Join(err, failure)
		}
	}
	return err
}
