package main

import (
	"slices"

	"github.com/getkin/kin-openapi/openapi3"
)

// addRoutes reads the control API's description, which a test keeps true to the server.
func (p promises) addRoutes() error {
	doc, err := openapi3.NewLoader().LoadFromFile("internal/control/openapi.json")
	if err != nil {
		return err
	}
	for path, item := range doc.Paths.Map() {
		for method, op := range item.Operations() {
			route := "route " + method + " " + path
			if op.RequestBody != nil {
				p.addContent(route+" request", op.RequestBody.Value.Content, toRadio)
			}
			p.addContent(route+" reply", op.Responses.Value("200").Value.Content, fromRadio)
		}
	}
	p.addContent("route refusal", doc.Components.Responses["Refusal"].Value.Content, fromRadio)
	return nil
}

type direction int

const (
	toRadio direction = iota
	fromRadio
)

func (p promises) addContent(name string, content openapi3.Content, d direction) {
	for mediaType, media := range content {
		p.add("%s: %s", name, mediaType)
		p.addSchema(name, media.Schema.Value, d)
	}
}

func (p promises) addSchema(name string, s *openapi3.Schema, d direction) {
	if s.Items != nil {
		p.addSchema(name+"[]", s.Items.Value, d)
	} else if !s.Type.Is(openapi3.TypeObject) {
		p.add("%s: %s", name, s.Type.Slice()[0])
	}
	for _, value := range s.Enum {
		p.add("%s: may be %v", name, value)
	}
	for field, schema := range s.Properties {
		p.addSchema(name+"."+field, schema.Value, d)
		switch required := slices.Contains(s.Required, field); {
		case d == fromRadio && required:
			p.add("%s.%s: always present", name, field)
		case d == toRadio && !required:
			p.add("%s.%s: optional", name, field)
		}
	}
}
