// Package dynlib loads shared libraries while the program runs, so that it starts without them.
package dynlib

/*
#cgo LDFLAGS: -ldl
#include <dlfcn.h>
#include <stdlib.h>
*/
import "C"

import "unsafe"

// Function is the address of one. It has the type that cgo gives to every pointer to a function.
type Function = *[0]byte

// Load sets each variable to the function of its name, and reports whether the library is there
// and has them all. The library stays for as long as the program runs.
func Load(file string, functions map[string]*Function) bool {
	name := C.CString(file)
	defer C.free(unsafe.Pointer(name))
	library := C.dlopen(name, C.RTLD_LAZY)
	if library == nil {
		return false
	}
	for symbol, into := range functions {
		name := C.CString(symbol)
		*into = Function(C.dlsym(library, name))
		if C.free(unsafe.Pointer(name)); *into == nil {
			return false
		}
	}
	return true
}
