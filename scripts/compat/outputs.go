package main

import (
	"fmt"
	"go/constant"
	"go/types"
	"reflect"
	"strings"

	"golang.org/x/tools/go/packages"
)

// outputs gives the package that declares what a command prints with --json.
// The other commands print the control API's replies.
var outputs = map[string]string{
	"decode": "./internal/tools/capture",
	"doctor": "./internal/tools/cli/doctorcmd",
	"keys":   "./internal/tools/cli/keyscmd",
	"sim":    "./internal/tools/cli/simcmd",
}

// addOutputs reads the source, since most of these types are unexported. It
// names a field by its path in the JSON, so Go names are free to change.
func (p promises) addOutputs() error {
	for command, dir := range outputs {
		loaded, err := packages.Load(&packages.Config{Mode: packages.LoadSyntax}, dir)
		if err != nil {
			return err
		}
		if packages.PrintErrors(loaded) > 0 {
			return fmt.Errorf("cannot load %s", dir)
		}
		for _, s := range outermostObjects(loaded[0].TypesInfo) {
			walkJSON("json mcpttctl "+command+" output", s, p.addValue)
		}
	}
	return nil
}

// outermostObjects returns the structs with JSON tags that lie in no other.
func outermostObjects(info *types.Info) []*types.Struct {
	tagged, inner := map[*types.Struct]bool{}, map[types.Type]bool{}
	for _, expression := range info.Types {
		if s, ok := expression.Type.(*types.Struct); ok && hasJSONTag(s) {
			tagged[s] = true
			walkJSON("", s, func(_ string, t types.Type) {
				if t != s {
					inner[t.Underlying()] = true
				}
			})
		}
	}
	var outermost []*types.Struct
	for s := range tagged {
		if !inner[s] {
			outermost = append(outermost, s)
		}
	}
	return outermost
}

func hasJSONTag(s *types.Struct) bool {
	for i := range s.NumFields() {
		if reflect.StructTag(s.Tag(i)).Get("json") != "" {
			return true
		}
	}
	return false
}

// walkJSON visits a type and all that encoding/json would write below it.
func walkJSON(path string, t types.Type, visit func(path string, t types.Type)) {
	if pointer, ok := t.(*types.Pointer); ok {
		t = pointer.Elem()
	}
	visit(path, t)
	if isText(t) {
		return
	}
	switch t := t.Underlying().(type) {
	case *types.Slice:
		walkJSON(path+"[]", t.Elem(), visit)
	case *types.Struct:
		for i := range t.NumFields() {
			switch name, _, _ := strings.Cut(reflect.StructTag(t.Tag(i)).Get("json"), ","); {
			case name == "" && t.Field(i).Embedded():
				walkJSON(path, t.Field(i).Type(), visit)
			case name != "" && name != "-":
				walkJSON(path+"."+name, t.Field(i).Type(), visit)
			}
		}
	}
}

func isText(t types.Type) bool { return types.NewMethodSet(t).Lookup(nil, "MarshalText") != nil }

func (p promises) addValue(path string, t types.Type) {
	switch basic, ok := t.Underlying().(*types.Basic); {
	case isText(t):
		p.add("%s: string", path)
	case !ok:
	case basic.Info()&types.IsString != 0:
		p.add("%s: string", path)
		p.addConstants(path, t)
	case basic.Info()&types.IsInteger != 0:
		p.add("%s: integer", path)
	case basic.Info()&types.IsFloat != 0:
		p.add("%s: number", path)
	default:
		p.add("%s: boolean", path)
	}
}

// addConstants lists the values that are declared with a named string type.
func (p promises) addConstants(path string, t types.Type) {
	named, ok := t.(*types.Named)
	if !ok {
		return
	}
	scope := named.Obj().Pkg().Scope()
	for _, name := range scope.Names() {
		if c, ok := scope.Lookup(name).(*types.Const); ok && types.Identical(c.Type(), t) {
			p.add("%s: may be %s", path, constant.StringVal(c.Val()))
		}
	}
}
