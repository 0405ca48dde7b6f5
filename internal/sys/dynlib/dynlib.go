// Package dynlib loads shared libraries while the program runs, so that it starts without them.
package dynlib

/*
#cgo LDFLAGS: -ldl
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

// The reason is kept for each thread, so one call has to fetch it too.
static void *open_library(const char *name, char *reason, size_t room) {
	void *library = dlopen(name, RTLD_LAZY);
	if (!library) snprintf(reason, room, "%s", dlerror());
	return library;
}
*/
import "C"

import (
	"errors"
	"fmt"
	"strings"
	"unsafe"
)

// ErrAbsent says that a library is not installed. Any other error is about one that is.
var ErrAbsent = errors.New("it is not installed")

// nearVersions is how far beyond the known versions LoadNewest looks for one to name in its error.
const nearVersions = 10

// Function is the address of a C function. It has the type that cgo gives to every function pointer.
type Function = *[0]byte

// Load sets each variable to the function of its name. The library stays for as long as the program runs.
func Load(file string, functions map[string]*Function) error {
	name := C.CString(file)
	defer C.free(unsafe.Pointer(name))
	var text [512]C.char
	library := C.open_library(name, &text[0], C.size_t(len(text)))
	if library == nil {
		// dlerror gives the full path of a file that it found, and the name of a missing dependency. Only a file
		// that is absent appears under its bare name.
		reason := C.GoString(&text[0])
		if strings.Contains(reason, file+": ") && !strings.Contains(reason, "/"+file) {
			return ErrAbsent
		}
		return fmt.Errorf("%s does not load (%s): install it again", file, reason)
	}
	for symbol, into := range functions {
		name := C.CString(symbol)
		*into = Function(C.dlsym(library, name))
		if C.free(unsafe.Pointer(name)); *into == nil {
			return fmt.Errorf("%s has no %s: install another build of it", file, symbol)
		}
	}
	return nil
}

// LoadNewest calls load with each version of a library, newest first, until one succeeds.
func LoadNewest(library string, oldest, newest int, load func(file string, version int) error) error {
	file := func(version int) string { return fmt.Sprint(library, ".so.", version) }
	failure := ErrAbsent
	for version := newest; version >= oldest; version-- {
		if err := load(file(version), version); err == nil {
			return nil
		} else if failure == ErrAbsent {
			failure = err
		}
	}
	for version := newest + nearVersions; version >= oldest-nearVersions && failure == ErrAbsent; version-- {
		if (version < oldest || version > newest) && Load(file(version), nil) != ErrAbsent {
			failure = fmt.Errorf("%s is not among the versions %d to %d that confer knows: install one of those, or update confer", file(version), oldest, newest)
		}
	}
	return failure
}
