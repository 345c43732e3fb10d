package ua

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// Method is the method of a request.
type Method string

// The methods in use.
const (
	Ack       Method = "ACK"
	Bye       Method = "BYE"
	Cancel    Method = "CANCEL"
	Info      Method = "INFO"
	Instant   Method = "MESSAGE" // RFC 3428
	Invite    Method = "INVITE"
	Notify    Method = "NOTIFY"
	Options   Method = "OPTIONS"
	Publish   Method = "PUBLISH"
	Refer     Method = "REFER"
	Register  Method = "REGISTER"
	Subscribe Method = "SUBSCRIBE"
	Update    Method = "UPDATE"
)

// maxFields is how many header fields a message may have.
const maxFields = 128

// Message is a request, or else a response.
type Message struct {
	Method Method // of the request, or of the one that a response answers
	URI    string
	Status Status // zero in a request
	Header []Field
	Body   []byte
	// Unanswered marks the 408 that stands for a response which never came.
	Unanswered bool
}

// Field is one header field. A parsed one has its long name, and its value as it came.
type Field struct{ Name, Value string }

// The values stay text, since sipgo's typed headers do not always write what they read.
var parser = sip.NewParser(sip.WithHeadersParsers(map[string]sip.HeaderParser{
	"content-length": sip.DefaultHeadersParser()["content-length"],
	"l":              sip.DefaultHeadersParser()["l"],
}))

var longNames = map[string]string{
	"a": "Accept-Contact", "b": "Referred-By", "c": "Content-Type", "e": "Content-Encoding", "f": "From",
	"i": "Call-ID", "k": "Supported", "m": "Contact", "o": "Event", "r": "Refer-To", "s": "Subject",
	"t": "To", "u": "Allow-Events", "v": "Via", "x": "Session-Expires",
}

// Parse reads one message, which has the fields that every message must. The result does not share memory with data.
func Parse(data []byte) (*Message, error) {
	parsed, err := parser.ParseSIP(data)
	if err != nil {
		return nil, errors.New("SIP: malformed") // the parser's error quotes the line, which may hold credentials
	}
	m := &Message{Body: parsed.Body()}
	var headers []sip.Header
	switch parsed := parsed.(type) {
	case *sip.Request:
		m.Method, m.URI, headers = Method(parsed.Method), parsed.Recipient.String(), parsed.Headers()
	case *sip.Response:
		m.Status, headers = Status(parsed.StatusCode), parsed.Headers()
		if m.Status < 100 || m.Status > 699 {
			return nil, fmt.Errorf("SIP: there is no status %d", m.Status)
		}
	}
	if len(headers) > maxFields {
		return nil, fmt.Errorf("SIP: %d header fields, the limit is %d", len(headers), maxFields)
	}
	for _, h := range headers {
		name := h.Name()
		if len(name) == 1 && longNames[strings.ToLower(name)] != "" {
			name = longNames[strings.ToLower(name)]
		}
		if name != "Content-Length" {
			m.Add(name, h.Value())
		}
	}
	return m, m.checkMandatory()
}

// checkMandatory checks the fields of RFC 3261 8.1.1, and takes a response's method from them.
func (m *Message) checkMandatory() error {
	for _, name := range [...]string{"Via", "From", "To", "Call-ID"} {
		if m.Get(name) == "" {
			return fmt.Errorf("SIP: there is no %s", name)
		}
	}
	words := strings.Fields(m.Get("CSeq"))
	if len(words) != 2 || m.Status == 0 && Method(words[1]) != m.Method {
		return errors.New("SIP: CSeq is not a number and the request's method")
	}
	if _, err := strconv.ParseUint(words[0], 10, 32); err != nil {
		return errors.New("SIP: CSeq is not a number of 32 bits")
	}
	m.Method = Method(words[1])
	return nil
}

// Bytes returns the message as it is sent. No value can break out of its line.
func (m *Message) Bytes() []byte {
	b := make([]byte, 0, 768+len(m.Body))
	if m.Status != 0 {
		b = fmt.Appendf(b, "SIP/2.0 %v\r\n", m.Status)
	} else {
		b = fmt.Appendf(b, "%s %s SIP/2.0\r\n", m.Method, strings.ReplaceAll(oneLine(m.URI), " ", "%20"))
	}
	for _, f := range m.Header {
		b = append(append(append(append(b, f.Name...), ": "...), oneLine(f.Value)...), "\r\n"...)
	}
	return append(fmt.Appendf(b, "Content-Length: %d\r\n\r\n", len(m.Body)), m.Body...)
}

func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || r == 0x7f {
			return ' '
		}
		return r
	}, text)
}

// Get returns the value of the first field with a name, or "".
func (m *Message) Get(name string) string {
	for _, f := range m.Header {
		if strings.EqualFold(f.Name, name) {
			return f.Value
		}
	}
	return ""
}

// All returns the value of every field with a name.
func (m *Message) All(name string) (values []string) {
	for _, f := range m.Header {
		if strings.EqualFold(f.Name, name) {
			values = append(values, f.Value)
		}
	}
	return values
}

// List returns the items of a list, whether they share a field or have one each.
func (m *Message) List(name string) (items []string) {
	for _, value := range m.All(name) {
		items = append(items, split(value, ',')...)
	}
	return items
}

// Lists reports whether a list has an item, in any case.
func (m *Message) Lists(name, item string) bool {
	return slices.ContainsFunc(m.List(name), func(listed string) bool { return strings.EqualFold(listed, item) })
}

// Add appends a field, and returns m.
func (m *Message) Add(name, value string) *Message {
	m.Header = append(m.Header, Field{name, value})
	return m
}

// Set replaces every field with a name, and returns m.
func (m *Message) Set(name, value string) *Message {
	m.Header = slices.DeleteFunc(m.Header, func(f Field) bool { return strings.EqualFold(f.Name, name) })
	return m.Add(name, value)
}

// SetBody gives the message a body and its type, and returns m.
func (m *Message) SetBody(contentType string, body []byte) *Message {
	m.Body = body
	return m.Set("Content-Type", contentType)
}

func (m *Message) copyFrom(other *Message, names ...string) *Message {
	for _, name := range names {
		for _, value := range other.All(name) {
			m.Add(name, value)
		}
	}
	return m
}

func (m *Message) sequence() uint32 {
	number, _ := strconv.ParseUint(strings.Fields(m.Get("CSeq"))[0], 10, 32) // Parse has checked it
	return uint32(number)
}

func (m *Message) headerSize() (size int) {
	for _, f := range m.Header {
		size += len(f.Name) + len(f.Value)
	}
	return size
}

func (m *Message) topVia() string {
	top, _ := cut(m.Get("Via"), ',')
	return top
}

func (m *Message) tag(name string) string {
	tag, _ := Param(m.Get(name), "tag")
	return tag
}
