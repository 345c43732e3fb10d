package config

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"strings"

	"mcpttd/internal/printable"
	"mcpttd/internal/textfile"
)

// maxFileSize is many times what 32 commented groups take.
const maxFileSize = 1 << 20

// origin is where a Config came from.
type origin struct {
	file  string
	dir   string         // where relative paths start
	lines map[string]int // of the settings and tables that the file gives, by node.path
}

// Load reads and checks a file. It touches no device and no other file. If the
// file could be read, the error is a [Mistakes].
func Load(path string) (*Config, error) {
	data, err := readFile(path)
	if err != nil {
		return nil, fmt.Errorf("read the configuration: %w", err)
	}
	return Parse(path, data)
}

func readFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, maxFileSize+1))
}

// SocketIn returns a file's control.socket, or "" if it cannot be read. It
// ignores mistakes, since a radio goes on running when a reload finds some.
func SocketIn(path string) string {
	if data, err := readFile(path); err == nil {
		if c, _ := parse(path, data); c != nil {
			return c.Control.Socket
		}
	}
	return ""
}

// Parse is [Load] for a file that is already in memory. Mistakes are reported
// under name, and relative paths start at its folder.
func Parse(name string, data []byte) (*Config, error) {
	c, mistakes := parse(name, data)
	if err := mistakes.Err(); err != nil {
		return nil, err
	}
	return c, nil
}

// parse returns as much as it understood, which is nil if the data is no text.
func parse(name string, data []byte) (*Config, Mistakes) {
	if len(data) > maxFileSize {
		return nil, Mistakes{{File: name, Problem: fmt.Sprintf("the file is larger than %d MiB, so it is no configuration", maxFileSize>>20)}}
	}
	text, err := textfile.DecodeTOML(data)
	if err != nil {
		return nil, Mistakes{{File: name, Problem: err.Error()}}
	}
	c := withDefaults(name)
	r := reader{config: c}
	r.read(string(text))
	r.checkRequired()
	c.derive()
	for _, m := range c.crossCheck() {
		if !r.explains(m) {
			r.mistakes = append(r.mistakes, m)
		}
	}
	return c, r.mistakes
}

// withDefaults returns the Config of an empty file.
func withDefaults(file string) *Config {
	dir := filepath.Dir(file)
	if abs, err := filepath.Abs(dir); err == nil {
		dir = abs
	}
	c := &Config{origin: origin{file: file, dir: dir, lines: map[string]int{}}}
	c.root().setDefaults()
	return c
}

// Set gives a setting, by its dotted name, a value written without quotes, such as
// "timers.floor.t203" and "4s". A setting of a list, such as "group.queueing", is
// set in every entry. Set checks the value alone: rules between settings are not
// applied again, nor are defaults that follow from other settings.
func (c *Config) Set(setting, value string) error {
	nodes := []node{c.root()}
	for name := range strings.SplitSeq(setting, ".") {
		var next []node
		for _, n := range nodes {
			child, err := n.child(name)
			switch {
			case err != nil:
				return fmt.Errorf("%s: %w", printable.Line(setting), err)
			case child.isList():
				next = append(next, child.entries()...)
			default:
				next = append(next, child)
			}
		}
		nodes = next
	}
	if len(nodes) == 0 {
		return fmt.Errorf("%s: the configuration has no such entry", printable.Line(setting))
	}
	for _, n := range nodes {
		values := []string{value}
		if n.value.Kind() == reflect.Slice {
			values = strings.Split(value, ",")
		}
		if err := c.assign(n, values...); err != nil {
			return fmt.Errorf("%s: %w", printable.Line(setting), err)
		}
	}
	return nil
}

// derive fills in the defaults that follow from other settings.
func (c *Config) derive() {
	if c.Security.Private == "" {
		c.Security.Private = PolicyOff
		if c.Security.Identity != "" {
			c.Security.Private = PolicyPreferred
		}
	}
	if c.Recorder.Dir == "" {
		c.Recorder.Dir = filepath.Join(c.Storage.Dir, "recordings")
	}

	short := func(g Group) string {
		if g.Name != "" {
			return g.Name
		}
		return UserPart(string(g.ID))
	}
	uses := map[string]int{}
	for _, g := range c.Groups {
		uses[strings.ToLower(short(g))]++
	}
	for i, g := range c.Groups {
		if g.Name == "" && uses[strings.ToLower(short(g))] > 1 {
			c.Groups[i].Name = string(g.ID)
		} else {
			c.Groups[i].Name = short(g)
		}
		if !g.Address.IsValid() && g.ID != "" {
			c.Groups[i].Address = GroupAddress(g.ID)
		}
	}
}

// UserPart returns "crew" for "sip:crew@example.org", and the whole of an ID
// that has no such part.
func UserPart(id string) string {
	_, rest, _ := strings.Cut(id, ":")
	if user, _, ok := strings.Cut(rest, "@"); ok && user != "" {
		return user
	}
	return id
}
