package offer

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"mcpttd/media"
)

// Parse reads an offer. It takes the first speech stream and the first floor
// control stream, and notes the other m= lines so that an answer can refuse
// them. Formats is empty if none of those offered can be spoken. The result
// does not share memory with text.
func Parse(text []byte) (SDP, error) { return parse(text, nil) }

// ParseChange reads a later offer, in which a payload type that has no a=rtpmap means what has been agreed.
func ParseChange(text []byte, agreed []media.Format) (SDP, error) { return parse(text, agreed) }

// ParseAnswer reads the answer to an offer. A payload type that has no a=rtpmap
// means what it meant in the offer. Formats holds only codecs that were offered,
// and at least one. Queueing and a grant count only if they were asked for.
func ParseAnswer(text []byte, offer SDP) (SDP, error) {
	s, err := parse(text, offer.Formats)
	if err != nil {
		return SDP{}, err
	}
	s.Formats = slices.DeleteFunc(s.Formats, func(f media.Format) bool {
		return !slices.ContainsFunc(offer.Formats, func(offered media.Format) bool { return offered.Codec == f.Codec })
	})
	if len(s.Formats) == 0 {
		return SDP{}, errors.New("SDP: the answer has none of the codecs that were offered")
	}
	s.Queueing = s.Queueing && offer.Queueing
	s.ImplicitRequest = s.ImplicitRequest && offer.ImplicitRequest
	s.Granted = s.Granted && offer.ImplicitRequest
	return s, nil
}

func parse(text []byte, offered []media.Format) (SDP, error) {
	session, streams, err := split(text)
	if err != nil {
		return SDP{}, fmt.Errorf("SDP: %w", err)
	}
	audio, floor := claim(streams, speech, section.isSpeech), claim(streams, floorControl, section.isFloor)

	// Package media is shown only the speech, since its parser refuses a whole
	// description for one m= line of a kind that it does not know.
	var s SDP
	lines := slices.Concat(session.lines, audio.lines, audio.impliedLines(offered))
	if s.Description, err = media.ParseSDP([]byte(strings.Join(lines, "\n"))); err != nil {
		return SDP{}, err
	}
	if s.MediaPort != audio.port || s.FloorPort != 0 { // that parser also finds one in the middle of a line
		return SDP{}, errors.New("SDP: malformed: an m= does not start its line")
	}
	if origin, _ := session.find("o="); len(strings.Fields(origin)) > 2 {
		s.Version, _ = strconv.ParseUint(strings.Fields(origin)[2], 10, 64)
	}
	if source, ok := audio.find("a=ssrc:"); ok {
		id, _, _ := strings.Cut(strings.TrimSpace(source), " ")
		s.SSRC, _ = parseNumber[uint32](id) // only a wish, so a bad one counts as absent
	}
	s.Direction = direction(audio, session)
	if floor.port != 0 {
		if err := s.readFloor(session, floor); err != nil {
			return SDP{}, fmt.Errorf("SDP: %w", err)
		}
	}
	for _, m := range streams {
		s.streams = append(s.streams, m.stream)
	}
	return s, nil
}

// direction returns what the first of the sections to name a direction says.
func direction(sections ...section) Direction {
	for _, m := range sections {
		for _, d := range [...]Direction{SendOnly, RecvOnly} {
			if m.has("a=" + string(d)) {
				return d
			}
		}
		if m.has("a=sendrecv") {
			break
		}
	}
	return ""
}

// section is the lines of the session, or of one stream from its m= line on.
type section struct {
	stream
	port  uint16
	lines []string
}

func split(text []byte) (session section, streams []section, err error) {
	if len(text) > MaxSize {
		return session, nil, fmt.Errorf("%d bytes, the limit is %d", len(text), MaxSize)
	}
	current := &session
	for line := range strings.Lines(strings.TrimRight(string(text), "\x00")) {
		line = strings.Join(strings.Fields(line), " ")
		if strings.HasPrefix(line, "m=") {
			if len(streams) == MaxStreams {
				return session, nil, fmt.Errorf("more than %d m= lines", MaxStreams)
			}
			m, err := parseMediaLine(line)
			if err != nil {
				return session, nil, err
			}
			streams = append(streams, m)
			current = &streams[len(streams)-1]
		}
		current.lines = append(current.lines, line)
	}
	return session, streams, nil
}

// parseMediaLine takes only printable ASCII, because an answer repeats the line.
func parseMediaLine(line string) (section, error) {
	fields := strings.Split(line[len("m="):], " ")
	if len(fields) < 4 || fields[0] == "" || strings.ContainsFunc(line, func(r rune) bool { return r < ' ' || r > '~' }) {
		return section{}, fmt.Errorf("malformed: %.60q", line)
	}
	text, _, _ := strings.Cut(fields[1], "/")
	port, err := parseNumber[uint16](text)
	if err != nil {
		return section{}, fmt.Errorf("the port of an m= line: %w", err)
	}
	return section{stream: stream{media: fields[0], protocol: fields[2], format: fields[3]}, port: port}, nil
}

// claim gives a role to the first stream that fits it and has a port, and returns that stream.
func claim(streams []section, r role, fits func(section) bool) section {
	for i, m := range streams {
		if m.port != 0 && fits(m) {
			streams[i].role = r
			return streams[i]
		}
	}
	return section{}
}

func (m section) isSpeech() bool {
	return strings.EqualFold(m.media, "audio") && strings.HasPrefix(strings.ToUpper(m.protocol), "RTP/")
}

// isFloor also goes by the parameters, since the draft does not name the format.
func (m section) isFloor() bool {
	return strings.EqualFold(m.media, "application") && (strings.EqualFold(m.format, "MCPTT") || m.has("a=fmtp:MCPTT"))
}

// impliedLines returns the offer's lines for each payload type that an answer does not describe.
func (m section) impliedLines(offered []media.Format) []string {
	var implied []string
	for _, f := range offered {
		rtpmap, fmtp := fmt.Sprintf("a=rtpmap:%d ", f.PayloadType), fmt.Sprintf("a=fmtp:%d ", f.PayloadType)
		if m.lines == nil || m.has(rtpmap) {
			continue
		}
		_, audio := speechOnly(media.Description{Formats: []media.Format{f}})
		for line := range strings.SplitSeq(audio, "\r\n") {
			if strings.HasPrefix(line, rtpmap) || strings.HasPrefix(line, fmtp) && !m.has(fmtp) {
				implied = append(implied, line)
			}
		}
	}
	return implied
}

// all returns the rest of each line that starts with prefix, in any case.
func (m section) all(prefix string) []string {
	var found []string
	for _, line := range m.lines {
		if len(line) >= len(prefix) && strings.EqualFold(line[:len(prefix)], prefix) {
			found = append(found, line[len(prefix):])
		}
	}
	return found
}

func (m section) find(prefix string) (string, bool) {
	if found := m.all(prefix); found != nil {
		return found[0], true
	}
	return "", false
}

func (m section) has(prefix string) bool { return m.all(prefix) != nil }
