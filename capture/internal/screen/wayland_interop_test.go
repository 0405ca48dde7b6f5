//go:build interop

package screen_test

import (
	"bytes"
	"context"
	"errors"
	"image/color"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/testenv"
)

// wayland is GNOME's compositor with no monitor, PipeWire and the portal. The test cannot be parallel.
// Sway would be lighter, but its portal needs a GPU before version 0.8.
type wayland struct {
	t              *testing.T
	dir            string
	mutter, portal *exec.Cmd
	// dialogs is the X display on which the portal asks, and canvas a window that covers the desktop.
	dialogs string
	canvas  *xServer
}

func waitFor(t *testing.T, what string, met func() bool) {
	t.Helper()
	for limit := time.Now().Add(30 * time.Second); !met(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatal("gave up waiting for " + what)
		}
	}
}

func (w *wayland) find(pattern string) (path string) {
	w.t.Helper()
	waitFor(w.t, pattern, func() bool {
		found, _ := filepath.Glob(filepath.Join(w.dir, pattern)) // the pattern is well formed
		path = strings.Join(found, "")
		return len(found) == 1
	})
	return path
}

func (w *wayland) write(name, text string) {
	must(w.t, os.WriteFile(filepath.Join(w.dir, name), []byte(text), 0o644))
}

func (w *wayland) run(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(testenv.Daemon(name), args...)
	testenv.Serve(w.t, cmd)
	return cmd
}

// awaitService waits until a service offers an interface, which can be later than it has its name.
func (w *wayland) awaitService(name, path, offered string) {
	waitFor(w.t, name, func() bool {
		return exec.Command("dbus-send", "--print-reply", "--dest="+name, path, "org.freedesktop.DBus.Properties.GetAll", "string:"+offered).Run() == nil
	})
}

func startWayland(t *testing.T) *wayland {
	testenv.StartPipeWire(t)
	dir, err := os.MkdirTemp("", "wayland") // a test's own can be too long for a socket's path
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	testenv.StartDisplay(t)
	w := &wayland{t: t, dir: dir, dialogs: os.Getenv("DISPLAY")}
	for name, value := range map[string]string{
		"HOME": dir, "XDG_RUNTIME_DIR": dir, "XDG_CONFIG_HOME": dir, "XDG_DATA_HOME": dir, "XDG_CACHE_HOME": dir, "XDG_DESKTOP_PORTAL_DIR": dir,
		"DBUS_SESSION_BUS_ADDRESS": "unix:path=" + dir + "/bus", "DBUS_SYSTEM_BUS_ADDRESS": "unix:path=" + dir + "/bus",
		"XDG_CURRENT_DESKTOP": "GNOME", "GSETTINGS_BACKEND": "memory", "GSK_RENDERER": "cairo", "GTK_A11Y": "none", "LC_ALL": "C.UTF-8",
	} {
		t.Setenv(name, value)
	}
	// This bus starts no service by itself.
	w.write("bus.conf", `<busconfig><listen>unix:path=`+dir+`/bus</listen>
		<policy context="default"><allow own="*"/><allow send_destination="*" eavesdrop="true"/><allow eavesdrop="true"/></policy></busconfig>`)
	w.run("dbus-daemon", "--nofork", "--config-file", dir+"/bus.conf")
	w.find("bus")
	w.mutter = w.run("mutter", "--headless", "--wayland", "--no-x11", "--sm-disable", "--virtual-monitor", "641x361")
	w.awaitService("org.gnome.Mutter.ScreenCast", "/org/gnome/Mutter/ScreenCast", "org.gnome.Mutter.ScreenCast")
	t.Setenv("WAYLAND_DISPLAY", w.find("wayland-?"))
	w.canvas = startXServer(t, "Xwayland", "-shm").connect()
	w.paint(orange)
	return w
}

func (w *wayland) startPortal() {
	const backEnd, path = "org.freedesktop.impl.portal.desktop.gnome", "/org/freedesktop/portal/desktop"
	w.run("env", "XDG_SESSION_TYPE=x11", "WAYLAND_DISPLAY=", testenv.Daemon("xdg-desktop-portal-gnome"))
	w.awaitService(backEnd, path, "org.freedesktop.impl.portal.ScreenCast")
	w.write("gnome.portal", "[portal]\nDBusName="+backEnd+"\nInterfaces=org.freedesktop.impl.portal.ScreenCast;\nUseIn=gnome\n")
	w.portal = w.run("xdg-desktop-portal")
	w.awaitService("org.freedesktop.portal.Desktop", path, "org.freedesktop.portal.ScreenCast")
}

func (w *wayland) paint(c color.RGBA) { w.canvas.fill(c, 0, 0, 641, 361) }

// dialog fails if there is none. Otherwise xdotool goes on with the further commands.
func (w *wayland) dialog(then ...string) error {
	cmd := exec.Command("timeout", append([]string{"5", "xdotool", "search", "--onlyvisible", "--name", "Share"}, then...)...)
	cmd.Env = append(os.Environ(), "DISPLAY="+w.dialogs)
	return cmd.Run()
}

