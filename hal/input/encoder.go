package input

import "time"

// An Encoder is a quadrature rotary encoder on two GPIO lines of one chip.
type Encoder struct {
	Wiring
	// A and B are names or offsets.
	A, B string
	// HalfStep is for encoders that click twice in each cycle of their lines.
	HalfStep bool
}

func (e Encoder) join(index int, all *inputDevices) {
	all.add(e.Chip, &gpio{index, e.Wiring, []string{e.A, e.B}, func(p pins, out *reporter) error {
		return e.follow(p, out, index)
	}})
}

func (e Encoder) follow(p pins, out *reporter, control int) error {
	const biasTime = 5 * time.Millisecond // for a pull resistor to charge the cable
	if err := awaitStill(p, biasTime); err != nil {
		return err
	}
	levels, err := p.Levels()
	if err != nil {
		return err
	}
	out.level(control, false)
	q := newQuadrature(levels, e.HalfStep)
	for {
		line, active, err := p.edge(time.Time{})
		if err != nil {
			return err
		}
		out.turn(control, q.move(line, active))
	}
}

// quadrature counts quarters of a cycle and yields a step on reaching a detent.
// It needs no debouncing, because a bounce is a quarter forward and one back.
type quadrature struct {
	levels, detent uint8 // A is bit 0 and B is bit 1
	halfStep       bool
	quarters       int
}

const bothLines = 0b11

func newQuadrature(levels uint8, halfStep bool) quadrature {
	q := quadrature{levels: levels, halfStep: halfStep}
	if levels == bothLines { // An encoder at rest has its lines alike.
		q.detent = bothLines
	}
	return q
}

func (q *quadrature) move(line int, active bool) (steps int) {
	if was := q.levels>>line&1 == 1; was == active {
		return 0
	}
	q.levels ^= 1 << line
	alike := q.levels == 0 || q.levels == bothLines
	if aLeads := (line == 0) != alike; aLeads {
		q.quarters++
	} else {
		q.quarters--
	}
	if atDetent := q.levels == q.detent || q.halfStep && alike; atDetent {
		steps = max(-1, min(q.quarters/2, 1))
		q.quarters = 0
	}
	return steps
}
