package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/tools/sim"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

const (
	maxRadios = 1000
	// windDownTime is longer than any timer that runs after the last user has left, at their defaults.
	windDownTime = 11 * time.Minute
)

var validName = regexp.MustCompile(`^[a-z][a-z0-9]{0,31}$`)

// statements are the lines that do not begin with radios.
var statements = map[string]func(*runner, []string) error{
	"scenario":  (*runner).begin,
	"story":     (*runner).begin,
	"groups":    (*runner).declareGroups,
	"set":       (*runner).setDefaults,
	"radios":    (*runner).addRadios,
	"server":    (*runner).server,
	"wait":      (*runner).wait,
	"network":   (*runner).setNetwork,
	"partition": (*runner).partition,
	"heal":      (*runner).heal,
	"lose":      (*runner).lose,
	"mark":      (*runner).mark,
	"expect":    (*runner).expect,
	"insist":    (*runner).insist,
	"wind-down": (*runner).windDown,
}

// reserved lists the words that cannot name a radio.
var reserved = []string{"all", "nobody", "scenario", "story", "groups", "set", "radios", "server", "wait", "network", "partition", "heal", "lose", "mark", "expect", "insist"}

func (s *runner) declareGroups(words []string) error {
	names, pairs := splitPairs(words)
	if len(names) == 0 || len(pairs) > 1 || len(pairs) == 1 && pairs[0] != "ip=6" || len(s.world.Radios) > 0 || s.world.Server != nil {
		return syntaxf("write `groups NAME... [ip=6]` before the first radios, and before a server")
	}
	for _, name := range names {
		s.groups = append(s.groups, sim.NewGroup(name, len(s.groups), len(pairs) > 0))
	}
	return nil
}

func (s *runner) setDefaults(pairs []string) error {
	if len(s.world.Radios) > 0 {
		return syntaxf("`set` comes before the radios; later, write `all set SETTING=VALUE`")
	}
	s.defaults = append(slices.Clone(s.defaults), pairs...)
	return nil
}

func (s *runner) needGroups() {
	if len(s.groups) == 0 {
		s.groups = []sim.Group{sim.NewGroup("crew", 0, false)}
	}
}

func (s *runner) addRadios(words []string) error {
	names, pairs := splitPairs(words)
	s.needGroups()
	server, before := s.world.Server, len(s.world.Radios)
	for _, name := range names {
		if _, err := s.radio(name); err == nil || !validName.MatchString(name) || slices.Contains(reserved, name) {
			return syntaxf("%q is taken, or is not lower-case letters and digits", name)
		}
		if len(s.world.Radios) == maxRadios {
			return syntaxf("a scenario has %d radios at most", maxRadios)
		}
		r, err := s.world.Add(name, s.groups...)
		if err != nil {
			return syntaxf("%v", err)
		}
		s.records[r] = &record{heard: map[*sim.Radio]time.Duration{}, played: map[*sim.Radio][]uint64{}}
		if server != nil {
			s.useServer(r.Config)
		}
		if err := s.configure(r, append(slices.Clone(s.defaults), pairs...)); err != nil {
			return err
		}
	}
	// Their first probes and their logins are not part of the scenario.
	start := 10 * time.Millisecond
	if server != nil {
		if err := s.reloadServer(); err != nil {
			return err
		}
		if start = loginTime; before == 0 {
			server.SwitchOn()
		}
	}
	s.loggingIn = server != nil
	for _, r := range s.world.Radios[before:] {
		r.SwitchOn()
	}
	s.world.Run(start)
	s.loggingIn = false
	return s.mark(nil)
}

func (s *runner) wait(words []string) error {
	d, err := time.ParseDuration(strings.Join(words, " "))
	if err != nil || d < 0 {
		return syntaxf("write `wait 200ms`")
	}
	s.world.Run(d)
	return nil
}

func (s *runner) mark([]string) error {
	for r, record := range s.records {
		if record.sent, record.told = nil, nil; r != nil {
			record.dropped = r.Dropped
		}
		clear(record.played)
	}
	return nil
}

func (s *runner) setNetwork(pairs []string) error {
	n := &s.world.Network
	shares := map[string]*float64{"loss": &n.Loss, "duplicate": &n.Duplicate, "reorder": &n.Reorder}
	spans := map[string]*time.Duration{"delay": &n.Delay, "jitter": &n.Jitter}
	for _, pair := range pairs {
		var err error
		switch setting, value, _ := strings.Cut(pair, "="); {
		case shares[setting] != nil:
			*shares[setting], err = sim.ParseShare(value)
		case spans[setting] != nil:
			if *spans[setting], err = time.ParseDuration(value); *spans[setting] < 0 {
				err = errors.New("it is negative")
			}
		case setting == "burst":
			n.Burst, err = strconv.ParseFloat(value, 64)
		default:
			err = errors.New("the settings are loss, burst, delay, jitter, duplicate and reorder")
		}
		if err != nil {
			return syntaxf("%s: %v", pair, err)
		}
	}
	return nil
}

