//go:build static

package dl

import "errors"

var errStatic = errors.New("a static program cannot load libraries")

func Open(string, bool) (uintptr, error)      { return 0, errStatic }
func Symbol(uintptr, string) (uintptr, error) { return 0, errStatic }
func Bind(any, uintptr)                       { panic(errStatic) }
func Call(uintptr, ...uintptr) uintptr        { panic(errStatic) }
