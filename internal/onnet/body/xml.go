package body

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// element is an XML element that has been read. Names are local, because peers
// disagree about namespaces. A nil element is an absent one, and reads as empty.
type element struct {
	name       string
	attributes []xml.Attr
	text       []byte
	children   []*element
}

// parseXML reads a document whose root has one of the names.
func parseXML(data []byte, roots ...string) (*element, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("%w: %d bytes, the limit is %d", ErrLimit, len(data), MaxSize)
	}
	root, err := readRoot(xml.NewDecoder(bytes.NewReader(data)))
	if err == nil && !slices.Contains(roots, root.name) {
		return nil, fmt.Errorf("the root element is %.40q, not %q", root.name, roots[0])
	}
	return root, err
}

// readRoot stops at the end of the root element.
func readRoot(d *xml.Decoder) (*element, error) {
	var document element
	open := []*element{&document}
	for count := 0; ; {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return nil, errors.New("no XML element")
		} else if err != nil {
			return nil, malformed(err)
		}
		parent := open[len(open)-1]
		switch token := token.(type) {
		case xml.Directive:
			return nil, errors.New("a DOCTYPE is not allowed")
		case xml.CharData:
			parent.text = append(parent.text, token...)
		case xml.StartElement:
			e := &element{name: token.Name.Local, attributes: token.Attr}
			count++
			if err := e.check(len(open), count); err != nil {
				return nil, err
			}
			parent.children, open = append(parent.children, e), append(open, e)
		case xml.EndElement:
			if open = open[:len(open)-1]; len(open) == 1 {
				return parent, nil
			}
		}
	}
}

func (e *element) check(depth, count int) error {
	switch {
	case depth > MaxDepth:
		return fmt.Errorf("%w: elements nested more than %d deep", ErrLimit, MaxDepth)
	case count > MaxElements:
		return fmt.Errorf("%w: more than %d elements", ErrLimit, MaxElements)
	case e.name == "EncryptedData" || strings.EqualFold(e.attribute("type"), "Encrypted"):
		return ErrEncrypted
	}
	return nil
}

// all returns the children of a name.
func (e *element) all(name string) []*element {
	if e == nil {
		return nil
	}
	var found []*element
	for _, c := range e.children {
		if c.name == name {
			found = append(found, c)
		}
	}
	return found
}

// child returns the first child of a name.
func (e *element) child(name string) *element {
	if found := e.all(name); found != nil {
		return found[0]
	}
	return nil
}

func (e *element) attribute(name string) string {
	if e == nil {
		return ""
	}
	for _, a := range e.attributes {
		if a.Name.Local == name && a.Name.Space != "xmlns" {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

// declares reports whether the element itself declares a namespace.
func (e *element) declares(namespace string) bool {
	return slices.ContainsFunc(e.attributes, func(a xml.Attr) bool { return a.Name.Space == "xmlns" && a.Value == namespace })
}

func (e *element) value() string {
	if e == nil {
		return ""
	}
	return string(bytes.TrimSpace(e.text))
}

// writer writes XML with no white space, since a body may have to fit a datagram.
type writer struct {
	bytes.Buffer
	open []string
}

func newDocument(root string, attributes ...string) *writer {
	w := new(writer)
	w.WriteString(`<?xml version="1.0" encoding="UTF-8"?>`)
	w.start(root, attributes...)
	return w
}

// start opens an element. Attributes are names and values in turn; one whose
// value is empty is left out.
func (w *writer) start(name string, attributes ...string) {
	w.WriteString("<" + name)
	for pair := range slices.Chunk(attributes, 2) {
		if pair[1] != "" {
			w.WriteString(" " + pair[0] + `="`)
			w.text(pair[1])
			w.WriteByte('"')
		}
	}
	w.WriteByte('>')
	w.open = append(w.open, name)
}

func (w *writer) end() {
	last := len(w.open) - 1
	w.WriteString("</" + w.open[last] + ">")
	w.open = w.open[:last]
}

func (w *writer) text(s string) {
	_ = xml.EscapeText(w, []byte(s)) // a Buffer does not fail
}

// leaf writes an element that holds only text, unless that is empty.
func (w *writer) leaf(name, text string, attributes ...string) {
	if text != "" {
		w.start(name, attributes...)
		w.text(text)
		w.end()
	}
}

// empty writes an element that has only attributes.
func (w *writer) empty(name string, attributes ...string) {
	w.start(name, attributes...)
	w.end()
}

// finish closes what is open and returns the document.
func (w *writer) finish() []byte {
	for len(w.open) > 0 {
		w.end()
	}
	return w.Bytes()
}
