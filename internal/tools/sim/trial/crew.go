package trial

import (
	"slices"
	"time"

	"mcpttd/internal/tools/sim"
)

const (
	contentionWindow = 100 * time.Millisecond
	// minJoinDelay is how long into a talk burst a restarted radio is switched on, at the least.
	minJoinDelay  = 500 * time.Millisecond
	partitionTime = 2 * time.Second
	// mergeWait is how long both sides of a healed partition go on talking.
	mergeWait  = 15 * time.Second
	mergeCheck = 5 * time.Millisecond
)

// never stands for something that had not happened when its talk burst ended.
const never = time.Duration(1<<63 - 1)

// crew is the users of one group.
type crew struct {
	*trial
	group  sim.Group
	radios []*sim.Radio

	partitions, restarts int // so far
	talkers              []*sim.Radio
	changed              time.Duration // when talkers last did
	access               stopwatch
	joiner               *sim.Radio
	entry                stopwatch
}

// stopwatch times one wait.
type stopwatch struct {
	running bool
	since   time.Duration
}

func (s *stopwatch) start(now time.Duration) { *s = stopwatch{true, now} }

func (s *stopwatch) stop(now time.Duration, into *[]time.Duration) {
	if s.running && now == never {
		*into = append(*into, never)
	} else if s.running {
		*into = append(*into, now-s.since)
	}
	s.running = false
}

// due reports whether the next of some events, spread evenly over the trial, is to happen now.
func (c *crew) due(done, planned int) bool {
	return done < planned && c.world.Now() >= c.Duration/time.Duration(planned+1)*time.Duration(done+1)
}

func (c *crew) next() {
	if c.due(c.partitions, c.Partitions) {
		c.partitions++
		c.partition()
	} else {
		c.talkBurst()
	}
}

// A radio that is switched off refuses PTT, and its user just waits for the next talk burst.
func press(r *sim.Radio)   { _ = r.Press() }
func release(r *sim.Radio) { _ = r.Release() }

// talkBurst has one user press PTT, or two who contend. Both hold it to the end, even if refused.
func (c *crew) talkBurst() {
	w, order := c.world, c.random.Perm(len(c.radios))
	users := []*sim.Radio{c.radios[order[0]]}
	if c.random.Float64() < c.Contention {
		users = append(users, c.radios[order[1]])
		w.After(c.draw(Span{0, contentionWindow}), func() { press(users[1]) })
	}
	length := max(c.draw(c.Talk), contentionWindow)
	if c.due(c.restarts, c.Restarts) && len(c.radios) > len(users) && length >= 3*minJoinDelay {
		c.restarts++
		joiner := c.radios[order[len(order)-1]]
		joiner.SwitchOff()
		w.After(c.draw(Span{minJoinDelay, length - 2*minJoinDelay}), func() {
			c.joiner = joiner
			c.entry.start(w.Now())
			joiner.SwitchOn()
		})
	}
	c.tally.talkBursts++
	if len(c.talkers) == 0 {
		c.access.start(w.Now())
	}
	press(users[0])
	w.After(length, func() { c.endTalkBurst(users) })
}

func (c *crew) endTalkBurst(users []*sim.Radio) {
	c.access.stop(never, &c.tally.access)
	c.entry.stop(never, &c.tally.entry)
	for _, r := range users {
		release(r)
	}
	c.world.After(c.draw(c.Pause), c.next)
}

// partition splits the group. The far side starts afresh, so that it forms a call of its own.
func (c *crew) partition() {
	w := c.world
	radios := slices.Clone(c.radios)
	c.random.Shuffle(len(radios), func(i, j int) { radios[i], radios[j] = radios[j], radios[i] })
	near, far := radios[:len(radios)/2], radios[len(radios)/2:]
	w.Isolate(far...)
	for _, r := range far {
		r.SwitchOff()
	}
	for _, r := range far {
		r.SwitchOn()
	}
	users := []*sim.Radio{near[0], far[0]}
	press(users[0])
	press(users[1])
	w.After(partitionTime+c.draw(Span{0, time.Second}), func() {
		c.countTalk()
		w.Isolate(radios...)
		healed := w.Now()
		var check func()
		check = func() {
			switch took := w.Now() - healed; {
			case c.merged():
				c.tally.merge = append(c.tally.merge, took)
			case took >= mergeWait:
				c.tally.merge = append(c.tally.merge, never)
			default:
				w.After(mergeCheck, check)
				return
			}
			w.After(time.Second, func() { c.endTalkBurst(users) })
		}
		check()
	})
}

// merged reports whether every radio is in one call, and listens to its one talker.
func (c *crew) merged() bool {
	if len(c.talkers) != 1 {
		return false
	}
	talker := c.talkers[0]
	want := talker.Status().Groups[0]
	return !slices.ContainsFunc(c.radios, func(r *sim.Radio) bool {
		g := r.Status().Groups[0]
		return g.State != want.State || *g.CallID != *want.CallID || r != talker && !r.ListensTo(talker)
	})
}

// countTalk adds the time since the talkers last changed.
func (c *crew) countTalk() {
	span := c.world.Now() - c.changed
	c.changed = c.world.Now()
	if len(c.talkers) > 0 {
		c.tally.talk += span
	}
	for i, r := range c.talkers {
		if slices.ContainsFunc(c.talkers[:i], func(other *sim.Radio) bool { return sim.SameIsland(r, other) }) {
			c.tally.doubleTalk += span
			return
		}
	}
}
