package floorctl

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/media/floor"
)

// world is a server and its radios on a network that loses, repeats and reorders.
type world struct {
	t      *testing.T
	random *rand.Rand
	timers onnet.Timers
	server *Server
	radios []*radio // a radio's MemberID is its index plus one

	loss      float64
	jitter    time.Duration
	forwarded MemberID
	stable    bool // the network has been sound for long enough that nothing old is on its way
}

// radio uses its participant as the radio's core does.
type radio struct {
	*Participant
	w       *world
	id      MemberID
	cfg     MemberConfig
	deaf    bool
	down    bool // PTT
	talking bool
	overdue *onnet.Timer // runs until a press is answered
}

func newWorld(t *testing.T, seed uint64) *world {
	w := &world{t: t, random: rand.New(rand.NewPCG(seed, 0))}
	cfg := serverConfig
	cfg.Queueing, cfg.T2 = seed%3 > 0, 8*time.Second
	w.server = NewServer(&w.timers, cfg, w)
	for id := range MemberID(2 + w.random.IntN(4)) {
		r := &radio{w: w, id: id + 1, cfg: memberConfig(id + 1)}
		r.cfg.Priority, r.cfg.Queueing = uint8(w.random.IntN(3)), cfg.Queueing && w.random.IntN(4) > 0
		r.Participant = NewParticipant(&w.timers, participantConfig, r.cfg.SSRC, r)
		r.Start(r.cfg.Terms, NoImplicit)
		w.server.Join(r.id, r.cfg)
		w.radios = append(w.radios, r)
	}
	w.server.Start(Nobody)
	return w
}

func (w *world) carry(deliver func()) {
	for again := true; again; again = w.random.Float64() < w.loss/4 {
		if w.random.Float64() >= w.loss {
			w.timers.After(5*ms+time.Duration(w.random.Int64N(int64(w.jitter)+1)), deliver)
		}
	}
}

func (w *world) failf(format string, args ...any) {
	w.t.Helper()
	w.t.Fatalf("at %v: %s", w.timers.Now(), fmt.Sprintf(format, args...))
}

func (w *world) Send(to MemberID, datagram []byte) {
	if parseOne(w.t, datagram).Type == Granted && w.forwarded != to {
		w.failf("%d is granted while %d is forwarded", to, w.forwarded)
	}
	if r := w.radios[to-1]; !r.deaf {
		w.carry(func() { _ = r.Receive(datagram) }) // it has just been parsed
	}
}

func (w *world) Forward(id MemberID) { w.forwarded = id }
func (*world) ListenersChanged()     {}
func (*world) FloorChanged(MemberID) {}
func (*world) Inactive()             {}
func (*world) KeepsSending(MemberID) {}

func (w *world) relay(from *radio) {
	w.server.Voice(from.id)
	if w.forwarded != from.id {
		return
	}
	for _, id := range w.server.Listeners() {
		if r := w.radios[id-1]; !r.deaf {
			w.carry(func() { r.Voice(from.cfg.SSRC) })
		}
	}
}

func (r *radio) Send(datagram []byte) {
	m := parseOne(r.w.t, datagram)
	if m.Type == Release && r.talking {
		r.w.failf("%d releases before its voice is cut", r.id)
	}
	r.w.carry(func() {
		if err := r.w.server.Receive(r.id, m); err != nil {
			r.w.failf("%v", err)
		}
	})
}

func (r *radio) StopVoice()     { r.talking = false }
func (*radio) AdoptSSRC(uint32) {}
func (*radio) Changed()         {}

func (r *radio) Notify(n floor.Notice) {
	r.overdue.Stop()
	switch {
	case n.Kind == floor.Unanswered && r.w.stable:
		r.w.failf("%d is unanswered on a sound network", r.id)
	case n.Kind == floor.GoAhead && r.down:
		r.talking = true
	case n.Kind != floor.Waiting && n.Kind != floor.Offered && n.Kind != floor.TalkWarning:
		r.lift()
	}
}

func (r *radio) push() {
	r.down = true
	r.overdue = r.w.timers.After(10*time.Second, func() { r.w.failf("the press of %d has come to nothing", r.id) })
	r.Press()
}

func (r *radio) lift() {
	r.down = false
	r.overdue.Stop()
	r.Release()
}

func (r *radio) act() {
	switch n := r.w.random.IntN(20); {
	case n < 14 && r.down:
		r.lift()
	case n < 14:
		r.push()
	case n == 14 && !r.down:
		r.Withdraw()
	case n == 15:
		r.AskPosition()
	case n == 16:
		r.deaf = !r.deaf && !r.w.stable
	case n == 17:
		call := []api.CallType{api.Basic, api.ImminentPeril, api.Emergency}[r.w.random.IntN(3)]
		r.cfg.Urgency = call.Urgency()
		r.SetCall(CallIndicator(call))
		r.w.server.Update(r.id, r.cfg)
	}
}

// run lets time pass, in which a radio acts about once in pace, or never if that is zero.
func (w *world) run(d, pace time.Duration) {
	const tick = 40 * ms
	for range d / tick {
		advance(&w.timers, tick)
		talkers := 0
		for _, r := range w.radios {
			if pace > 0 && w.random.Int64N(int64(pace)) < int64(tick) {
				r.act()
			}
			if r.talking != (r.State() == floor.HasPermission) {
				w.failf("%d is in %v, with its voice on: %v", r.id, r.State(), r.talking)
			}
			if r.talking {
				talkers++
				w.carry(func() { w.relay(r) })
			}
		}
		if talker := w.server.Talker(); talker != Nobody && talker != w.forwarded || talker == Nobody && len(w.server.Queue()) > 0 {
			w.failf("%d has the floor, %d is forwarded and %d wait", talker, w.forwarded, w.server.Queue())
		}
		if w.stable && talkers > 1 {
			w.failf("%d radios talk at once on a sound network", talkers)
		}
	}
}

// settle mends the network and lifts every PTT. All must then agree on silence.
func (w *world) settle() {
	w.loss, w.jitter = 0, 0
	for _, r := range w.radios {
		r.deaf = false
		r.lift()
	}
	w.run(25*time.Second, 0)
	for _, r := range w.radios {
		if r.State() == floor.Queued { // it has missed its grant and every Floor Idle
			r.AskPosition()
		}
	}
	w.run(time.Second, 0)
	for _, r := range w.radios {
		if r.State() != floor.Silence || w.forwarded != Nobody {
			w.failf("%d is left in %v, with %d forwarded", r.id, r.State(), w.forwarded)
		}
	}
}

func TestRandomCalls(t *testing.T) {
	for seed := range uint64(300) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := newWorld(t, seed)
			pace := time.Duration(200+w.random.IntN(3000)) * ms
			w.loss, w.jitter = w.random.Float64()/2, time.Duration(w.random.IntN(600))*ms
			w.run(time.Minute, pace)
			w.settle()

			w.stable = true
			w.run(30*time.Second, pace)
			w.settle()
			for _, talker := range w.radios {
				talker.push()
				w.run(200*ms, 0)
				for _, r := range w.radios {
					if r == talker && !r.talking || r != talker && r.Talker().User != talker.cfg.User {
						w.failf("after the press of %d, %d is in %v with %+v", talker.id, r.id, r.State(), r.Talker())
					}
				}
				talker.lift()
				w.run(40*ms, 0)
			}
		})
	}
}
