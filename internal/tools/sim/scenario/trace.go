package scenario

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/tools/sim"
)

// traceLine is a statement, a datagram or an event. It is formatted only when it is shown.
type traceLine struct {
	at     time.Duration
	text   string
	packet *sim.Packet
	radio  *sim.Radio
	event  *api.Event
}

func (l traceLine) String() string {
	text := l.text
	switch {
	case l.packet != nil:
		text = strings.TrimSpace(fmt.Sprintf("%s sends %s %s", l.packet.Sender(), l.packet.Name(), packetFields(l.packet)))
	case l.event != nil:
		name := "server"
		if l.radio != nil {
			name = l.radio.Name
		}
		text = strings.TrimSpace(fmt.Sprintf("%s is told %s %s", name, l.event.Kind, fieldsOf(l.event).without("time", "event")))
		if l.event.Kind == api.EventCallState {
			text += " (" + string(l.event.PlainState()) + ")"
		}
	}
	return fmt.Sprintf("%9.3f  %s", l.at.Seconds(), text)
}

func (s *runner) note(l traceLine) {
	l.at = s.world.Now()
	if s.Trace != nil {
		fmt.Fprintln(s.Trace, l)
	}
	if len(s.trace) == 2*traceTail {
		s.trace = slices.Delete(s.trace, 0, traceTail)
	}
	s.trace = append(s.trace, l)
}

func (s *runner) formatTraceTail() []string {
	var lines []string
	for _, l := range s.trace[max(len(s.trace)-traceTail, 0):] {
		lines = append(lines, l.String())
	}
	return lines
}

func (s *runner) noteSent(p *sim.Packet) {
	if s.Sent != nil {
		s.Sent(p)
	}
	r := s.records[p.From]
	r.sent = append(r.sent, p)
	if p.Protocol == sim.Voice {
		return
	}
	s.note(traceLine{packet: p})
	if s.loggingIn || p.OnNetwork() && p.Flow.Transport.Stream() { // it is not to be lost, or cannot be
		return
	}
	if s.Datagrams++; s.Datagrams == s.LoseNth {
		s.nthDatagram, s.Lenient = p, true
		s.note(traceLine{text: "(and it is lost)"})
	}
}

func (s *runner) noteEvent(r *sim.Radio, e api.Event) {
	s.records[r].told = append(s.records[r].told, e)
	s.note(traceLine{radio: r, event: &e})
}

func (s *runner) noteVoice(to *sim.Radio, p *sim.Packet, played bool) {
	if played {
		r := s.records[to]
		r.heard[p.Talker], r.played[p.Talker] = s.world.Now(), append(r.played[p.Talker], p.Frame)
	}
}