// press answers the dialog that is about to open, with a key. Its list of monitors can come after the
// focus has, and then none is chosen until Tab reaches one.
func (w *wayland) press(key string) (stop func()) {
	ctx, cancel := context.WithCancel(w.t.Context())
	var pressing sync.WaitGroup
	pressing.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(200 * time.Millisecond) {
			_ = w.dialog("windowfocus", "key", "Tab", key) // it may not be there yet
		}
	})
	return func() { cancel(); pressing.Wait() }
}

func (w *wayland) share(t *testing.T) *viewer {
	defer w.press("alt+s")()
	return share(t, "default")
}

func TestInteropWaylandScreen(t *testing.T) {
	w := startWayland(t)
	w.startPortal()
	t.Run("changes", func(t *testing.T) {
		v := w.share(t)
		v.shows(641, 361, 640, 360, orange)
		v.staysStill(func() { w.paint(orange) })
		for round := range uint8(10) {
			for i := range 30 {
				w.paint(color.RGBA{uint8(i), 9, 9, 255})
				time.Sleep(time.Duration(round) * time.Millisecond)
			}
			last := color.RGBA{20, 60, 200 + round, 255}
			w.paint(last)
			v.shows(641, 361, 640, 360, last)
		}
		v.keptTheRate()
	})
	waitFor(t, "the end of the cast", func() bool {
		nodes, err := exec.Command("pw-cli", "ls", "Node").Output()
		return err == nil && !strings.Contains(string(nodes), "Video")
	})
	t.Run("from Xwayland", func(t *testing.T) {
		w.paint(blue)
		t.Setenv("WAYLAND_DISPLAY", "")
		_, err := capture.OpenScreen(t.Context(), w.canvas.name, nil)
		wantError(t, err, "it is Xwayland")
		defer w.press("alt+s")()
		t.Setenv("DISPLAY", w.canvas.name)
		share(t, "default").shows(641, 361, 640, 360, blue)
	})
	v := w.share(t)
	v.times.First(t, 1)
	must(t, w.mutter.Process.Kill())
	wantError(t, v.end(), "the desktop has ended the sharing")
}

func TestInteropWaylandRefusals(t *testing.T) {
	w := startWayland(t)
	open := func(ctx context.Context) error { _, err := capture.OpenScreen(ctx, "", nil); return err }
	wantError(t, open(t.Context()), "check that xdg-desktop-portal runs")

	w.startPortal()
	stop := w.press("alt+c")
	wantError(t, open(t.Context()), "dialog was closed")
	stop()

	v := w.share(t)
	v.times.First(t, 1)

	// GNOME 43's back end does not survive this, so nothing after it needs one.
	ctx, cancel := context.WithCancel(t.Context())
	opened := make(chan error, 1)
	go func() { opened <- open(ctx) }()
	waitFor(t, "the dialog", func() bool { return w.dialog() == nil })
	if cancel(); !errors.Is(<-opened, context.Canceled) {
		t.Error("the wait for the dialog was not given up")
	}
	waitFor(t, "the dialog to go", func() bool { return w.dialog() != nil })

	must(t, w.portal.Process.Kill())
	wantError(t, v.end(), "the desktop has ended the sharing")

	t.Setenv("DBUS_SESSION_BUS_ADDRESS", "unix:path="+w.dir+"/none")
	wantError(t, open(t.Context()), "there is no session bus")
}

func TestInteropWaylandScreenReachesAGuest(t *testing.T) {
	testenv.NewProgram(t, "call") // which builds it, while HOME still leads to Go's caches
	w := startWayland(t)
	w.startPortal()
	out := filepath.Join(t.TempDir(), "out.y4m")
	shows := func(luma byte) func() bool {
		return func() bool {
			const width, height = 64, 36
			data, _ := os.ReadFile(out) // empty at first
			frames := bytes.Split(data, []byte("FRAME\n"))
			last := frames[len(frames)-1]
			return len(frames) > 1 && len(last) > width*height && last[width*height/2+width/2]-(luma-3) <= 6
		}
	}
	host := testenv.NewProgram(t, "call", "--video=none", "--share=default")
	guest := testenv.Join(t, host.Start().AwaitLinks().Invite, "--video=none", "--video-out="+out, "--video-out-size=64x36")
	stop := w.press("alt+s")
	defer stop()
	guest.Await("the orange screen", shows(142))
	w.paint(blue)
	guest.Await("the blue screen", shows(71))
	stop()

	undecided := testenv.Call(t, "--video=none", "--share=default")
	waitFor(t, "the dialog", func() bool { return w.dialog() == nil })
	undecided.AwaitView("a way to withdraw it", func(v control.View) bool { return v.Offers(control.Unshare) && !v.Self.Sharing })
	undecided.Do("hang-up")
	if status := undecided.Wait(); status != 0 {
		t.Errorf("a hang-up beside the dialog gave status %d", status)
	}
}
