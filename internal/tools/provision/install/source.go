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
		case e.Name() != kit.Identity && e.Name() != kit.Config:
			return nil
		}
		path := filepath.Join(root, name)
		content, _ := kit.Read(path) // reading the folder reports this
		// A configuration that was made by hand may be in use where it lies.
		if (e.Name() == kit.Identity || kit.Fleet(content) != "") && !slices.Contains(found, filepath.Dir(path)) {
			found = append(found, filepath.Dir(path))
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("look in %s: %w", root, err)
	}
	return found, nil
}

const copyAgain = "copy the whole folder again, and eject the card before you take it out"

func (m Machine) read(found []string) (*source, error) {
	if len(found) > 1 {
		return nil, fmt.Errorf("there are several radios' folders: %s; leave only this radio's", strings.Join(found, ", "))
	}
	s := &source{dir: found[0], files: map[string][]byte{}}
	path := filepath.Join(s.dir, kit.Config)
	text, err := kit.Read(path)
	if err != nil {
		return nil, fmt.Errorf("%w; %s", err, copyAgain)
	}
	names := kit.Contents(text)
	if s.fleet = kit.Fleet(text); s.fleet == "" || len(names) == 0 || slices.ContainsFunc(names, func(name string) bool { return !kit.Owns(name) }) {
		return nil, fmt.Errorf("%s lacks the first or last line that provision wrote; %s", path, copyAgain)
	}
	for _, name := range names {
		if s.files[name], err = kit.Read(filepath.Join(s.dir, name)); err != nil {
			return nil, fmt.Errorf("%w; %s", err, copyAgain)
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
