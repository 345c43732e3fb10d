//go:build !static

package audio

// On 32-bit ARM, purego's calls into libc leave only libdl among the libraries
// that a program names. Debian's policy wants libc named too.
//
//go:cgo_import_dynamic _ _ "libc.so.6"
