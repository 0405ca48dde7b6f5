package main

import (
	"cmp"
	_ "embed"
	"strings"
)

// number is the version that this tree is, or will be released as. CHANGELOG.md begins with it.
//
//go:embed VERSION
var number string

// version is set by the Makefile, which adds the commit to the number.
var version string

func release() string { return cmp.Or(version, strings.TrimSpace(number)) }
