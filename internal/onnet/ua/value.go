package ua

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

// This file reads the values of header fields.

// cut splits at the first separator that is outside quotes and angle brackets.
func cut(value string, separator byte) (before, after string) {
	var quoted, bracketed bool
	for i := 0; i < len(value); i++ {
		switch c := value[i]; {
		case quoted && c == '\\':
			i++
		case c == '"' && !bracketed:
			quoted = !quoted
		case quoted:
		case c == separator && !bracketed:
			return strings.TrimSpace(value[:i]), value[i+1:]
		case c == '<', c == '>':
			bracketed = c == '<'
		}
	}
	return strings.TrimSpace(value), ""
}

func split(value string, separator byte) (items []string) {
	for value != "" {
		var item string
		if item, value = cut(value, separator); item != "" {
			items = append(items, item)
		}
	}
	return items
}

// Base returns a value without its parameters.
func Base(value string) string {
	base, _ := cut(value, ';')
	return base
}

// Param returns a parameter of a value, without its quotes. Those inside angle
// brackets belong to the URI: give it URIOf(value) for them.
func Param(value, name string) (string, bool) {
	_, params := cut(value, ';')
	for _, param := range split(params, ';') {
		if key, value, _ := strings.Cut(param, "="); strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.Trim(strings.TrimSpace(value), `"`), true
		}
	}
	return "", false
}

// URIOf returns the URI in a From, To, Contact or the like.
func URIOf(value string) string {
	name, rest := cut(Base(value), '<')
	if rest == "" {
		return name
	}
	uri, _, _ := strings.Cut(rest, ">")
	return strings.TrimSpace(uri)
}

// UserAndHost returns two parts of a SIP URI, with the host in lower case. Both are "" if it is none.
func UserAndHost(uri string) (user, host string) {
	var parsed sip.Uri
	if sip.ParseUri(uri, &parsed) != nil {
		return "", ""
	}
	return parsed.User, strings.ToLower(parsed.Host)
}

// Forever is the longest time that a field can give. TS 24.379 9.2.1.2 asks for it.
const Forever = math.MaxUint32 * time.Second

// Seconds reads a value such as that of Expires. A longer time than Forever counts as that.
func Seconds(value string) (time.Duration, bool) {
	digits := Base(value)
	if digits == "" || strings.Trim(digits, "0123456789") != "" {
		return 0, false
	}
	seconds, _ := strconv.ParseUint(digits, 10, 32) // on overflow it gives the most
	return time.Duration(seconds) * time.Second, true
}

// FormatSeconds writes a value such as that of Expires.
func FormatSeconds(d time.Duration) string { return strconv.FormatInt(int64(d/time.Second), 10) }
