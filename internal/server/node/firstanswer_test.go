package node

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
)

// ringBoth has al call bo and cy, which ring.
func ringBoth(t testing.TB) (w *world, al, bo, cy *client) {
	w = newWorld(t, fleet{user: trusted})
	al, bo, cy = w.radios()
	bo.answers, cy.answers = ua.Ringing, ua.Ringing
	al.want(al.dialAs("first-to-answer", "bo cy", nil), "none")
	return w, al, bo, cy
}

func TestFirstToAnswer(t *testing.T) {
	w, al, bo, cy := ringBoth(t)
	contains(t, bo.latest(ua.Invite), "Priv-Answer-Mode: Manual", "first-to-answer")
	equal(t, "progress", fmt.Sprint(al.provisionals()), "[183]")
	w.wantPrivate("al> ringing")

	cy.pickUp(withLine(cy.sdp(""), "a=key-mgmt:mikey AQID"))
	contains(t, string(al.want(al.outcome(), "200").Body), uri("called-party-id", string(id("cy"))), "a=key-mgmt:mikey AQID")
	bo.latest(ua.Cancel)
	w.wantPrivate("al>cy al-talks")
	w.wantRoutes("1>3")

	al.send("BYE", al.dialog, info("<anyExt><release-reason>"+string(body.KeyFailed)+"</release-reason></anyExt>"), "Content-Type: "+infoType)
	cy.wantReleased(body.KeyFailed)
	w.wantNoCalls()
}

func TestFirstToAnswerWhenNobodyDoes(t *testing.T) {
	const declined = "110 user declined the call invitation"
	w, al, bo, cy := ringBoth(t)
	bo.turnDown(480, declined)
	al.want(al.outcome(), "none")
	cy.turnDown(480, declined)
	al.want(al.outcome(), "480/110")

	al.dialAs("first-to-answer", "bo cy", nil)
	bo.turnDown(480, declined)
	cy.answer(ua.BusyHere)
	al.want(al.outcomeOfLast(), "480")

	al.dialAs("first-to-answer", "bo cy", nil)
	w.wait(30 * time.Second)
	al.want(al.outcomeOfLast(), "480")
	equal(t, "CANCELs", len(bo.got(ua.Cancel))+len(cy.got(ua.Cancel)), 2)
	w.wantNoCalls()
}

func TestFirstToAnswerGoesOnWithoutARemovedCallee(t *testing.T) {
	w, al, bo, cy := ringBoth(t)
	w.reload(fleet{users: []string{"al", "cy"}, user: trusted})
	bo.answer(ua.OK)
	al.want(al.outcome(), "none")
	cy.answer(ua.OK)
	w.wantPrivate("al>cy al-talks")
	w.wantRoutes("1>3")
}

// Each client sends before it has seen anything that the others have caused.
func TestOneCalleeIsConnectedHoweverMessagesCross(t *testing.T) {
	for order := range orders([]string{"bo answers", "cy answers", "bo hangs up", "al cancels"}) {
		for sent := 1; sent <= len(order); sent++ {
			steps := order[:sent]
			if i := slices.Index(steps, "bo hangs up"); i >= 0 && !slices.Contains(steps[:i], "bo answers") {
				continue
			}
			t.Run(fmt.Sprint(steps), func(t *testing.T) { crossFirstToAnswer(t, steps) })
		}
	}
}

func crossFirstToAnswer(t *testing.T, steps []string) {
	w, al, bo, cy := ringBoth(t)
	for _, step := range steps {
		switch step {
		case "bo answers":
			bo.later(bo.response(bo.invitation, ua.OK))
		case "cy answers":
			cy.later(cy.response(cy.invitation, ua.OK))
		case "bo hangs up":
			bo.later(bo.compose("BYE", bo.dialog, 1, ""))
		default:
			al.later(cancelOf(al.last))
		}
	}
	w.settle()
	switch {
	case steps[0] == "al cancels":
		al.want(al.outcome(), "487")
		w.wantNoCalls()
	case steps[0] == "cy answers":
		w.wantPrivate("al>cy al-talks")
		w.wantRoutes("1>3")
	case slices.Contains(steps, "bo hangs up"):
		al.wantReleased("")
		w.wantNoCalls()
	default:
		w.wantPrivate("al>bo al-talks")
		w.wantRoutes("1>2")
	}
	for _, c := range []*client{bo, cy} {
		switch at := slices.Index(steps, c.name+" answers"); {
		case at == 0:
			equal(t, "the winner's BYEs", len(c.got(ua.Bye)), 0)
			continue
		case at < 0:
			c.latest(ua.Cancel)
		case steps[0] == "al cancels":
			c.wantReleased("")
		default:
			c.wantReleased(body.NotSelected)
		}
		equal(t, "floor control at a callee that lost", len(w.floor[c.floorPort()]), 0)
	}
}

// orders yields every order of a list.
func orders(list []string) func(yield func([]string) bool) {
	return func(yield func([]string) bool) {
		if len(list) == 0 {
			yield(nil)
		}
		for i, first := range list {
			for rest := range orders(slices.Concat(list[:i], list[i+1:])) {
				if !yield(append([]string{first}, rest...)) {
					return
				}
			}
		}
	}
}

func TestAliasThatIsListedManyTimesCostsNoMoreThanAUser(t *testing.T) {
	users := []string{"al"}
	for i := range 50 {
		users = append(users, fmt.Sprint("u", i))
	}
	w := newWorld(t, fleet{users: users, more: strings.Replace(dutyTable, "al', 'bo', 'cy", strings.Join(users, "', '"), 1)})
	al := w.radio("al", 1)
	for i, name := range users[1:] {
		w.radio(name, 10+i).takeDuty()
	}
	octets := func(callee string) uint64 {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		al.want(al.dialAs("first-to-answer", strings.Repeat(callee+" ", 300), nil), "403/156")
		runtime.ReadMemStats(&after)
		return after.TotalAlloc - before.TotalAlloc
	}
	if user, alias := octets("u1"), octets("duty"); alias > user*5/4 {
		t.Errorf("the alias took %d octets, and the user %d", alias, user)
	}
}
