package install

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"mcpttd/internal/config"
	"mcpttd/internal/config/settings"
	"mcpttd/internal/roster"
	"mcpttd/internal/tools/provision/kit"
)

// source is a radio's folder, read and checked.
type source struct {
	dir, fleet string
	cfg        *config.Config
	link       *kit.Link         // nil if the folder sets up none
	files      map[string][]byte // all the others

	keys  string // where those are installed
	notes []string
}

// maxDepth finds a folder that was copied inside its parent too.
const maxDepth = 2

// findFolders lists what looks like a radio's folder, even half copied. It
// passes over hidden folders, which is where computers keep what was deleted.
func findFolders(root string) (found []string, err error) {
	err = fs.WalkDir(os.DirFS(root), ".", func(name string, e fs.DirEntry, err error) error {
		switch {
		case name == ".":
			return err
		case err != nil || e.IsDir() && (strings.Count(name, "/") >= maxDepth || strings.ContainsAny(e.Name()[:1], ".$")):
			return fs.SkipDir
		}
		if path := filepath.Join(root, name); marksFolder(path) && !slices.Contains(found, filepath.Dir(path)) {
			found = append(found, filepath.Dir(path))
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("look in %s: %w", root, err)
	}
	return found, nil
}

// marksFolder reports whether a file is one that only a radio's folder has.
func marksFolder(path string) bool {
	name := filepath.Base(path)
	if name == kit.Config { // one that was made by hand may be in use where it lies
		content, _ := kit.Read(path) // what cannot be read has no mark
		return kit.Fleet(content) != ""
	}
	return name == kit.Identity || name == erasingMark || strings.HasPrefix(name, "group-") && kit.Owns(name)
}

const copyAgain = "copy the whole folder again, and eject the card before you take it out"

// maxFolderSize fits a small board's memory, and a recording of the largest size.
const maxFolderSize = 20 << 20

// readFile refuses a link: root would hand its target to the service, and not erase it.
func readFile(path string) ([]byte, error) {
	if _, err := os.Readlink(path); err == nil {
		return nil, fmt.Errorf("%s is a symbolic link", path)
	}
	return kit.Read(path)
}

func (m Machine) read(found []string) (*source, error) {
	if len(found) > 1 {
		return nil, fmt.Errorf("there are several radios' folders: %s; leave only this radio's", strings.Join(found, ", "))
	}
	s := &source{dir: found[0], files: map[string][]byte{}}
	path := filepath.Join(s.dir, kit.Config)
	text, err := readFile(path)
	if err != nil {
		return nil, fmt.Errorf("%w; %s", err, copyAgain)
	}
	names := kit.Contents(text)
	if s.fleet = kit.Fleet(text); s.fleet == "" || len(names) == 0 || slices.ContainsFunc(names, func(name string) bool { return !kit.Owns(name) }) {
		return nil, fmt.Errorf("%s lacks the first or last line that provision wrote; %s", path, copyAgain)
	}
	size := 0
	for _, name := range names {
		if s.files[name], err = readFile(filepath.Join(s.dir, name)); err != nil {
			return nil, fmt.Errorf("%w; %s", err, copyAgain)
		}
		if size += len(s.files[name]); size > maxFolderSize {
			return nil, fmt.Errorf("%s holds over %d MiB; %s", s.dir, maxFolderSize>>20, copyAgain)
		}
	}
	// Relative paths start at the state, since the service can write nowhere else.
	s.cfg, err = config.Parse(filepath.Join(m.State, kit.Config), text)
	if mistakes, ok := errors.AsType[settings.Mistakes](err); ok {
		for i := range mistakes {
			mistakes[i].File = path
		}
	}
	return s, errors.Join(err, m.readLink(s))
}

func (m Machine) readLink(s *source) (err error) {
	text, held := s.files[kit.LinkFile]
	if !held {
		return nil
	}
	delete(s.files, kit.LinkFile)
	if s.link, err = kit.ParseLink(filepath.Join(s.dir, kit.LinkFile), text); err != nil {
		return err
	}
	switch {
	case !m.Has("iw") || !m.Has("ip"):
		return errors.New("the link needs the packages iw and iproute2; install them, and boot again")
	case s.link.Mode == roster.Batman && !m.Has("batctl"):
		return errors.New("the link needs the package batctl; install it, and boot again")
	}
	return nil
}
