//go:build !static

// Package dl calls shared libraries. The server is built with the tag static,
// which leaves the loader out, so that it needs no C library.
package dl

import "github.com/ebitengine/purego"

// Open loads a library. If global, the libraries that it loads in turn see its symbols.
func Open(file string, global bool) (uintptr, error) {
	if global {
		return purego.Dlopen(file, purego.RTLD_NOW|purego.RTLD_GLOBAL)
	}
	return purego.Dlopen(file, purego.RTLD_NOW|purego.RTLD_LOCAL)
}

// Symbol returns the address of a name in a library.
func Symbol(library uintptr, name string) (uintptr, error) { return purego.Dlsym(library, name) }

// Bind has a Go function variable call an address.
func Bind(variable any, function uintptr) { purego.RegisterFunc(variable, function) }

// Call calls an address.
//
//go:uintptrescapes
func Call(function uintptr, args ...uintptr) uintptr {
	result, _, _ := purego.SyscallN(function, args...)
	return result
}
