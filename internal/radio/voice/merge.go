package voice

import (
	"encoding/binary"
	"slices"
	"time"

	"mcpttd/media"
)

// This file plays a talk burst once when two streams bring it. The source that
// is heard first leads. If the other, its echo, has the same packets, they go into
// the same jitter buffer, so each fills the other's gaps. If it does not, it is
// played only when the lead falls silent.

const (
	// leadSilence is how long a lead may bring nothing before an echo that differs
	// is played instead. It is within backlogTime, so no speech is lost.
	leadSilence = 200 * time.Millisecond
	// An echo has the same packets if its numbers are this near to the lead's.
	// Two senders that chose theirs at random are so once in millions.
	nearPackets, nearTime = 200, 4 * time.Second
)

// voicePacket is an RTP packet of a known format.
type voicePacket struct {
	stream *receiveStream
	ssrc   uint32
	format media.Format
	data   []byte
}

func (p voicePacket) source() Source    { return Source{p.stream.id, p.ssrc} }
func (p voicePacket) sequence() uint16  { return binary.BigEndian.Uint16(p.data[2:]) }
func (p voicePacket) timestamp() uint32 { return binary.BigEndian.Uint32(p.data[4:]) }

func (p voicePacket) note(now time.Time) {
	p.stream.latest = latestPacket{p.ssrc, p.timestamp(), p.sequence(), p.format, now}
}

// latestPacket describes the last that a stream has had of its present talker.
type latestPacket struct {
	ssrc, timestamp uint32
	sequence        uint16
	format          media.Format
	at              time.Time
}

// isContinuedBy reports whether a packet could have come from the same sender.
func (last latestPacket) isContinuedBy(p voicePacket) bool {
	packets := int(int16(p.sequence() - last.sequence))
	apart := time.Duration(int32(p.timestamp()-last.timestamp)) * time.Second / time.Duration(p.format.Codec.ClockRate())
	return p.format.Codec == last.format.Codec && p.format.OctetAlign == last.format.OctetAlign &&
		max(packets, -packets) < nearPackets && apart.Abs() < nearTime
}

func (t Talker) source() Source { return Source{t.Stream, t.SSRC} }

func (s Source) isIn(t Talker) bool { return s != Source{} && (s == t.source() || s == t.Echo) }

func (t *Talker) lead(with, echo Source) { t.Stream, t.SSRC, t.Echo = with.Stream, with.SSRC, echo }

// merge returns a packet as its lead would have brought it, or false if it is not to be played now.
func (l *listener) merge(p voicePacket, now time.Time) (_ voicePacket, played bool) {
	i := slices.IndexFunc(l.hearList, p.source().isIn)
	if last := p.stream.latest; i < 0 {
		if last.ssrc == p.ssrc || now.Sub(last.at) > leadSilence { // its talker may be about to be listed
			p.note(now)
		}
		return p, true
	}
	entry := &l.hearList[i]
	lead := l.streams[entry.Stream]
	if lead != nil && lead.latest.ssrc == entry.SSRC && lead.latest.at.After(entry.latest.at) {
		entry.latest = lead.latest
	}
	switch last := entry.latest; {
	case p.source() == entry.source():
		l.dropBacklog(entry.Echo)
	case lead != nil && last.isContinuedBy(p):
		entry.merged, l.retyped = true, append(l.retyped[:0], p.data...)
		l.retyped[1] = l.retyped[1]&0x80 | last.format.PayloadType
		binary.BigEndian.PutUint32(l.retyped[8:], entry.SSRC)
		p = voicePacket{lead, entry.SSRC, last.format, l.retyped}
	case lead != nil && now.Sub(last.at) < leadSilence:
		p.stream.backlog.add(p.ssrc, p.data, l.epoch.since(now))
		return p, false
	default:
		l.followEcho(entry, p, now)
	}
	p.note(now)
	entry.latest = p.stream.latest
	return p, true
}

// followEcho makes an entry's echo its lead, from the last packet that the old lead brought.
func (l *listener) followEcho(entry *Talker, p voicePacket, now time.Time) {
	held := p.stream.backlog.take(p.ssrc, l.epoch.since(now))
	entry.merged = false
	entry.lead(entry.Echo, entry.source())
	l.syncTalkers(now)
	for arrived, data := range held.All() {
		_ = l.take(voicePacket{p.stream, p.ssrc, p.format, data}, l.epoch.at(arrived)) // too late to tell whoever received it
	}
	l.wake.signal()
}

// isRecordedElsewhere reports whether a packet that is not listed is a copy of what the group's other stream has brought.
func (l *listener) isRecordedElsewhere(p voicePacket) bool {
	return !slices.ContainsFunc(l.hearList, p.source().isIn) && slices.ContainsFunc(l.recordings, func(r *recording) bool {
		return r.stream != p.stream && r.stream.Label.Group == p.stream.Label.Group && r.stream.latest.isContinuedBy(p) &&
			(r.listed || r.released || !l.isRecording(p.source()))
	})
}

func (l *listener) isRecording(from Source) bool {
	return slices.ContainsFunc(l.recordings, func(r *recording) bool { return r.stream.id == from.Stream && r.ssrc == from.SSRC && !r.released })
}

// keepLeads returns a copy of a new list in which each talk burst has the lead that it had.
// A lead that has gone stays, so that an echo which lags does not play the end again.
func (l *listener) keepLeads(list []Talker) []Talker {
	list = slices.Clone(list)
	// A copy whose voice has overtaken its Floor Taken was listed apart. The one that was played first is applied last, and leads.
	before := slices.SortedStableFunc(slices.Values(l.hearList), func(a, b Talker) int { return l.seniority(a) - l.seniority(b) })
	for i := range list {
		if t := &list[i]; l.isRecording(t.Echo) && !l.isRecording(t.source()) { // its voice has overtaken both floor messages
			t.lead(t.Echo, t.source())
		}
		for _, old := range before {
			switch t := &list[i]; {
			case old.source() == t.source():
				t.merged, t.latest = old.merged && old.Echo == t.Echo, old.latest
			case old.source() == t.Echo, old.Echo == t.source() && !slices.ContainsFunc(list, old.source().isIn):
				t.merged, t.latest = old.merged && old.Echo == t.source(), old.latest
				t.lead(old.source(), t.source())
			}
		}
	}
	return list
}

// seniority is highest for the talker that has been played for longest, and zero for one that is not played.
func (l *listener) seniority(entry Talker) int {
	for i, t := range l.talkers {
		if t.state == speaking && t.stream.id == entry.Stream && t.ssrc == entry.SSRC {
			return len(l.talkers) - i
		}
	}
	return 0
}

// closeRetired closes the retired streams that no echo needs.
func (l *listener) closeRetired() {
	for id, in := range l.streams {
		if in.retired && !slices.ContainsFunc(l.hearList, func(t Talker) bool { return t.Stream == id && t.merged }) {
			in.closed = true
			delete(l.streams, id)
		}
	}
}

func (l *listener) dropBacklog(from Source) {
	if in := l.streams[from.Stream]; in != nil {
		in.backlog.remove(from.SSRC)
	}
}
