package testenv

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"image"
	"image/color"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// Display is a private X server of 1280x720 pixels, with a window manager that draws no decorations.
type Display struct {
	t   testing.TB
	dir string
}

// StartDisplay starts a server for one test, and points this process and its children at it.
// The test cannot be parallel.
func StartDisplay(t testing.TB) *Display {
	t.Helper()
	d := &Display{t: t, dir: t.TempDir()}
	// Only the abstract socket is used. From another network namespace, the socket file of the
	// desktop's own server would look free, and be replaced.
	server := exec.Command("Xvfb", "-displayfd", "1", "-screen", "0", "1280x720x24", "-fbdir", d.dir,
		"-nolisten", "tcp", "-nolisten", "unix", "-noreset", "-nocursor")
	server.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM}
	var log bytes.Buffer
	server.Stderr = &log
	out, err := server.StdoutPipe()
	if err == nil {
		err = server.Start()
	}
	if err != nil {
		t.Fatalf("cannot start Xvfb (run make test, which installs xvfb): %v", err)
	}
	stop := func() {
		_ = server.Process.Signal(syscall.SIGTERM) // it may have ended already
		_ = server.Wait()
	}
	// The server prints the number that it has found free once it is ready.
	number, err := bufio.NewReader(out).ReadString('\n')
	if err != nil {
		stop()
		t.Fatalf("Xvfb did not start: %s", &log)
	}
	t.Cleanup(stop)
	t.Setenv("DISPLAY", ":"+strings.TrimSpace(number))
	t.Setenv("WAYLAND_DISPLAY", "")
	d.startWindowManager()
	return d
}

// Only a window manager makes a window fill the screen, or asks it to close. Alt+F4 does that here.
func (d *Display) startWindowManager() {
	d.t.Helper()
	config := filepath.Join(d.dir, "jwmrc")
	err := os.WriteFile(config, []byte(`<JWM><Group><Option>noborder</Option><Option>notitle</Option></Group>
<Key mask="A" key="F4">close</Key></JWM>`), 0o600)
	manager := exec.Command("jwm", "-f", config)
	manager.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err == nil {
		err = manager.Start()
	}
	if err != nil {
		d.t.Fatalf("cannot start a window manager (run make test, which installs jwm): %v", err)
	}
	d.t.Cleanup(func() {
		_ = manager.Process.Kill() // it may have ended already
		_ = manager.Wait()
	})
	d.retry("get_desktop")
}

// retry runs xdotool until it succeeds, and returns what it printed.
func (d *Display) retry(args ...string) string {
	d.t.Helper()
	for limit := time.Now().Add(time.Minute); ; time.Sleep(50 * time.Millisecond) {
		out, err := xdotool(args)
		if err == nil {
			return out
		}
		if time.Now().After(limit) {
			d.t.Fatal(err)
		}
	}
}

func xdotool(args []string) (string, error) {
	out, err := exec.Command("timeout", append([]string{"60", "xdotool"}, args...)...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("xdotool %v: %w: %s", args, err, out)
	}
	return strings.TrimSpace(string(out)), nil
}

// Window waits for the call's window to appear, gives it the keyboard, and returns its number for Do.
func (d *Display) Window() string {
	d.t.Helper()
	// A search fails if any window is destroyed under it, as SDL's first ones are.
	id, _, _ := strings.Cut(d.retry("search", "--onlyvisible", "--name", "^confer$"), "\n")
	d.Do("windowfocus", "--sync", id)
	return id
}

// Do runs xdotool, as in Do("key", "m"), and returns what it printed.
func (d *Display) Do(args ...string) string {
	d.t.Helper()
	out, err := xdotool(args)
	if err != nil {
		d.t.Fatal(err)
	}
	return out
}

// Screenshot returns what is on the screen.
func (d *Display) Screenshot() *image.RGBA {
	d.t.Helper()
	dump, err := os.ReadFile(filepath.Join(d.dir, "Xvfb_screen0"))
	if err != nil {
		d.t.Fatal(err)
	}
	// An XWD file is a header of 32-bit fields, a table of colours, and the pixels.
	field := func(i int) int { return int(binary.BigEndian.Uint32(dump[4*i:])) }
	headerLength, width, height, stride, colours := field(0), field(4), field(5), field(12), field(19)
	pixels := dump[headerLength+12*colours:]
	m := image.NewRGBA(image.Rect(0, 0, width, height))
	for y := range height {
		for x := range width {
			p := pixels[y*stride+4*x:]
			m.SetRGBA(x, y, color.RGBA{p[2], p[1], p[0], 255})
		}
	}
	return m
}
