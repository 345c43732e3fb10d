package scenario

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/tools/sim"
)

// heardWithin is how recently a radio must have played a talker to be hearing it.
const heardWithin = 60 * time.Millisecond

func (s *runner) expect(words []string) error {
	if s.Lenient {
		return nil
	}
	return s.insist(words)
}

func (s *runner) insist(words []string) error {
	if len(words) < 2 {
		return syntaxf("write `expect RADIOS WHAT`")
	}
	if words[0] == "server" {
		s.Expectations++
		if err := s.checkServer(words[1:]); err != nil {
			return fmt.Errorf("the server %w", err)
		}
		return nil
	}
	radios, err := s.radios(words[0])
	if err != nil {
		return err
	}
	s.Expectations++
	switch what := words[1]; {
	case what == "agree":
		return sim.Disagreement(radios)
	case what == "one-talker":
		return sim.TwoTalkers(radios)
	case what == "reached":
		return s.checkReached(radios)
	case what == "joined" && len(words) == 4 && words[2] == "got":
		talkers, err := s.radios(words[3])
		return cmp.Or(err, s.checkJoined(radios, talkers, s.checkGot))
	}
	for _, r := range radios {
		if !r.On() {
			return fmt.Errorf("%s: %w", r.Name, sim.ErrOff)
		}
		if err := s.check(r, words[1:]); err != nil {
			return fmt.Errorf("%s %w", r.Name, err)
		}
	}
	return nil
}

func (s *runner) check(r *sim.Radio, words []string) error {
	plain, pairs := splitPairs(words)
	if err := checkFieldNames(pairs); err != nil {
		return err
	}
	if len(plain) == 0 {
		return checkCall(r, pairs)
	}
	switch what, rest := plain[0], plain[1:]; {
	case what == "talking" || what == "quiet":
		return checkEqual("is talking", r.Transmitting(), what == "talking")
	case what == "alarmed" || what == "calm":
		return checkEqual("sounds the siren", r.Status().Alarm, what == "alarmed")
	case what == "idle":
		if r.Transmitting() {
			return checkEqual("is talking", true, false)
		}
		return checkCall(r, append(pairs, "floor=silence"))
	case what == "hearing" && len(rest) == 1:
		return s.checkHearing(r, rest[0])
	case what == "got" && len(rest) == 1:
		talker, err := s.radio(rest[0])
		if err != nil {
			return err
		}
		return s.checkGot(r, talker)
	case what == "played" && len(rest) >= 1:
		talker, err := s.radio(rest[0])
		if err != nil {
			return err
		}
		return checkCount("played "+rest[0], len(s.records[r].played[talker]), rest[1:])
	case what == "sent" && len(rest) >= 1:
		return s.checkSent(r, rest[0], rest[1:], pairs)
	case what == "told" && len(rest) >= 1:
		return s.checkTold(r, api.Kind(rest[0]), rest[1:], pairs)
	case what == "dropped":
		return checkCount("dropped a datagram", r.Dropped-s.records[r].dropped, rest)
	case what == "alerts":
		return checkList("lists an alert", r.Status().Alerts, rest, pairs)
	case what == "aliases":
		return checkList("lists an alias", r.Status().Aliases, rest, pairs)
	case what == "private":
		return checkList("lists a private call", slices.DeleteFunc(r.Status().Private, isOver), rest, pairs)
	case what == "texts" && len(rest) == 1:
		return checkTexts(r, rest[0])
	case what == "peers":
		return checkList("lists a peer", r.Peers(), rest, pairs)
	case what == "healthy":
		return checkEqual("warns", strings.Join(r.Status().Warnings, "; "), "")
	case what == "warns":
		warnings := strings.Join(r.Status().Warnings, "; ")
		return checkEqual(fmt.Sprintf("warns %q, which has those words", warnings),
			warnings != "" && strings.Contains(warnings, strings.Join(rest, " ")), true)
	default:
		return syntaxf("%q cannot be expected", strings.Join(words, " "))
	}
}

func checkEqual[T comparable](what string, got, want T) error {
	if got != want {
		return fmt.Errorf("%s: got %v, want %v", what, got, want)
	}
	return nil
}

