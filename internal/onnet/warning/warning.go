// Package warning has the codes by which MCPTT says why it refused a request
// (TS 24.379 4.4), the Warning header that carries them, and what to tell a user.
package warning

import (
	"fmt"
	"strconv"
	"strings"

	"mcpttd/internal/printable"
)

// Limits on what is read. More is ignored.
const (
	MaxWarnings = 8   // in a message
	MaxText     = 200 // characters in a warning's text
)

// Code is an MCPTT warning code. Act on it and not on the text, which varies.
type Code uint16

// Text returns the standard's text, or "" for an unknown code.
func (c Code) Text() string { return codes[c].text }

// Status returns the SIP status that the code usually comes with, or 0 for an
// unknown code. TooManyParticipants also comes with 200.
func (c Code) Status() int { return codes[c].status }

// String gives the number and the standard's text, as in "115 group is disabled".
func (c Code) String() string { return Warning{c, c.Text()}.String() }

// Header returns the value of a Warning header with the standard's text.
func (c Code) Header(host string) string { return Warning{c, c.Text()}.Header(host) }

// Warning is a code with its text.
type Warning struct {
	Code Code
	Text string
}

// Because returns warning 100 with a reason, such as "user authorisation".
func Because(reason string) Warning {
	return Warning{NotAllowed, "function not allowed due to " + reason}
}

func (w Warning) String() string {
	return strings.TrimSpace(fmt.Sprintf("%d %s", uint16(w.Code), w.Text))
}

var quoter = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// Header returns the value of a Warning header from host. Without a host, or
// with one that the header cannot carry, it names a pseudonym (RFC 3261 20.43).
func (w Warning) Header(host string) string {
	if host == "" || strings.ContainsFunc(host, func(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == ',' }) {
		host = "mcptt"
	}
	return `399 ` + host + ` "` + quoter.Replace(printable.Line(w.String())) + `"`
}

// Parse returns the MCPTT warnings in the values of a message's Warning headers,
// and skips all others. The host may be missing. The texts are safe to print.
func Parse(values ...string) []Warning {
	var found []Warning
	for _, rest := range values {
		for rest != "" && len(found) < MaxWarnings {
			var lead, text string
			lead, rest, _ = strings.Cut(rest, `"`)
			text, rest = cutQuoted(rest)
			number, text, _ := strings.Cut(strings.TrimSpace(text), " ")
			code, err := strconv.ParseUint(number, 10, 16)
			if err == nil && code >= 100 && code <= 999 && strings.HasPrefix(strings.TrimLeft(lead, ", \t"), "399") {
				found = append(found, Warning{Code(code), printable.Line(fmt.Sprintf("%.*s", MaxText, strings.TrimSpace(text)))})
			}
		}
	}
	return found
}

// cutQuoted reads a quoted string whose opening quote has gone.
func cutQuoted(s string) (text, rest string) {
	var b []byte
	for i := 0; i < len(s); i++ {
		if s[i] == '"' {
			return string(b), s[i+1:]
		}
		if s[i] == '\\' && i+1 < len(s) {
			i++
		}
		b = append(b, s[i])
	}
	return string(b), ""
}

// First returns the first code in the values of a message's Warning headers, or None.
func First(values ...string) Code {
	if found := Parse(values...); found != nil {
		return found[0].Code
	}
	return None
}

// Has reports whether a code is in the values of a message's Warning headers.
func Has(code Code, values ...string) bool {
	for _, w := range Parse(values...) {
		if w.Code == code {
			return true
		}
	}
	return false
}
