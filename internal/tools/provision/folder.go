package provision

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"mcpttd/internal/config/settings"
	"mcpttd/internal/tools/provision/kit"
)

// folder is what a radio or the server is given.
type folder struct {
	name  string
	files map[string][]byte
}

func (f *fleet) folders() (all []*folder) {
	for _, r := range f.radios {
		all = append(all, &r.folder)
	}
	if f.server != nil {
		all = append(all, f.server)
	}
	return all
}

// include copies in the file that a setting names by a relative path. An absolute one is the target machine's.
// It reports whether the folder now has the file.
func (f *fleet) include(into *folder, setting *settings.Part, name string) bool {
	if setting.Text() == "" || filepath.IsAbs(setting.Text()) {
		return false
	}
	var err error
	if into.files[name], err = kit.Read(setting.Resolved); err != nil {
		f.fail(f.at(setting.Source, "%v; name a file here to have it copied, or give its absolute path on the other machine", err))
	}
	setting.Words = []string{name}
	return err == nil
}

// includeCapture is [fleet.include] for a recording that stands in for the
// microphone. A radio starts without its microphone, so a missing one is no mistake.
func (f *fleet) includeCapture(into *folder, setting *settings.Part) {
	if setting == nil {
		return
	}
	path, isWAV := strings.CutPrefix(setting.Resolved, "wav:")
	if _, written, _ := strings.Cut(setting.Text(), ":"); !isWAV || filepath.IsAbs(strings.TrimSpace(written)) {
		return
	}
	content, err := kit.Read(path)
	if err != nil {
		f.warn(f.at(setting.Source, "%v, so it is not copied; put it there, or give its absolute path on the radio", err).Error())
		return
	}
	into.files[kit.Capture], setting.Words = content, []string{"wav:" + kit.Capture}
}

// isOurs reports whether a folder was made with these secrets.
func (f *fleet) isOurs(dir string) bool {
	return slices.ContainsFunc([]string{kit.Config, kit.Roster}, func(name string) bool {
		content, _ := kit.Read(filepath.Join(dir, name)) // what cannot be read is not ours
		return kit.Fleet(content) == f.secrets.Fleet
	})
}

// checkDestination protects files that were made by hand, and keys whose secrets file has been lost.
func (f *fleet) checkDestination(dir string) error {
	for _, folder := range f.folders() {
		path := filepath.Join(dir, folder.name)
		entries, err := os.ReadDir(path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return kit.Owns(e.Name()) }) && !f.isOurs(path) {
			return fmt.Errorf("%s holds files that were not made with %s, so nothing was written; "+
				"restore that file if it was lost or renamed, or else move the folder away", path, SecretsFile(f.path))
		}
	}
	return nil
}

func (f *fleet) writeFolders(dir string) error {
	made := map[string]map[string]string{}
	for _, folder := range f.folders() {
		replaced, err := folder.write(filepath.Join(dir, folder.name))
		if err != nil {
			return err
		}
		before, now := f.secrets.Folders[folder.name], folder.digests()
		change := Change{Name: folder.name, Server: folder == f.server, New: before == nil}
		for _, name := range slices.Concat(slices.Collect(maps.Keys(before)), slices.Collect(maps.Keys(now)), replaced) {
			if before[name] != now[name] || slices.Contains(replaced, name) {
				change.Files = append(change.Files, name)
			}
		}
		slices.Sort(change.Files)
		change.Files = slices.Compact(change.Files)
		made[folder.name], f.report.Folders = now, append(f.report.Folders, change)
	}
	// A folder that is no longer brought up to date must not be handed out.
	for _, name := range slices.Sorted(maps.Keys(f.secrets.Folders)) {
		if path := filepath.Join(dir, name); made[name] == nil && f.isOurs(path) && !f.isCurrent(path, dir) {
			if _, err := kit.Erase(path); err != nil {
				return err
			}
			f.report.Removed = append(f.report.Removed, name)
		}
	}
	f.secrets.Folders = made
	return nil
}

// isCurrent knows a folder by another name, as on a disk that ignores case.
func (f *fleet) isCurrent(path, dir string) bool {
	info, _ := os.Stat(path) // SameFile is false for what is missing
	return slices.ContainsFunc(f.folders(), func(current *folder) bool {
		other, _ := os.Stat(filepath.Join(dir, current.name))
		return os.SameFile(info, other)
	})
}

func (f *folder) digests() map[string]string {
	digests := map[string]string{}
	for name, content := range f.files {
		digests[name] = fmt.Sprintf("%x", sha256.Sum256(content))
	}
	return digests
}

// write touches only the files that differ, and returns those that had other content.
func (f *folder) write(dir string) (replaced []string, err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	names := slices.Sorted(maps.Keys(f.files))
	// The file with the fleet's mark goes first, so that the next run knows a folder that is half written.
	first := max(slices.Index(names, kit.Config), slices.Index(names, kit.Roster))
	names[0], names[first] = names[first], names[0]
	for _, name := range names {
		path := filepath.Join(dir, name)
		if old, err := kit.Read(path); err == nil && !bytes.Equal(old, f.files[name]) {
			replaced = append(replaced, name)
		} else if info, _ := os.Stat(path); err == nil && info != nil && info.Mode()&0o077 == 0 {
			continue
		}
		if err := write(path, f.files[name]); err != nil {
			return nil, err
		}
	}
	erased, err := kit.Erase(dir, names...)
	return append(replaced, erased...), err
}
