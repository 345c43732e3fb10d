package config

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"

	"mcpttd/internal/config/settings"
)

// format allows many times what 32 commented groups take.
var format = settings.Format{Name: "configuration", MaxMiB: 1, MaxEntries: 1000}

type (
	// Mistake is one thing wrong with a configuration.
	Mistake = settings.Mistake
	// Mistakes is everything wrong with a configuration.
	Mistakes = settings.Mistakes
)

// Load reads and checks a file. It touches no device and no other file. If the
// file could be read, the error is a [Mistakes].
func Load(path string) (*Config, error) {
	data, err := format.Load(path)
	if err != nil {
		return nil, fmt.Errorf("read the configuration: %w", err)
	}
	return Parse(path, data)
}

// SocketIn returns a file's control.socket, or "" if it cannot be read. It
// ignores mistakes, since a radio goes on running when a reload finds some.
func SocketIn(path string) string {
	var c Config
	if data, err := format.Load(path); err == nil {
		_, _ = format.Read(path, data, &c) // it leaves c empty if it fails
	}
	return c.Control.Socket
}

// Parse is [Load] for a file that is already in memory. Mistakes are reported
// under name, and relative paths start at its folder.
func Parse(name string, data []byte) (*Config, error) {
	c := new(Config)
	file, err := format.Read(name, data, c)
	if err != nil {
		return nil, err
	}
	c.origin = file.Origin
	c.derive()
	checker{c, file}.crossCheck()
	if err := file.Mistakes.Err(); err != nil {
		return nil, err
	}
	return c, nil
}

// Set gives a setting, by its dotted name, a value written without quotes, such as
// "timers.floor.t203" and "4s". A setting of a list, such as "group.queueing", is
// set in every entry. Set checks the value alone: rules between settings are not
// applied again, nor are defaults that follow from other settings.
func (c *Config) Set(setting, value string) error {
	k := checker{c, c.origin.Of(c)}
	if err := k.File.Set(setting, value); err != nil {
		return err
	}
	k.resolveListeners()
	return k.Mistakes.Err()
}

// Mistake lets a check outside this package blame a setting, which it names by a
// pointer into c:
//
//	c.Mistake(&c.Groups[i].Keys, "%v", err)
//
// The line is the setting's, or its table's if the file leaves it out.
func (c *Config) Mistake(field any, format string, args ...any) Mistake {
	return c.origin.Of(c).Mistake(field, format, args...)
}

// MistakeIn is [Config.Mistake] for a setting that is known by name: one of the
// entry at an index, from 0, of a list such as "input".
func (c *Config) MistakeIn(list string, index int, setting string, err error) Mistake {
	return c.origin.Of(c).MistakeIn(list, index, setting, err)
}

// Outline returns the settings that the file gives.
func (c *Config) Outline() *settings.Part { return c.origin.Of(c).Outline() }

// derive fills in the defaults that follow from other settings.
func (c *Config) derive() {
	usual := PolicyOff
	if c.Security.Identity != "" {
		usual = PolicyPreferred
	}
	c.Security.Private, c.Security.Floor = cmp.Or(c.Security.Private, usual), cmp.Or(c.Security.Floor, usual)
	if c.Network.Domain == "" {
		_, c.Network.Domain, _ = strings.Cut(string(c.User.ID), "@")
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
