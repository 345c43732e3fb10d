package station

import (
	"maps"
	"os"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"mcpttd/internal/testrig/netns"
	"mcpttd/monp"
)

// Settings are TOML values under dotted names, such as "audio.codec". An array
// of tables, such as "group", is a []Settings. A nil value removes a default.
type Settings map[string]any

// With returns a copy in which the others' settings replace its own.
func (s Settings) With(others ...Settings) Settings {
	merged := Settings{}
	maps.Copy(merged, s)
	for _, other := range others {
		maps.Copy(merged, other)
	}
	return merged
}

// Config describes a station or a server.
type Config struct {
	// Name makes a station's user ID: see [User].
	Name     string
	Programs Programs
	// Host is where the daemon runs. Without one it runs on lo, where each
	// station needs a "link.address" of its own in 127.0.0.0/8.
	Host *netns.Host
	// Wrapper goes before the daemon's command line, and must exec it.
	Wrapper []string
	// Settings replace the defaults: the group [Crew], Opus, no microphone, no
	// tones, and a speaker that [Station.Played] reads. A server's are its roster: see [Fleet].
	Settings Settings
}

// Domain is that of every user and group.
const Domain = "example.org"

// User returns the ID of a station's user.
func User(name string) monp.UserID { return monp.UserID("sip:" + name + "@" + Domain) }

// GroupID returns the ID of a group made by [Group].
func GroupID(name string) monp.GroupID { return monp.GroupID(User(name)) }

// Group returns a table for the setting "group".
func Group(name, address string, more ...Settings) Settings {
	return Settings{"id": GroupID(name), "name": name, "address": address}.With(more...)
}

// CrewAddress is the address of the default group.
const CrewAddress = "239.77.0.1"

// Crew returns the settings of a radio whose only group is the default one, with more settings in its table.
func Crew(more ...Settings) Settings {
	return Settings{"group": []Settings{Group("crew", CrewAddress, more...)}}
}

// Configure changes settings and writes the configuration. A running daemon reads it at SIGHUP.
func (s *Station) Configure(changes Settings) error {
	defaults := Crew().With(Settings{
		"user.id": s.User, "link.interface": "lo", "control.socket": s.Socket(), "storage.dir": "state",
		"audio.capture": "none", "audio.playback": "wav:" + speakerFile, "audio.codec": "opus", "audio.tones": false,
	})
	if s.Host != nil {
		defaults["link.interface"] = s.Host.Interface
	}
	return s.writeConfig(defaults, changes)
}

func (p *Process) writeConfig(defaults, changes Settings) error {
	p.Settings = p.Settings.With(changes)
	text, err := toml.Marshal(defaults.With(p.Settings).nested())
	if err != nil {
		return err
	}
	return os.WriteFile(p.ConfigFile(), text, 0o644)
}

func (s Settings) nested() Settings {
	root := Settings{}
	for setting, value := range s {
		if value == nil {
			continue
		}
		table, path := root, strings.Split(setting, ".")
		for _, name := range path[:len(path)-1] {
			inner, ok := table[name].(Settings)
			if !ok {
				inner = Settings{}
				table[name] = inner
			}
			table = inner
		}
		table[path[len(path)-1]] = value
	}
	return root
}
