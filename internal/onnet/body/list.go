package body

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
)

// List is the resource-lists document (RFC 4826, RFC 5366): the URIs of its entries.
type List []string

// List reads the resource-lists part, or returns ErrMissing.
func (p Parts) List() (List, error) { return parsePart(p, TypeList, ParseList) }

// ParseList reads the entries of every list at the top of a resource-lists document.
func ParseList(data []byte) (List, error) {
	root, err := parseXML(data, "resource-lists")
	if err != nil {
		return nil, fmt.Errorf("resource-lists: %w", err)
	}
	var l List
	for _, list := range root.all("list") {
		for _, entry := range list.all("entry") {
			uri := entry.attribute("uri")
			if uri == "" {
				return nil, errors.New("resource-lists: an entry has no uri")
			}
			l = append(l, uri)
		}
	}
	return l, nil
}

// Marshal returns the document.
func (l List) Marshal() []byte {
	w := newDocument("resource-lists", "xmlns", "urn:ietf:params:xml:ns:resource-lists")
	w.start("list")
	for _, uri := range l {
		w.empty("entry", "uri", uri)
	}
	return w.finish()
}

// Part returns the document as a part of a body.
func (l List) Part() Part { return Part{TypeList, l.Marshal()} }

// MaxFields is how many headers a Referral may have.
const MaxFields = 16

// Referral is an entry in the list of a REFER: whom to call, with the headers
// and the body that an INVITE would have had (TS 24.379 10.1.1.2.2.1, RFC 3261 19.1.1).
type Referral struct {
	Target string
	// Header has neither Content-Type nor body, which are in Parts.
	Header []Field
	Parts  Parts
}

// Field is a SIP header.
type Field struct{ Name, Value string }

// Get returns the value of the first header of a name, in any case, or "".
func (r Referral) Get(name string) string {
	for _, f := range r.Header {
		if strings.EqualFold(f.Name, name) {
			return f.Value
		}
	}
	return ""
}

// URI returns the entry.
func (r Referral) URI() string {
	var pairs []string
	add := func(name, value string) { pairs = append(pairs, escape(name)+"="+escape(value)) }
	for _, f := range r.Header {
		add(f.Name, f.Value)
	}
	if contentType, data := Join(r.Parts...); len(data) > 0 {
		add("Content-Type", contentType)
		add("body", string(data))
	}
	if pairs == nil {
		return r.Target
	}
	return r.Target + "?" + strings.Join(pairs, "&")
}

// escape is for a SIP URI, in which a plus sign is not a space.
func escape(s string) string { return strings.ReplaceAll(url.QueryEscape(s), "+", "%20") }

// ParseReferral reads an entry. A body without a Content-Type is taken as mcptt-info.
func ParseReferral(uri string) (Referral, error) {
	target, headers, _ := strings.Cut(uri, "?")
	if target == "" {
		return Referral{}, errors.New("referral: no target")
	}
	r, contentType, data := Referral{Target: target}, string(TypeInfo), ""
	for pair := range strings.FieldsFuncSeq(headers, func(r rune) bool { return r == '&' }) {
		f, err := unescapeField(pair)
		switch {
		case err != nil:
			return Referral{}, fmt.Errorf("referral: %w", malformed(err))
		case strings.EqualFold(f.Name, "body"):
			data = f.Value
		case strings.ContainsAny(f.Name+f.Value, "\r\n"):
			return Referral{}, fmt.Errorf("referral: the header %.40q has a line break", f.Name)
		case strings.EqualFold(f.Name, "Content-Type"):
			contentType = f.Value
		case len(r.Header) == MaxFields:
			return Referral{}, fmt.Errorf("referral: %w: more than %d headers", ErrLimit, MaxFields)
		default:
			r.Header = append(r.Header, f)
		}
	}
	var err error
	if r.Parts, err = Split(contentType, []byte(data)); err != nil {
		return Referral{}, fmt.Errorf("referral: %w", err)
	}
	return r, nil
}

func unescapeField(pair string) (f Field, err error) {
	name, value, _ := strings.Cut(pair, "=")
	if f.Name, err = url.PathUnescape(name); err == nil {
		f.Value, err = url.PathUnescape(value)
	}
	return f, err
}
