// Package kit is the form of a provisioned folder: what its files are called, and
// the marks by which provision and install know one.
package kit

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"mcpttd/internal/atomicfile"
	"mcpttd/internal/config"
	"mcpttd/internal/textfile"
	"mcpttd/media/keys"
	"mcpttd/monp"
)

// The files of a radio's folder.
const (
	Config    = "mcpttd.toml"
	Identity  = "identity.keys"
	Password  = "password"
	Token     = "token"
	Authority = "ca.pem"
	LinkFile  = "link.conf"
	Capture   = "microphone.wav"
)

// The files of the server's folder.
const (
	Roster         = "fleet.toml"
	ServerIdentity = "server.keys"
	Certificate    = "server.pem"
	PrivateKey     = "server.key"
)

// ServerFolder is the name of the server's folder.
const ServerFolder = "server"

const maxFileSize = 16 << 20 // that of a roster

var (
	notPortable = regexp.MustCompile(`[^a-z0-9]+`)
	groupFile   = regexp.MustCompile(`^group-[a-z0-9-]*-[0-9a-f]{8}\.keys$`)
	draft       = regexp.MustCompile(`^\.(.+)\.draft-\d+$`) // what an interrupted write leaves
	heading     = regexp.MustCompile(`(?m)^# Made by mcpttctl provision for fleet (\w+)\.`)
	contents    = regexp.MustCompile(`(?m)^# The folder also holds:(.*)\. *$`)
)

// GroupKeys names a group's key file, in letters that FAT keeps. The digest parts groups of one name.
func GroupKeys(id monp.GroupID) string {
	name := notPortable.ReplaceAllString(strings.ToLower(config.UserPart(string(id))), "-")
	digest := sha256.Sum256([]byte(id))
	return fmt.Sprintf("group-%.32s-%x.keys", name, digest[:4])
}

// Owns reports whether provision gives files such a name. No other is ever read from a folder, or removed.
func Owns(name string) bool {
	return groupFile.MatchString(name) ||
		slices.Contains([]string{Config, Identity, Password, Token, Authority, LinkFile, Capture, Roster, ServerIdentity, Certificate, PrivateKey}, name)
}

// Heading starts each file of settings.
func Heading(fleet string) string {
	return "# Made by mcpttctl provision for fleet " + fleet + ".\n# Change the roster, not this file: provision replaces it.\n"
}

// Fleet returns the fleet in a file's [Heading], or "".
func Fleet(content []byte) string { return find(heading, content) }

// Closing ends a radio's configuration, so that a copy that was cut short or lacks a file is noticed.
func Closing(others []string) string {
	return "\n# The folder also holds: " + strings.Join(others, " ") + ".\n"
}

// Contents returns the names in a configuration's [Closing]. There are none if it has lost that.
func Contents(content []byte) []string { return strings.Fields(find(contents, content)) }

func find(mark *regexp.Regexp, content []byte) string {
	text, _ := textfile.Decode(content) // what is not text has no mark
	if match := mark.FindSubmatch(text); match != nil {
		return string(match[1])
	}
	return ""
}

// Read returns a file's content. It refuses what would hang or fill the memory.
func Read(path string) ([]byte, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() || info.Size() > maxFileSize {
		return nil, fmt.Errorf("%s is not an ordinary file of at most %d MiB", path, maxFileSize>>20)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(f)
}

// Write replaces a file, with the mode as in [atomicfile.Options]. It counts the
// file as written once it is in place, since some shared folders cannot be synced.
func Write(path string, content []byte, mode os.FileMode) error {
	atomicfile.RemoveDrafts(path)
	if err := atomicfile.Write(path, content, atomicfile.Options{Mode: mode}); !errors.Is(err, atomicfile.ErrFolderSync) {
		return err
	}
	return nil
}

// Erase overwrites and removes the files that provision makes, but for some. It
// returns their names. The folder goes too if nothing is left in it.
func Erase(dir string, except ...string) (erased []string, err error) {
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		name := strings.TrimPrefix(e.Name(), "._") // macOS adds such a twin to each file on FAT
		if match := draft.FindStringSubmatch(name); match != nil {
			name = match[1]
		}
		// A link is not followed: root erases folders that the radio's user can write to.
		if e.Type().IsRegular() && Owns(name) && !slices.Contains(except, name) {
			erased, err = append(erased, e.Name()), errors.Join(err, keys.Erase(filepath.Join(dir, e.Name())))
		}
	}
	if err == nil && len(erased) == len(entries) {
		_ = os.Remove(dir) // it may be a mount point, and holds no secret now
	}
	return erased, err
}
