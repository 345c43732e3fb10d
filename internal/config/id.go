package config

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strings"

	"mcpttd/internal/onnet"
)

const maxIDLength = 255 // a floor message's field has one octet of length

// sipUser is RFC 3261's user, less the characters that end a URI or a value in a header.
var sipUser = regexp.MustCompile(`^([A-Za-z0-9\-_.!~*'()&=+$]|%[0-9A-Fa-f]{2})+$`)

// CheckID says what is wrong with a user's or a group's ID. Direct mode takes
// almost any word. On the network an ID goes into SIP headers as it is written.
func CheckID(id string, onNetwork bool) error {
	rest, isSIP := strings.CutPrefix(id, "sip:")
	user, host, hasHost := strings.Cut(rest, "@")
	switch {
	case len(id) > maxIDLength:
		return fmt.Errorf("is %d bytes long; use at most %d", len(id), maxIDLength)
	case onNetwork && isSIP && hasHost && strings.Contains(user, ":"):
		return errors.New("holds a password; write sip:name@example.org, and use the password setting")
	case len(strings.Fields(id)) > 1:
		return fmt.Errorf("%q holds a space; write a URI such as sip:name@example.org", id)
	case !onNetwork:
		return nil
	case !isSIP || !hasHost:
		return fmt.Errorf("%q is not a SIP URI, which a server needs; write one such as sip:name@example.org", id)
	case !sipUser.MatchString(user):
		return fmt.Errorf("%q cannot go in a SIP header; before the @, use ASCII letters, digits and - _ . +", id)
	case CheckDomain(host) != nil:
		return fmt.Errorf("%q cannot go in a SIP header; after the @, write a domain alone, such as example.org", id)
	}
	return nil
}

// CheckDomain says what is wrong with the host part of a SIP URI.
func CheckDomain(domain string) error {
	bare := strings.Trim(domain, "[]")
	addr, err := netip.ParseAddr(bare)
	if onnet.IsHostName(domain) || err == nil && (addr.Is4() && domain == bare || addr.Is6() && addr.Zone() == "" && domain == "["+bare+"]") {
		return nil
	}
	return fmt.Errorf("%q is not a domain; write one such as example.org, with no port", domain)
}
