package scenario

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/tools/sim"
	"mcpttd/media"
)

// act handles what follows the name of a radio, or of the server.
func (s *runner) act(name string, words []string, perform func([]string) error) error {
	try, refused := len(words) > 0 && words[0] == "tries", len(words) > 0 && words[0] == "cannot"
	var reason string
	if i := slices.Index(words, "because"); i >= 0 && refused {
		words, reason = words[:i], strings.Join(words[i+1:], " ")
	}
	if try || refused {
		words = words[1:]
	}
	if len(words) == 0 {
		return syntaxf("say what %s does", name)
	}
	err := perform(words)
	if refused {
		s.Expectations++
	}
	switch {
	case try || s.Lenient || errors.Is(err, ErrSyntax):
		return keepSyntaxError(err)
	case !refused:
		return err
	case err == nil:
		return errors.New("it was not refused")
	case !strings.Contains(err.Error(), reason):
		return fmt.Errorf("it was refused because %w", err)
	default:
		return nil
	}
}

func keepSyntaxError(err error) error {
	if errors.Is(err, ErrSyntax) {
		return err
	}
	return nil
}

var plainActions = map[string]func(*sim.Radio) error{
	"press":            (*sim.Radio).Press,
	"release":          (*sim.Radio).Release,
	"stop":             (*sim.Radio).Stop,
	"on":               func(r *sim.Radio) error { r.SwitchOn(); return nil },
	"off":              func(r *sim.Radio) error { r.SwitchOff(); return nil },
	"restart":          func(r *sim.Radio) error { r.SwitchOff(); r.SwitchOn(); return nil },
	"link-down":        func(r *sim.Radio) error { r.SetLink(false); return nil },
	"link-up":          func(r *sim.Radio) error { r.SetLink(true); return nil },
	"loses-coverage":   func(r *sim.Radio) error { r.NoCoverage = true; return nil },
	"gains-coverage":   func(r *sim.Radio) error { r.NoCoverage = false; return nil },
	"nat-forgets":      func(r *sim.Radio) error { r.ForgetMappings(); return nil },
	"changes-address":  func(r *sim.Radio) error { r.ChangeAddress(); return nil },
	"sending-fails":    (*sim.Radio).FailToSend,
	"microphone-fails": func(r *sim.Radio) error { return r.SetMicrophone(false) },
	"microphone-works": func(r *sim.Radio) error { return r.SetMicrophone(true) },
	"loses-position":   func(r *sim.Radio) error { return r.SetPosition(nil) },
}

func (s *runner) perform(r *sim.Radio, words []string) error {
	verb, rest := words[0], words[1:]
	if action, ok := plainActions[verb]; ok && len(rest) == 0 {
		return action(r)
	}
	switch {
	case verb == "set":
		return s.configure(r, rest)
	case verb == "has-position":
		return setPosition(r, rest)
	case verb == "out-of-range" && len(rest) == 0:
		s.world.Isolate(r)
		return nil
	case verb == "deaf-to" && len(rest) == 1:
		senders, err := s.radios(rest[0])
		for _, sender := range senders {
			s.world.Deafen(r, sender)
		}
		return err
	case verb == "injects" && len(rest) >= 3:
		return s.inject(r, rest[0], rest[1], strings.Join(rest[2:], ""))
	case verb == "sends":
		return s.send(r, rest)
	case verb == "text" && len(rest) > 1 && rest[0] == "send":
		request := api.TextRequest{Text: strings.Join(rest[1:], " ")}
		if len(rest) > 3 && rest[1] == "--to" {
			request = api.TextRequest{To: string(sim.UserID(rest[2])), Text: strings.Join(rest[3:], " ")}
		}
		return r.SendText(request)
	}
	c, err := parseCommand("a radio", radioCommands, words)
	if err != nil {
		return err
	}
	return r.Do(c)
}

// setPosition handles `has-position [LATITUDE LONGITUDE]`.
func setPosition(r *sim.Radio, words []string) error {
	p := api.Position{Latitude: 48.858, Longitude: 2.294}
	if len(words) > 0 {
		_, err := fmt.Sscanln(strings.Join(words, " "), &p.Latitude, &p.Longitude)
		if err != nil || !(math.Abs(p.Latitude) <= 90 && math.Abs(p.Longitude) <= 180) {
			return syntaxf("write `has-position 48.858 2.294`, with the latitude first")
		}
	}
	return r.SetPosition(&p)
}

// configure applies SETTING=VALUE pairs: the configuration's own settings, a
// group's under its name, and the few that describe the radio's hardware.
func (s *runner) configure(r *sim.Radio, pairs []string) error {
	return r.Reconfigure(func(cfg *config.Config) error {
		for _, pair := range pairs {
			setting, value, _ := strings.Cut(pair, "=")
			if err := s.set(r, cfg, setting, value); err != nil {
				return syntaxf("%s: %v", pair, err)
			}
		}
		return nil
	})
}

func (s *runner) set(r *sim.Radio, cfg *config.Config, setting, value string) (err error) {
	table, field, _ := strings.Cut(setting, ".")
	switch group := slices.IndexFunc(cfg.Groups, func(g config.Group) bool { return g.Name == table }); {
	case setting == "clock" && value == "1970":
		r.ClockOffset = time.Unix(0, 0).Sub(sim.Epoch) - s.world.Now()
	case setting == "clock":
		r.ClockOffset, err = time.ParseDuration(value)
	case setting == "key-time":
		r.KeyTime, err = time.ParseDuration(value)
	case setting == "ports-busy":
		r.PortsBusy, err = strconv.ParseBool(value)
	case setting == "keys-erased":
		r.KeysErased, err = strconv.ParseBool(value)
	case setting == "nat":
		r.NAT, err = strconv.ParseBool(value)
	case setting == "network.server":
		return errors.New("write `server udp` or `server tcp` before the radios")
	case setting == "kms":
		r.KMS = value
	case setting == "lacks":
		r.Lacks = nil
		for name := range strings.SplitSeq(value, ",") {
			r.Lacks = append(r.Lacks, media.Codec(name))
		}
	case setting == "contacts":
		return s.addContacts(cfg, value)
	case setting == "groups":
		names := strings.Split(value, ",")
		cfg.Groups = slices.DeleteFunc(cfg.Groups, func(g config.Group) bool { return !slices.Contains(names, g.Name) })
		if len(cfg.Groups) != len(names) {
			return errors.New("name groups that the radio has")
		}
	case group >= 0:
		one := *cfg
		one.Groups = cfg.Groups[group : group+1]
		return one.Set("group."+field, value)
	default:
		return cfg.Set(setting, value)
	}
	return err
}

func (s *runner) addContacts(cfg *config.Config, list string) error {
	radios, err := s.radios(list)
	for _, other := range radios {
		cfg.Contacts = append(cfg.Contacts,
			config.Contact{ID: other.Config.User.ID, Name: other.Name, Address: other.AddressToward(s.groups[0].Address), MaxPriority: 255})
	}
	return err
}
