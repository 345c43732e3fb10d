package initcmd

import (
	"bytes"
	"cmp"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/template"

	"mcpttd/hal/audio"
	"mcpttd/internal/config"
	"mcpttd/internal/printable"
	"mcpttd/internal/radio/daemon/daemoncmd"
	"mcpttd/internal/radio/panel"
	"mcpttd/media"
	"mcpttd/media/codec"
	"mcpttd/monp"
)

const pttForms = "gpio:LINE, gpio:CHIP:OFFSET, evdev:DEVICE:KEY or cm108:BUTTON"

//go:embed mcpttd.toml.tmpl
var layout string

// A draft is what goes into the file.
type draft struct {
	User, Interface, Address string
	Capture, Playback, Codec string
	Servers                  []string
	PasswordFile, CA         string
	Groups                   []group
	PTT                      *config.Input
	// Socket and Storage are empty for the service, which has the defaults.
	Socket, Storage string
}

type group struct{ ID, Address string }

func (o options) draft(cards []audio.Card) (d draft, err error) {
	path, err := filepath.Abs(o.path)
	if err != nil {
		return d, err
	}
	forService := strings.HasSuffix(path, daemoncmd.DefaultConfig) // perhaps in a mounted image
	card, usual := chooseCard(cards, forService), media.AMRWB
	if codec.Available(usual) != nil {
		usual = media.Opus
	}
	d = draft{User: o.id(o.user), Interface: o.link, Address: o.address, Servers: o.servers,
		Capture: cmp.Or(o.capture, card), Playback: cmp.Or(o.playback, card), Codec: cmp.Or(o.codec, string(usual))}
	if d.PasswordFile, err = absolute(o.passwordFile); err != nil {
		return d, err
	}
	if d.CA, err = absolute(o.ca); err != nil {
		return d, err
	}
	if !forService {
		d.Socket, d.Storage = localPaths(path)
	}
	for _, text := range o.groups {
		name, address, _ := strings.Cut(text, "=")
		id := o.id(strings.TrimSpace(name))
		if address == "" && o.link != "" {
			address = config.GroupAddress(monp.GroupID(id)).String()
		}
		d.Groups = append(d.Groups, group{id, address})
	}
	if o.ptt != "" {
		d.PTT, err = parsePTT(o.ptt)
	}
	return d, err
}

// absolute keeps a flag's meaning, since a relative path in the file would start at the file's folder.
func absolute(path string) (string, error) {
	if path == "" {
		return "", nil
	}
	return filepath.Abs(path)
}

func (o options) id(name string) string {
	switch {
	case name == "" || strings.Contains(name, ":"):
		return name
	case strings.Contains(name, "@"):
		return "sip:" + name
	}
	return "sip:" + name + "@" + o.domain
}

// chooseCard leaves a desktop's card to its sound server, and a board's card may be plugged in later.
func chooseCard(cards []audio.Card, forService bool) string {
	duplex := slices.DeleteFunc(slices.Clone(cards), func(c audio.Card) bool { return !c.Capture || !c.Playback })
	switch {
	case forService && len(duplex) == 1:
		return "alsa:" + duplex[0].ID
	case !forService && len(cards) == 0:
		return "none"
	}
	return "alsa:default"
}

func parsePTT(text string) (*config.Input, error) {
	driver, name, _ := strings.Cut(text, ":")
	in := &config.Input{Driver: config.Driver(driver)}
	if last := strings.LastIndex(name, ":"); last >= 0 { // A device's name may hold colons.
		in.Device, name = name[:last], name[last+1:]
	}
	switch in.Driver {
	case config.GPIO:
		in.Line = name
	case config.Evdev, config.CM108:
		in.Key = name
	default:
		return nil, fmt.Errorf("--ptt %q: use %s", text, pttForms)
	}
	return in, nil
}

// render returns the file's text, if the radio would accept it.
func (d draft) render(path string) ([]byte, error) {
	quote := func(s string) (string, error) { // JSON's strings are TOML's too.
		text, err := json.Marshal(s)
		return string(text), err
	}
	var text bytes.Buffer
	if err := template.Must(template.New("").Funcs(template.FuncMap{"quote": quote}).Parse(layout)).Execute(&text, d); err != nil {
		return nil, err
	}
	cfg, err := config.Parse(path, text.Bytes())
	if err == nil {
		err = cfg.Advice().Err() // a flag that would have no effect
	}
	if mistakes, ok := errors.AsType[config.Mistakes](err); ok {
		for i := range mistakes {
			mistakes[i].File, mistakes[i].Line = "", 0 // The user has seen no file.
		}
	}
	if err != nil {
		return nil, err
	}
	if mistakes := panel.Check(cfg); len(mistakes) > 0 {
		return nil, fmt.Errorf("--ptt: %s: %w", mistakes[0].Key, mistakes[0].Err)
	}
	return text.Bytes(), codec.Available(cfg.Audio.Codec)
}

func (d draft) summary(path string) []string {
	lines := []string{"Wrote " + path + ":", "  user   " + d.User + prefixed(" on ", d.Interface)}
	for _, server := range d.Servers {
		lines = append(lines, "  server "+server)
	}
	for _, g := range d.Groups {
		lines = append(lines, "  group  "+g.ID+prefixed(" at ", g.Address))
	}
	lines = append(lines, fmt.Sprintf("  audio  capture %s, playback %s, %s", d.Capture, d.Playback, d.Codec), "Next:")
	for _, step := range d.nextSteps(path) {
		lines = append(lines, "  "+step)
	}
	return lines
}

func prefixed(prefix, text string) string {
	if text == "" {
		return ""
	}
	return prefix + text
}

// nextSteps names the file and the socket only where the programs would not find them.
func (d draft) nextSteps(path string) []string {
	if d.Socket == "" {
		return []string{"sudo systemctl restart mcpttd", "sudo mcpttctl doctor"}
	}
	folder, _ := filepath.Split(os.Args[0]) // programs that were just built are not on the PATH
	daemon, ctl := printable.ShellWord(folder+"mcpttd"), printable.ShellWord(folder+"mcpttctl")
	var flag string
	if filepath.Clean(path) != daemoncmd.FindConfig() {
		flag = " --config " + printable.ShellWord(path)
	}
	// On the terminal, the log would overwrite the console.
	steps := []string{daemon + flag + " 2>" + printable.ShellWord(strings.TrimSuffix(path, ".toml")+".log") + " &"}
	if cmp.Or(os.Getenv(SocketVariable), FindSocket()) != d.Socket {
		steps = append(steps, "export "+SocketVariable+"="+printable.ShellWord(d.Socket))
	}
	return append(steps, ctl+" console", ctl+" doctor"+flag+"    # if something does not work")
}
