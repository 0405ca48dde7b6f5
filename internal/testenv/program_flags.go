package testenv

import (
	"slices"
	"strings"
)

// repeatable are the flags that add to a list.
var repeatable = []string{"--stun", "--turn", "--report", "--require", "--case", "--scenario", "--system", "--section", "--count"}

// lastOfEachFlag keeps only the last use of each flag, so that a test can override a default. confer
// itself refuses a repeated flag.
func lastOfEachFlag(args []string) (kept []string) {
	name := func(arg string) string { name, _, _ := strings.Cut(arg, "="); return name }
	for i := 0; i < len(args); i++ {
		flag := name(args[i])
		again := slices.ContainsFunc(args[i+1:], func(later string) bool { return name(later) == flag })
		if !again || !strings.HasPrefix(flag, "--") || slices.Contains(repeatable, flag) {
			kept = append(kept, args[i])
		} else if flag == args[i] && !strings.HasPrefix(args[i+1], "--") {
			i++ // its value
		}
	}
	return kept
}
