package doctorcmd

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"mcpttd/hal/input"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/daemon"
	"mcpttd/internal/radio/daemon/daemoncmd"
	"mcpttd/media"
)

type finding struct {
	About    string          `json:"about"`
	Problem  string          `json:"problem"`
	Remedy   string          `json:"remedy"`
	Code     api.WarningCode `json:"code,omitempty"` // if the radio warns of it too
	Severity api.Severity    `json:"severity,omitempty"`
}

type findings []finding

// add takes a message that has its remedy after a semicolon, as most of this
// program's do. One that lacks it gets the general remedy.
func (f *findings) add(about, message, general string) {
	problem, remedy, _ := strings.Cut(message, "; ")
	if !slices.ContainsFunc(*f, func(old finding) bool { return old.Problem == problem }) {
		*f = append(*f, finding{About: about, Problem: problem, Remedy: cmp.Or(remedy, general)})
	}
}

func (f *findings) addWarnings(about string, warnings []api.Warning) {
	for _, w := range warnings {
		// The radio repeats what the other checks have found.
		if !slices.ContainsFunc(*f, func(old finding) bool { return strings.Contains(w.Problem, old.Problem) }) {
			*f = append(*f, finding{about, w.Problem, w.Remedy, w.Code, w.Severity})
		}
	}
}

// checkConfig returns nil if the file has too many mistakes for the other checks.
func (f *findings) checkConfig(path string) *config.Config {
	const about = "configuration"
	cfg, err := config.Load(path)
	if err == nil {
		var warnings []api.Warning
		_, warnings, err = daemon.Check(path)
		f.addWarnings(about, warnings)
		for _, problem := range daemoncmd.UnreadableByService(path, cfg) {
			f.add("keys", problem, "")
		}
	}
	switch mistakes, readable := errors.AsType[config.Mistakes](err); {
	case readable:
		for _, m := range mistakes {
			general := "correct that line"
			if strings.Contains(m.Problem, fs.ErrPermission.Error()) {
				general = "run doctor with sudo, or as the radio's user"
			}
			f.add(about, m.Error(), general)
		}
	case errors.Is(err, fs.ErrNotExist):
		f.add(about, "there is no "+path, "write it with `mcpttctl init`, or name another with --config")
	case err != nil:
		f.add(about, err.Error(), "name a file that this user may read, or use sudo")
	}
	return cfg
}

func (f *findings) checkLink(link config.Link, interfaces []netInterface) {
	const about = "link"
	at := slices.IndexFunc(interfaces, func(i netInterface) bool { return i.Name == link.Interface })
	if at < 0 {
		f.add(about, "there is no interface "+link.Interface, "bring it up, or set link.interface to one of those listed")
		return
	}
	i := interfaces[at]
	if i.Problem != "" {
		f.add(about, i.Problem, "")
	} else if link.Address.IsValid() && !i.has(link.Address) {
		f.add(about, fmt.Sprintf("%s does not have the address %s", i.Name, link.Address), "assign it, or remove link.address")
	}
	if i.PowerSave {
		f.addWarnings(about, []api.Warning{api.NewWarning(api.WarnPowerSave, i.powerSave)})
	}
}

// checkCodecs covers calls that other radios start. The configuration's check covers this one's.
func (f *findings) checkCodecs(codecs []named, cfg *config.Config) {
	for _, c := range codecs {
		if c.Problem != "" && (cfg == nil || cfg.Audio.Codec != media.Codec(c.Name)) {
			f.add("codec", "this radio cannot join calls in "+c.Name+": "+c.Problem, "install the library")
		}
	}
}

// checkOutputs judges by the listings, since to open an output is to drive it.
func (f *findings) checkOutputs(outputs []config.Output, b Board) {
	for i, out := range outputs {
		about, matches := fmt.Sprintf("output %d (%s)", i+1, out.Signal), b.devicesFor(out)
		switch what := strings.Join(strings.Fields(string(out.Driver)+" "+out.Device+" "+out.Line), " "); {
		case len(matches) == 0:
			f.add(about, what+" is not there", "plug it in, or choose one of those listed")
		case matches[0].Problem != "":
			f.add(about, matches[0].Problem, "")
		case len(matches) > 1:
			f.add(about, what+" fits several devices", "set the device to one of those listed")
		}
	}
}

// devicesFor returns the devices that an output could mean.
func (b Board) devicesFor(out config.Output) (matches []named) {
	isCalled := func(path, name string) bool {
		return out.Device == "" || out.Device == name || input.SameDevice(out.Device, path)
	}
	switch out.Driver {
	case config.LED:
		return slices.DeleteFunc(slices.Clone(b.LEDs), func(l named) bool { return l.Name != out.Device })
	case config.CM108:
		for _, c := range b.CM108s {
			if isCalled(c.Path, "usb:"+c.USBPort) {
				matches = append(matches, c.named)
			}
		}
	default:
		var unreadable []named
		for _, c := range b.Chips {
			if c.Problem != "" {
				unreadable = append(unreadable, c.named)
			} else if l, has := c.line(out.Line); has && isCalled(c.Path, c.Name) {
				matches = append(matches, l)
			}
		}
		if len(matches) == 0 {
			return unreadable
		}
	}
	return matches
}

func (c chip) line(name string) (_ named, found bool) {
	for offset, l := range c.Lines {
		if l.Name != name && strconv.Itoa(offset) != name {
			continue
		}
		if l.Used {
			return named{name, fmt.Sprintf("GPIO line %s is held by %q; stop that, or choose another line", name, l.Consumer)}, true
		}
		return named{Name: name}, true
	}
	return named{}, false
}