func (s *runner) partition(islands []string) error {
	s.world.Reunite()
	for _, list := range islands {
		radios, err := s.radios(list)
		if err != nil {
			return err
		}
		s.world.Isolate(radios...)
	}
	return nil
}

func (s *runner) heal([]string) error {
	s.world.Heal()
	s.losses = nil
	return nil
}

// loss is an order to lose some of one radio's packets.
type loss struct {
	from    []*sim.Radio
	to      []*sim.Radio
	message string
	fields  []string
	left    int
	last    *sim.Packet
}

// lose handles `lose RADIOS MESSAGE [COUNT|all] [to=RADIOS] [FIELD=VALUE...]`.
func (s *runner) lose(words []string) (err error) {
	plain, pairs := splitPairs(words)
	if len(plain) < 2 || len(plain) > 3 {
		return syntaxf("write `lose RADIOS MESSAGE [COUNT|all] [to=RADIOS] [FIELD=VALUE...]`")
	}
	l := &loss{message: plain[1], left: 1, to: append([]*sim.Radio{nil}, s.world.Radios...)}
	if err := cmp.Or(checkMessage(l.message), checkFieldNames(pairs)); err != nil {
		return err
	}
	if plain[0] == "server" {
		l.from = []*sim.Radio{nil}
	} else if l.from, err = s.radios(plain[0]); err != nil {
		return err
	}
	if len(plain) == 3 && plain[2] == "all" {
		l.left = math.MaxInt
	} else if len(plain) == 3 {
		if l.left, err = strconv.Atoi(plain[2]); err != nil {
			return syntaxf("%q is not a count", plain[2])
		}
	}
	for _, pair := range pairs {
		if list, ok := strings.CutPrefix(pair, "to="); !ok {
			l.fields = append(l.fields, pair)
		} else if l.to, err = s.radios(list); err != nil {
			return err
		}
	}
	s.losses = append(s.losses, l)
	return nil
}

func (s *runner) loses(p *sim.Packet, to *sim.Radio) bool {
	for _, l := range s.losses {
		if !slices.Contains(l.to, to) {
			continue
		}
		if p != l.last && l.left > 0 && slices.Contains(l.from, p.From) && p.Name() == l.message && packetFields(p).matches(l.fields) {
			l.left, l.last = l.left-1, p
		}
		if p == l.last {
			return true
		}
	}
	return p == s.nthDatagram
}

// The messages by their names in a scenario.
var (
	monpTypes  = typesByName(monp.GroupProbe, monp.VideoCarrier)
	floorTypes = typesByName(floor.Request, floor.PositionInfo)
)

func typesByName[T monp.Type | floor.Type](first, last T) map[string]T {
	types := map[string]T{}
	for t := first; t <= last; t++ {
		if name := sim.Slug(fmt.Sprint(t)); !strings.ContainsAny(name, "0123456789") { // an unassigned type prints as a number
			types[name] = t
		}
	}
	return types
}

// checkMessage refuses a misspelt name, with which a check could never fail.
func checkMessage(name string) error {
	_, isMONP := monpTypes[name]
	if _, isFloor := floorTypes[name]; isMONP || isFloor || name == "voice" || slices.Contains(networkMessages, name) {
		return nil
	}
	names := slices.Concat(slices.Sorted(maps.Keys(monpTypes)), slices.Sorted(maps.Keys(floorTypes)), networkMessages)
	return syntaxf("there is no message %q; the messages are %s and voice", name, strings.Join(names, ", "))
}

// windDown has every user leave everything, and checks that the radios then have no state or timer left.
func (s *runner) windDown([]string) error {
	s.world.Network.Conditions = sim.New(0).Network.Conditions
	_ = s.heal(nil)
	if s.world.Server != nil {
		s.windDownServer()
	}
	// A radio whose user did not answer, or that lacked media, joins again while others are in the call.
	for range 3 {
		for _, r := range s.world.Radios {
			r.SetLink(true)
			_ = r.Release()
			_ = r.Do(api.Command{Action: api.PrivateHangUp})
			_ = r.Do(api.Command{Action: api.AlertCancel})
			for _, g := range r.Config.Groups {
				for r.Do(api.Command{Action: api.GroupLeave, Group: g.Name}) == nil {
					continue
				}
			}
		}
		s.world.Run(100 * time.Millisecond)
	}
	s.world.Run(windDownTime)
	for _, r := range s.world.Radios {
		if r.On() {
			if err := r.Leftovers(); err != nil {
				return err
			}
		}
	}
	s.Expectations++
	if server := s.world.Server; server != nil && server.On() {
		return s.windDownStore(server)
	}
	return nil
}
