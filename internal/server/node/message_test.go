package node

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
)

// instant sends a MESSAGE. It takes the types and contents of its parts in turn.
func (c *client) instant(parts ...string) *ua.Message {
	field, content := multipart(parts...)
	return c.send("MESSAGE", c.to(psi), content, field, tags)
}

// wantNews checks the MESSAGEs that have come since its last call, each as headline has it.
func (c *client) wantNews(want ...string) {
	c.Helper()
	var got []string
	for _, m := range c.got(ua.Instant)[c.newsRead:] {
		got = append(got, c.headline(m))
	}
	c.skipNews()
	equal(c, c.name+"'s MESSAGEs", strings.Join(got, "; "), strings.Join(want, "; "))
}

func (c *client) skipNews() { c.newsRead = len(c.got(ua.Instant)) }

// headline gives all that a MESSAGE says, as in "al crew alert=true at=48.9,2.3".
func (c *client) headline(m *ua.Message) string {
	c.Helper()
	parts, _ := body.Split(m.Get("Content-Type"), m.Body)
	i, _ := parts.Info()
	if data, err := parts.ShortData(); err == nil {
		equal(c, "recipient", data.Recipient, id(c.name))
		return shortNames(textHeadline(c, data))
	}
	equal(c, "recipient", i.RequestURI, string(id(c.name)))
	words := []string{string(i.CallingUser), string(i.CallingGroup)}
	for _, field := range [][2]string{
		{"alert", string(i.Alert)}, {"emergency", string(i.Emergency)}, {"peril", string(i.Peril)}, {"of", string(i.OriginatedBy)},
		{"rcvd", string(cmp.Or(i.AlertReceived, i.EmergencyReceived))}, {"called", string(i.CalledParty)}, {"org", i.Organization},
		{"notify", string(i.NotifyRemoteUser)}, {"outcome", string(i.Outcome)}, {"at", roughly(parts.Position())},
	} {
		if field[1] != "" {
			words = append(words, field[0]+"="+field[1])
		}
	}
	if l, _ := parts.Location(); l.Configuration != nil {
		words = append(words, fmt.Sprint("report ", l.Configuration.Interval, l.Configuration.EmergencyInterval, l.Configuration.MinInterval, l.Configuration.Distance))
	} else if l.Request != nil {
		words = append(words, "report now")
	}
	return shortNames(strings.Join(strings.Fields(strings.Join(words, " ")), " "))
}

func roughly(p *api.Position) string {
	if p == nil {
		return ""
	}
	return fmt.Sprintf("%.1f,%.1f", p.Latitude, p.Longitude)
}

// wantEvents checks the events of some kinds since its last call.
func (w *world) wantEvents(want string, kinds ...api.Kind) {
	w.Helper()
	var got []string
	for _, e := range w.events {
		for _, kind := range kinds {
			if e.Kind == kind {
				text := fmt.Sprintln(e.Kind, e.User, e.Peer, e.Alias, e.AliasState, e.Reason, roughly(e.Location))
				got = append(got, shortNames(strings.Join(strings.Fields(text), " ")))
			}
		}
	}
	w.events = nil
	equal(w, "events", strings.Join(got, "; "), want)
}

func (w *world) userStatus(name string) api.ServerUser {
	for _, user := range w.node.Status().Users {
		if user.ID == id(name) {
			return user
		}
	}
	w.Fatalf("there is no user %s", name)
	return api.ServerUser{}
}

// operate gives an operator's command, and returns the code of its refusal.
func (w *world) operate(action api.Action, user string) api.ErrorCode {
	defer w.settle()
	if err := w.node.Do(w.now, api.Command{Action: action, User: user}); err != nil {
		return api.AsError(err).Code
	}
	return ""
}

func TestMessagesThatMakeNoSense(t *testing.T) {
	w := newWorld(t, fleet{})
	al := w.client("al", onnet.TLS, "192.0.2.1:5061")
	al.want(al.alert(true), "404/141")
	al.ready()
	contains(t, al.want(al.instant("text/plain", "hello"), "415").Get("Accept"), infoType)
	al.want(al.instant(infoType, "<mcpttinfo"), "400/100")
	al.want(al.instant(infoType, info(anyExt("<request-type>group-selection-change-request</request-type>"))), "403/100")
	al.want(al.instant(locationType, "<location-info/>"), "400/100")
	al.want(al.instant(locationType, string(body.Location{Request: &body.LocationRequest{ID: "1"}}.Marshal())), "403/100")
	al.want(al.instant(signallingType, "\x01"), "400/100")
}

func TestMessageIsRetriedLessAndLessOften(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo, cy := w.radios()
	bo.takes, cy.takes = ua.ServerError, ua.MethodNotAllowed
	al.alert(true)
	w.wait((2 + 4 + 8 + 16 + 32 + 60) * time.Second)
	equal(t, "tries", len(bo.got(ua.Instant)), 7)
	equal(t, "tries of what it will never take", len(cy.got(ua.Instant)), 1)
	for _, c := range []*client{al, bo, cy} {
		c.disconnect()
	}
	w.wantEmpty()
}

func TestFewMessagesGoToAClientAtOnce(t *testing.T) {
	var f fleet
	for i := range 20 {
		f.users = append(f.users, fmt.Sprint("u", i))
	}
	w := newWorld(t, f)
	first := w.radio("u0", 10)
	first.alert(true)
	for i := 1; i < 19; i++ {
		w.radio(f.users[i], 10+i).alert(true)
	}
	equal(t, "acknowledgements", len(w.node.Status().Alerts[0].AcknowledgedBy), 16)

	last := w.client("u19", onnet.TLS, "192.0.2.99:5061")
	last.takes = 0
	last.ready()
	equal(t, "unanswered", len(last.got(ua.Instant)), 8)
	last.takes = ua.OK
	last.answerMessage(ua.OK)
	equal(t, "alerts", len(last.got(ua.Instant)), 19)
}

// answerMessage responds to the latest MESSAGE.
func (c *client) answerMessage(status ua.Status) { _ = c.put(c.response(c.newest(ua.Instant), status)) }

func TestMessageFollowsAClientThatMoves(t *testing.T) {
	w := newWorld(t, fleet{})
	al, bo := w.radio("al", 1), w.client("bo", onnet.UDP, "192.0.2.2:5060").ready()
	delete(w.clients, bo.flow)
	al.alert(true)
	bo.moveTo(onnet.UDP, "192.0.2.22:5060")
	bo.want(bo.register(600), "200")
	bo.wantNews("al crew alert=true")
}
