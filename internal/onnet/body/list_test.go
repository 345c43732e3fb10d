package body

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
)

const (
	listXML = declaration + `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>` +
		`<entry uri="sip:bo@x"></entry><entry uri="sip:cy@x?a=b&amp;c=d"></entry></list></resource-lists>`
	referralURI = "sip:bo@x?Answer-Mode=Auto&Content-Type=application%2Fsdp&body=a%20b%2Bc%26%0D%0A"
)

func TestList(t *testing.T) {
	writesAndReads(t, Parts.List, listXML, List{"sip:bo@x", "sip:cy@x?a=b&c=d"})
}

func readReferral(uri []byte) (Referral, error) { return ParseReferral(string(uri)) }

func TestReferral(t *testing.T) {
	r := Referral{"sip:bo@x", []Field{{"Answer-Mode", "Auto"}}, Parts{SDP([]byte("a b+c&\r\n"))}}
	if r.URI() != referralURI || r.Get("answer-mode") != "Auto" || r.Get("To") != "" {
		t.Errorf("got %s", r.URI())
	}
	reads(t, readReferral, referralURI, r)
	r.Parts = append(r.Parts, Info{SessionType: Private}.Part())
	reads(t, readReferral, r.URI(), r)
	reads(t, readReferral, "sip:bo@x", Referral{Target: "sip:bo@x"})
	reads(t, readReferral, "sip:bo@x?body=a+b", Referral{Target: "sip:bo@x", Parts: Parts{{TypeInfo, []byte("a+b")}}})

	for uri, want := range map[string]string{
		"?a=b":              "no target",
		"x?a=%zz":           "malformed",
		"x?a=b%0D%0ATo:%20": "line break",
		"x?" + strings.Repeat("a=b&", MaxFields+1): "too large",
		"x?Content-Type=multipart/mixed&body=b":    "no boundary",
	} {
		if err := errorOf(readReferral, uri); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", uri, err, want)
		}
	}
}

func FuzzReferral(f *testing.F) {
	f.Add(referralURI)
	f.Fuzz(func(t *testing.T, uri string) {
		first, err := ParseReferral(uri)
		if err != nil {
			return
		}
		first.Parts = nil // Join has a fuzz target of its own
		if again, err := ParseReferral(first.URI()); !errors.Is(err, ErrLimit) && !reflect.DeepEqual(first, again) {
			t.Errorf("first %+v\nagain %+v, %v", first, again, err)
		}
	})
}
