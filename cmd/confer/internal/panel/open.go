package panel

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// openTimeout is how long xdg-open is watched for a failure. It may run for as long as the browser does.
const openTimeout = time.Second

const otherwise = `open the address that "confer ctl page" prints`

// Open shows the page in the user's browser. The ticket goes on the command line, because a browser
// in a snap or a flatpak could not read it from a private file.
func (p *Page) Open() error {
	if os.Getenv("DISPLAY") == "" && os.Getenv("WAYLAND_DISPLAY") == "" {
		return errors.New("there is no screen for a browser: " + otherwise)
	}
	address, err := p.issue(true, time.Now())
	if err != nil {
		return err
	}
	opener := exec.Command("xdg-open", address)
	// The browser gets neither the call's tokens nor its Ctrl-C.
	opener.Env = slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "CONFER_") })
	opener.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	ended := make(chan error, 1)
	go func() { ended <- opener.Run() }()
	select {
	case err = <-ended:
	case <-time.After(openTimeout):
	}
	if err != nil {
		return fmt.Errorf("xdg-open could not start a browser (%w): %s", err, otherwise)
	}
	return nil
}

// ownSocket reports whether this user owns the TCP connection between two local IPv4 addresses.
func ownSocket(from, to string) bool {
	const local, remote, state, user, established = 1, 2, 3, 7, "01"
	table, _ := os.ReadFile("/proc/self/net/tcp") // if that fails, no connection counts as this user's
	from, to = procNetAddress(from), procNetAddress(to)
	for line := range strings.Lines(string(table)) {
		if f := strings.Fields(line); len(f) > user && f[local] == from && f[remote] == to && f[state] == established {
			return f[user] == strconv.Itoa(os.Geteuid())
		}
	}
	return false
}

func procNetAddress(address string) string {
	parsed, err := netip.ParseAddrPort(address)
	if err != nil {
		return ""
	}
	return fmt.Sprintf("%08X:%04X", binary.NativeEndian.Uint32(parsed.Addr().AsSlice()), parsed.Port())
}
