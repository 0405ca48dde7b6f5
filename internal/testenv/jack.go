package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"
)

// StartJACK starts a server with no sound card for one test, and points this process and its children at it.
// It has four inputs, which are silent. The test cannot be parallel.
func StartJACK(t testing.TB, rate, period int) {
	t.Helper()
	// With --sync, a late client holds up the cycle and loses no samples.
	startJACK(t, rate, period, "--sync")
}

// StartImpatientJACK is StartJACK with a server that waits for no client, as is JACK's default.
func StartImpatientJACK(t testing.TB, rate, period int) {
	t.Helper()
	startJACK(t, rate, period)
}

func startJACK(t testing.TB, rate, period int, options ...string) {
	t.Helper()
	name := fmt.Sprint("confer-test-", os.Getpid())
	t.Setenv("JACK_DEFAULT_SERVER", name)
	t.Setenv("JACK_NO_START_SERVER", "1")
	server := exec.Command("jackd", append(options, "--name", name, "--no-realtime", "-d", "dummy", "-C4", fmt.Sprint("-r", rate), fmt.Sprint("-p", period))...)
	server.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM}
	if err := server.Start(); err != nil {
		t.Fatalf("cannot start JACK (run make test, which fetches it): %v", err)
	}
	t.Cleanup(func() {
		_ = server.Process.Signal(syscall.SIGTERM) // it may have ended already
		_ = server.Wait()
	})
	awaitServer(t, "JACK", func() bool { return exec.Command("jack_lsp").Run() == nil })
}
