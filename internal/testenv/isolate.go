// Package testenv gives tests their real parts: a private network, the built program, a sound
// server, a screen and browsers. A part that is missing fails the test.
package testenv

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
)

// Address is the one address besides loopback that an isolated test sees. It leads nowhere.
const Address = "10.213.0.1"

const isolatedVariable = "CONFER_TEST_ISOLATED"

// Isolate moves the test binary into a network namespace of its own, because ICE and browsers use
// every interface that they can see. Call it first in TestMain. It returns only in the new namespace.
func Isolate() {
	if os.Getenv(isolatedVariable) == "" {
		os.Exit(rerun())
	}
	if os.Getenv(isolatedVariable) == "ready" {
		return
	}
	// Browsers gather candidates only on an interface that has the default route.
	setup := exec.Command("ip", "-batch", "-")
	setup.Stdin = strings.NewReader(`link set lo up
link add test0 type veth peer name test1
addr add ` + Address + `/24 dev test0
link set test0 addrgenmode none up
link set test1 addrgenmode none up
route add default dev test0
`)
	if out, err := setup.CombinedOutput(); err != nil {
		fmt.Fprintf(os.Stderr, "cannot set up the test network (run make test, which installs iproute2): %v: %s\n", err, out)
		os.Exit(1)
	}
	_ = os.Setenv(isolatedVariable, "ready") // cannot fail for this name
}

func rerun() int {
	child := exec.Command("/proc/self/exe", os.Args[1:]...)
	child.Args[0] = os.Args[0]
	child.Stdin, child.Stdout, child.Stderr = os.Stdin, os.Stdout, os.Stderr
	child.Env = append(os.Environ(), isolatedVariable+"=new")
	child.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
	if os.Geteuid() != 0 {
		child.SysProcAttr.Cloneflags |= syscall.CLONE_NEWUSER
		child.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		child.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	err := child.Run()
	if exit := (*exec.ExitError)(nil); errors.As(err, &exit) {
		return max(exit.ExitCode(), 1)
	}
	if err != nil {
		fmt.Fprintf(os.Stderr, "cannot make a network namespace for the tests (run them as root): %v\n", err)
		return 1
	}
	return 0
}
