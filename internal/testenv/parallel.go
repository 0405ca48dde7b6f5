package testenv

import (
	"flag"
	"runtime"
	"strconv"
)

// RunAtOnce lets at least n parallel tests run together, where go would allow one for each core.
// It suits tests that mostly wait for a call. Call it in TestMain; -parallel still wins.
func RunAtOnce(n int) {
	_ = flag.Set("test.parallel", strconv.Itoa(max(n, runtime.GOMAXPROCS(0)))) // every test binary has it
}
