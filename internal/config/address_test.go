package config

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"mcpttd/monp"
)

// The addresses were worked out from the manual's formula. Kits in the field depend on them.
func TestAddressFollowsFromTheID(t *testing.T) {
	for id, want := range map[string]string{
		"sip:crew@example.org": "239.77.0.1",
		"sip:Crew@sar.example": "239.77.0.1",
		"sip:red@example.org":  "239.77.11.71",
		"SIP:Red@Example.org":  "239.77.11.71",
		"sip:blue@example.org": "239.77.185.78",
		"sip:red@sar.example":  "239.77.234.138",
	} {
		c := mustParse(t, fmt.Sprintf("user.id = 'a'\nlink.interface = 'lo'\n[[group]]\nid = %q", id))
		expect(t, id, c.Groups[0].Address.String(), want)
	}
}

func TestDerivedAddressesStayInTheirRange(t *testing.T) {
	first, last := netip.MustParseAddr("239.77.1.0"), netip.MustParseAddr("239.77.255.255")
	for i := range 5000 {
		if addr := GroupAddress(monp.GroupID(fmt.Sprintf("sip:g%d@example.org", i))); addr.Less(first) || last.Less(addr) {
			t.Fatalf("group %d is at %v", i, addr)
		}
	}
}

func TestAnAddressIsNotDerivedOverAMistake(t *testing.T) {
	for text, want := range map[string]string{
		strings.Replace(minimal, "239.77.0.1", "", 1):      "group.address: is empty",
		minimal + "[[group]]\nid = 'sip:crew@sar.example'": `group "sip:crew@example.org" at 239.77.0.1`,
	} {
		if got := mistakesOf(t, text); len(got) != 1 || !strings.Contains(got.Error(), want) {
			t.Errorf("got %v, want %q", got, want)
		}
	}
}