// checkCall checks the status of the call that group= or peer= names, or else of the selected group's.
func checkCall(r *sim.Radio, pairs []string) error {
	status := r.Status()
	i := slices.IndexFunc(pairs, func(p string) bool { return strings.HasPrefix(p, "group=") || strings.HasPrefix(p, "peer=") })
	which := "selected=true"
	if i >= 0 {
		which = pairs[i]
	}
	var calls []fields
	for _, g := range status.Groups {
		f := fieldsOf(g)
		f["group"], f["network"] = g.Name, string(status.Network.State)
		f.flag("floor_protected", status.Network.FloorProtected)
		f.flag("pre_established", status.Network.PreEstablished)
		calls = append(calls, f)
	}
	for _, p := range status.Private {
		calls = append(calls, fieldsOf(p))
	}
	if peer, private := strings.CutPrefix(which, "peer="); private {
		calls = append(calls, fields{"peer": peer, "state": "S0"})
	}
	return checkRow(calls, which, pairs)
}

func isOver(p api.PrivateStatus) bool { return p.State == "S0" || p.State == "S1" }

// checkTexts checks the texts that a radio has received, oldest first.
func checkTexts(r *sim.Radio, want string) error {
	var texts []string
	for _, t := range r.Texts() {
		if !t.Outgoing {
			texts = append(texts, t.Text)
		}
	}
	got := fields{"texts": none}
	got.set("texts", texts...)
	return checkEqual("has the texts", got["texts"], want)
}

// checkRow checks the first row that has the FIELD=VALUE in which.
func checkRow(rows []fields, which string, pairs []string) error {
	for _, f := range rows {
		if f.matches([]string{which}) {
			if !f.matches(pairs) {
				return fmt.Errorf("has %v", f)
			}
			return nil
		}
	}
	return syntaxf("there is no %s", which)
}

func (s *runner) checkHearing(r *sim.Radio, list string) error {
	var want, got []string
	if list != "nobody" {
		if _, err := s.radios(list); err != nil {
			return err
		}
		want = strings.Split(list, ",")
	}
	for talker, at := range s.records[r].heard {
		if s.world.Now()-at <= heardWithin {
			got = append(got, talker.Name)
		}
	}
	slices.Sort(got)
	slices.Sort(want)
	return checkEqual("hears", fmt.Sprint(got), fmt.Sprint(want))
}

// checkCount compares a count with `N`, `LOW..HIGH` or nothing, which means at least once.
func checkCount(what string, got int, words []string) error {
	low, high := 1, got
	if len(words) > 0 {
		from, to, isRange := strings.Cut(words[0], "..")
		if !isRange {
			to = from
		}
		var lowErr, highErr error
		low, lowErr = strconv.Atoi(from)
		if high, highErr = strconv.Atoi(to); lowErr != nil || highErr != nil || len(words) > 1 {
			return syntaxf("%q is not a count, or a range such as 2..4", strings.Join(words, " "))
		}
	}
	if got < low || got > high {
		return fmt.Errorf("%s %d times", what, got)
	}
	return nil
}

func (s *runner) checkSent(r *sim.Radio, message string, count, pairs []string) error {
	if err := checkMessage(message); err != nil {
		return err
	}
	got := 0
	for _, p := range s.records[r].sent {
		if p.Name() == message && packetFields(p).matches(pairs) {
			got++
		}
	}
	return checkCount("sent that", got, count)
}

func (s *runner) checkTold(r *sim.Radio, kind api.Kind, count, pairs []string) error {
	if !slices.Contains(api.Kinds, kind) && !slices.Contains(api.ServerKinds, kind) {
		return syntaxf("there is no event %q", kind)
	}
	var told []*api.Event
	for _, e := range s.records[r].told {
		if e.Kind == kind {
			told = append(told, &e)
		}
	}
	return checkList("was told that", told, count, pairs)
}

func checkList[T jsonValue](what string, list []T, count, pairs []string) error {
	got := 0
	for _, item := range list {
		if fieldsOf(item).matches(pairs) {
			got++
		}
	}
	return checkCount(what, got, count)
}
