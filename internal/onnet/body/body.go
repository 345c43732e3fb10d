// Package body reads and writes the bodies of MCPTT's SIP messages (TS 24.379):
// the multipart wrapper and the XML documents in it. It writes the published
// forms, and reads those of the 2015 draft too. What it reads is a peer's text,
// and is not yet safe to print.
package body

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"strings"
)

// Limits on what is read.
const (
	MaxSize     = 64 << 10 // bytes in a body
	MaxParts    = 80       // parts in a body, which may bring a report from each of 64 members
	MaxDepth    = 16       // nesting of XML elements
	MaxElements = 4096     // XML elements in a document
)

var (
	// ErrLimit marks a body that is beyond one of the limits.
	ErrLimit = errors.New("too large")
	// ErrEncrypted marks XML that is protected under a client-server key. The
	// answer to it is 403 with warning 140.
	ErrEncrypted = errors.New("the XML is encrypted")
	// ErrMissing says that a body has no part of the wanted type.
	ErrMissing = errors.New("the body has no such part")
)

// Type is a media type in lower case, without parameters.
type Type string

// The types of MCPTT's parts.
const (
	TypeSDP        Type = "application/sdp"
	TypeInfo       Type = "application/vnd.3gpp.mcptt-info+xml"
	TypeSettings   Type = "application/poc-settings+xml"
	TypePresence   Type = "application/pidf+xml"
	TypeConference Type = "application/conference-info+xml"
	TypeList       Type = "application/resource-lists+xml"
	TypeLocation   Type = "application/vnd.3gpp.mcptt-location-info+xml"
	TypeMIKEY      Type = "application/mikey"
	TypeDataInfo   Type = "application/vnd.3gpp.mcdata-info+xml"
	TypeSignalling Type = "application/vnd.3gpp.mcdata-signalling"
	TypePayload    Type = "application/vnd.3gpp.mcdata-payload"
	TypeText       Type = "text/plain"

	typeDraftLocation Type = "application/vnd.3gpp.location-info+xml"
)

// is ignores "+xml", which the draft leaves off.
func (t Type) is(other Type) bool {
	return strings.TrimSuffix(string(t), "+xml") == strings.TrimSuffix(string(other), "+xml")
}

// Part is one document of a body.
type Part struct {
	Type Type
	Data []byte
}

// SDP returns a session description as a part.
func SDP(text []byte) Part { return Part{TypeSDP, text} }

// Parts is a whole body, in the order in which it came.
type Parts []Part

// Find returns the first part of a type.
func (p Parts) Find(t Type) ([]byte, bool) {
	for _, part := range p {
		if part.Type.is(t) {
			return part.Data, true
		}
	}
	return nil, false
}

// Info reads the mcptt-info part. Since all of its fields are optional, a body
// without one gives the zero Info and no error.
func (p Parts) Info() (Info, error) {
	data, ok := p.Find(TypeInfo)
	if !ok {
		return Info{}, nil
	}
	return ParseInfo(data)
}

// Settings reads the poc-settings part, or returns ErrMissing.
func (p Parts) Settings() (Settings, error) { return parsePart(p, TypeSettings, ParseSettings) }

// Presence reads the pidf part, or returns ErrMissing.
func (p Parts) Presence() (Presence, error) { return parsePart(p, TypePresence, ParsePresence) }

// Conference reads the conference-info part, or returns ErrMissing.
func (p Parts) Conference() (Conference, error) {
	return parsePart(p, TypeConference, ParseConference)
}

func parsePart[T any](p Parts, t Type, parse func([]byte) (T, error)) (document T, err error) {
	data, ok := p.Find(t)
	if !ok {
		return document, fmt.Errorf("%s: %w", t, ErrMissing)
	}
	return parse(data)
}

// Split takes a body apart, given its Content-Type. An empty body has no parts.
// One that is not multipart is a single part, which shares memory with data.
func Split(contentType string, data []byte) (Parts, error) {
	if len(data) == 0 {
		return nil, nil
	}
	if len(data) > MaxSize {
		return nil, fmt.Errorf("body: %w: %d bytes, the limit is %d", ErrLimit, len(data), MaxSize)
	}
	t := typeOf(contentType)
	if t == "" {
		return nil, errors.New("body: no Content-Type")
	}
	if !strings.HasPrefix(string(t), "multipart/") {
		return Parts{{t, data}}, nil
	}
	// Package mime would refuse a boundary that lacks the quotes that it needs.
	for param := range strings.SplitSeq(contentType, ";") {
		if name, boundary, _ := strings.Cut(param, "="); strings.EqualFold(strings.TrimSpace(name), "boundary") {
			return splitMultipart(multipart.NewReader(bytes.NewReader(data), strings.Trim(boundary, "\" \t")))
		}
	}
	return nil, fmt.Errorf("body: no boundary in the Content-Type %.80q", contentType)
}

func splitMultipart(r *multipart.Reader) (Parts, error) {
	var parts Parts
	for {
		part, err := r.NextRawPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF means that the body is cut short
			return parts, nil
		}
		var data []byte
		if err == nil {
			data, err = io.ReadAll(part)
		}
		if err != nil {
			return nil, fmt.Errorf("body: part %d: %w", len(parts)+1, malformed(err))
		}
		if len(parts) == MaxParts {
			return nil, fmt.Errorf("body: %w: more than %d parts", ErrLimit, MaxParts)
		}
		t := typeOf(part.Header.Get("Content-Type"))
		if t == "" {
			t = TypeText // RFC 2046 5.1
		}
		parts = append(parts, Part{t, data})
	}
}

func typeOf(contentType string) Type {
	name, _, _ := strings.Cut(contentType, ";")
	return Type(strings.ToLower(strings.TrimSpace(name)))
}

// malformed quotes and shortens a library's error, which may repeat the peer's text.
func malformed(err error) error { return fmt.Errorf("malformed: %.120q", err.Error()) }

// Join returns the Content-Type and the bytes of a body that holds the parts in
// the order given; SDP should come first. No parts give no body, and a single
// part is not wrapped. The same parts always give the same bytes.
func Join(parts ...Part) (contentType string, data []byte) {
	switch len(parts) {
	case 0:
		return "", nil
	case 1:
		return string(parts[0].Type), parts[0].Data
	}
	boundary := boundaryFor(parts)
	for _, p := range parts {
		data = fmt.Appendf(data, "--%s\r\nContent-Type: %s\r\n\r\n%s\r\n", boundary, p.Type, p.Data)
	}
	return "multipart/mixed;boundary=" + boundary, fmt.Appendf(data, "--%s--\r\n", boundary)
}

// boundaryFor returns a boundary that no part contains. After a collision the
// next one depends on the content, so a peer cannot prepare a run of them.
func boundaryFor(parts []Part) string {
	boundary := "mcptt"
	for i := 0; i < len(parts); i++ {
		if bytes.Contains(parts[i].Data, []byte("--"+boundary)) {
			sum := sha256.Sum256(append([]byte(boundary), parts[i].Data...))
			boundary, i = fmt.Sprintf("%x", sum[:16]), -1
		}
	}
	return boundary
}
