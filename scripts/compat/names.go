package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"mcpttd/internal/config"
	"mcpttd/internal/radio/daemon/daemoncmd"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/servercmd"
	"mcpttd/internal/tools/cli"
)

const namesFile = released + "/names.txt"

// promises is a set of lines, each a fact that a script may rely on. An
// addition makes new lines; a removal or a change loses one.
type promises map[string]bool

func (p promises) add(format string, args ...any) { p[fmt.Sprintf(format, args...)] = true }

func presentPromises() (promises, error) {
	p := promises{}
	p.addCommand(daemoncmd.Command())
	p.addCommand(cli.Command())
	p.addCommand(servercmd.Command())
	p.addSettings("", reflect.TypeFor[config.Config]())
	p.addSettings("roster ", reflect.TypeFor[roster.Roster]())
	return p, errors.Join(p.addRoutes(), p.addOutputs())
}

func storeNames() error {
	p, err := presentPromises()
	if err != nil {
		return err
	}
	return os.WriteFile(namesFile, []byte(strings.Join(slices.Sorted(maps.Keys(p)), "\n")+"\n"), 0o644)
}

func checkNames() error {
	p, err := presentPromises()
	if err != nil {
		return err
	}
	stored, err := os.ReadFile(namesFile)
	if len(stored) == 0 {
		return cmp.Or(err, errors.New(namesFile+" is empty"))
	}
	var broken string
	for line := range strings.Lines(string(stored)) {
		if !p[strings.TrimSpace(line)] {
			broken += "- " + line
		}
	}
	if broken != "" {
		return fmt.Errorf("these lines of %s no longer hold; restore them, and add what is new beside them:\n%s", namesFile, broken)
	}
	return nil
}

func (p promises) addCommand(cmd *cobra.Command) {
	path := cmd.CommandPath()
	for _, name := range append([]string{cmd.Name()}, cmd.Aliases...) {
		p.add("command %s%s", strings.TrimSuffix(path, cmd.Name()), name)
	}
	addFlag := func(f *pflag.Flag) {
		p.add("flag %s --%s: %s", path, f.Name, f.Value.Type())
		if f.Shorthand != "" {
			p.add("flag %s --%s: also -%s", path, f.Name, f.Shorthand)
		}
		if !slices.Contains([]string{"", "false", "[]"}, f.DefValue) {
			p.add("flag %s --%s: default %s", path, f.Name, f.DefValue)
		}
	}
	cmd.InitDefaultVersionFlag()
	cmd.LocalFlags().VisitAll(addFlag)
	cmd.InheritedFlags().VisitAll(addFlag)
	for _, member := range cmd.Commands() {
		p.addCommand(member)
	}
}

func (p promises) addSettings(prefix string, table reflect.Type) {
	for f := range table.Fields() {
		for name := range strings.FieldsSeq(f.Tag.Get("toml") + " " + f.Tag.Get("alias")) {
			switch {
			case isTable(f.Type):
				p.addSettings(prefix+name+".", f.Type)
			case f.Type.Kind() == reflect.Slice && isTable(f.Type.Elem()):
				p.addSettings(prefix+name+"[].", f.Type.Elem())
			default:
				p.addSetting(prefix+name, f)
			}
		}
	}
}

func isTable(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && (t.PkgPath() == reflect.TypeFor[config.Config]().PkgPath() || t.PkgPath() == reflect.TypeFor[roster.Roster]().PkgPath())
}

func (p promises) addSetting(name string, f reflect.StructField) {
	kind := f.Type.Kind().String()
	switch zero := reflect.Zero(f.Type); {
	case f.Type.PkgPath() == "time" || f.Type.Kind() == reflect.Struct:
		kind = f.Type.String()
	case zero.CanInt() || zero.CanUint():
		kind = "integer"
	}
	p.add("setting %s: %s", name, kind)
	if f.Tag.Get("required") == "" {
		p.add("setting %s: default %q", name, f.Tag.Get("default"))
	}
	for value := range strings.FieldsSeq(f.Tag.Get("oneof")) {
		p.add("setting %s: may be %s", name, value)
	}
}
