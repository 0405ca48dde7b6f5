package screen_test

import (
	"bufio"
	"context"
	"errors"
	"image/color"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jezek/xgb"
	"github.com/jezek/xgb/randr"
	"github.com/jezek/xgb/xproto"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
)

// xServer is Xvfb with a client that draws on it.
type xServer struct {
	t       *testing.T
	name    string
	process *os.Process
	conn    *xgb.Conn
	root    xproto.Window
}

func startXvfb(t *testing.T, mode string, flags ...string) *xServer {
	t.Helper()
	return startXServer(t, "Xvfb", append(flags, "-screen", "0", mode)...)
}

func startXServer(t *testing.T, program string, flags ...string) *xServer {
	t.Helper()
	// The socket file could be that of the desktop's own server. The abstract socket is this namespace's.
	cmd := exec.Command(program, append([]string{"-displayfd", "1", "-nolisten", "unix", "-noreset"}, flags...)...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	out, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() }) // it may have ended already
	number, err := bufio.NewReader(out).ReadString('\n')
	must(t, err)
	return &xServer{t: t, name: ":" + strings.TrimSpace(number), process: cmd.Process}
}

func startX(t *testing.T, mode string, flags ...string) *xServer {
	t.Helper()
	return startXvfb(t, mode, flags...).connect()
}

func (x *xServer) connect() *xServer {
	t := x.t
	socket, err := net.Dial("unix", "@/tmp/.X11-unix/X"+x.name[1:])
	must(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	x.conn, err = xgb.NewConnNet(socket)
	must(t, err)
	x.root = xproto.Setup(x.conn).DefaultScreen(x.conn).Root
	return x
}

func (x *xServer) id() uint32 {
	id, err := x.conn.NewId()
	must(x.t, err)
	return id
}

func (x *xServer) fill(c color.RGBA, left, top int16, width, height uint16) {
	pen := xproto.Gcontext(x.id())
	xproto.CreateGC(x.conn, pen, xproto.Drawable(x.root), xproto.GcForeground, []uint32{uint32(c.R)<<16 | uint32(c.G)<<8 | uint32(c.B)})
	must(x.t, xproto.PolyFillRectangleChecked(x.conn, xproto.Drawable(x.root), pen, []xproto.Rectangle{{X: left, Y: top, Width: width, Height: height}}).Check())
}

// cursor makes the pointer a square of 8 pixels, with its hot spot at 2,2.
func (x *xServer) cursor(c color.RGBA) {
	shape, pen, cursor := xproto.Pixmap(x.id()), xproto.Gcontext(x.id()), x.id()
	xproto.CreatePixmap(x.conn, 1, shape, xproto.Drawable(x.root), 8, 8)
	xproto.CreateGC(x.conn, pen, xproto.Drawable(shape), xproto.GcForeground, []uint32{1})
	xproto.PolyFillRectangle(x.conn, xproto.Drawable(shape), pen, []xproto.Rectangle{{Width: 8, Height: 8}})
	xproto.CreateCursor(x.conn, xproto.Cursor(cursor), shape, shape, uint16(c.R)*257, uint16(c.G)*257, uint16(c.B)*257, 0, 0, 0, 2, 2)
	must(x.t, xproto.ChangeWindowAttributesChecked(x.conn, x.root, xproto.CwCursor, []uint32{cursor}).Check())
}

func (x *xServer) point(left, top int16) {
	must(x.t, xproto.WarpPointerChecked(x.conn, 0, x.root, 0, 0, 0, 0, left, top).Check())
}

// useRandR is randr.Init without its writes to maps that other connections read.
func (x *xServer) useRandR() {
	reply, err := xproto.QueryExtension(x.conn, 5, "RANDR").Reply()
	must(x.t, err)
	x.conn.Extensions["RANDR"] = reply.MajorOpcode
}

func (x *xServer) monitor(name string, primary bool, left int16, width, height uint16) {
	atom, err := xproto.InternAtom(x.conn, false, uint16(len(name)), name).Reply()
	must(x.t, err)
	// xgb's SetMonitor gets the length wrong.
	request := append([]byte{x.conn.Extensions["RANDR"], 43, 8, 0, 0, 0, 0, 0}, randr.MonitorInfo{Name: atom.Atom, Primary: primary, X: left, Width: width, Height: height}.Bytes()...)
	xgb.Put32(request[4:], uint32(x.root))
	cookie := x.conn.NewCookie(true, false)
	x.conn.NewRequest(request, cookie)
	must(x.t, cookie.Check())
}

func TestOnlyChangesGiveFrames(t *testing.T) {
	for name, flags := range map[string][]string{
		"usual": nil, "no shared memory": {"-extension", "MIT-SHM"}, "no damage or monitors": {"-extension", "DAMAGE", "-extension", "RANDR"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			x := startX(t, "333x201x24", flags...)
			x.fill(blue, 0, 0, 333, 201)
			v := share(t, x.name)
			v.shows(333, 201, 332, 200, blue)
			v.staysStill(func() { x.fill(blue, 0, 0, 333, 201) })
			for i := range 150 {
				x.fill(color.RGBA{uint8(i), 0, 0, 255}, int16(i), int16(i), 1, 1)
				time.Sleep(time.Millisecond)
			}
			x.fill(orange, 332, 200, 1, 1)
			f := v.shows(333, 201, 332, 200, orange)
			for i := range 80 { // the pointer is farther on
				if got := pixel(f, i, i); got != (color.RGBA{uint8(i), 0, 0, 255}) || pixel(f, i+1, i) != blue {
					t.Fatalf("change %d of a burst shows as %v", i, got)
				}
			}
			v.staysStill(func() {})
			v.keptTheRate()
		})
	}
}

func TestPointerIsDrawnAndLeavesNoTrail(t *testing.T) {
	x := startX(t, "320x200x24")
	x.cursor(orange)
	x.point(50, 60)
	v := share(t, x.name)
	if f := v.shows(320, 200, 48, 58, orange); pixel(f, 55, 65) != orange || pixel(f, 47, 58) != black || pixel(f, 56, 65) != black {
		t.Error("the pointer is not around its hot spot")
	}
	x.fill(blue, 0, 62, 320, 1)
	if f := v.shows(320, 200, 300, 62, blue); pixel(f, 50, 62) != orange {
		t.Error("drawing beside the pointer has cut through it")
	}
	x.point(319, 199)
	if f := v.shows(320, 200, 319, 199, orange); pixel(f, 50, 60) != black || pixel(f, 50, 62) != blue {
		t.Error("the pointer has left a trail")
	}
	x.cursor(blue)
	v.shows(320, 200, 319, 199, blue)
	x.point(0, 0)
	v.shows(320, 200, 0, 0, blue)
}

func TestPrimaryMonitorIsFollowed(t *testing.T) {
	x := startX(t, "640x240x24")
	x.useRandR()
	x.fill(orange, 400, 0, 240, 240)
	v := share(t, x.name)
	v.shows(640, 240, 400, 0, orange)
	x.monitor("right", true, 400, 239, 101)
	v.shows(239, 101, 0, 0, orange)
	if got := v.notices.First(t, 1)[0]; !strings.Contains(got, `"right"`) {
		t.Errorf("the notice is %q", got)
	}
	v.staysStill(func() {
		x.fill(blue, 0, 0, 400, 240)
		x.point(10, 10)
	})
	x.fill(blue, 638, 100, 1, 1)
	v.shows(239, 101, 238, 100, blue)
}

func TestNewSizeIsFollowed(t *testing.T) {
	x := startX(t, "640x480x24")
	x.useRandR()
	x.point(50, 50)
	v := share(t, x.name)
	v.shows(640, 480, 0, 0, black)
	resources, err := randr.GetScreenResources(x.conn, x.root).Reply()
	must(t, err)
	show := func(mode randr.Mode, outputs []randr.Output) {
		_, err := randr.SetCrtcConfig(x.conn, resources.Crtcs[0], 0, resources.ConfigTimestamp, 0, 0, mode, randr.RotationRotate0, outputs).Reply()
		must(t, err)
	}
	for name, size := range map[string][2]uint16{"tiny": {301, 203}, "wide": {640, 400}} {
		made, err := randr.CreateMode(x.conn, x.root, randr.ModeInfo{Width: size[0], Height: size[1], NameLen: 4}, name).Reply()
		must(t, err)
		randr.AddOutputMode(x.conn, resources.Outputs[0], made.Mode)
		show(0, nil)
		must(t, randr.SetScreenSizeChecked(x.conn, x.root, size[0], size[1], 100, 100).Check())
		show(made.Mode, resources.Outputs)
		x.fill(orange, int16(size[0]-1), int16(size[1]-1), 1, 1)
		v.shows(int(size[0]), int(size[1]), int(size[0]-1), int(size[1]-1), orange)
	}
}

func TestEverySizeConverts(t *testing.T) {
	for mode, want := range map[string]media.Size{
		"333x201x24": {Width: 333, Height: 201}, "3840x2160x24": {Width: 3840, Height: 2160}, "5120x1440x24": {Width: 4096, Height: 1152},
	} {
		t.Run(mode, func(t *testing.T) {
			x := startX(t, mode)
			x.fill(orange, 0, 0, 6000, 3000)
			picture, err := new(yuv.Converter).Convert(share(t, x.name).await("frame", func(*media.Frame) bool { return true }))
			must(t, err)
			y, u, v := picture.Planes()
			for i, off := range []int{int(y[len(y)-1]) - 142, int(u[len(u)-1]) - 60, int(v[len(v)-1]) - 193} {
				if picture.Size != want || max(off, -off) > 2 {
					t.Errorf("in a picture of %v, plane %d is off by %d", picture.Size, i, off)
				}
			}
		})
	}
}

func TestLosingTheDisplayEndsRun(t *testing.T) {
	x := startX(t, "64x48x24")
	t.Setenv("DISPLAY", x.name)
	t.Setenv("WAYLAND_DISPLAY", "")
	v := share(t, "default")
	v.times.First(t, 1)
	must(t, x.process.Kill())
	wantError(t, v.end(), "the X display "+x.name+" has gone")
}

func TestStuckServerHoldsNothingUp(t *testing.T) {
	x := startX(t, "64x48x24")
	share(t, x.name).times.First(t, 1) // its cleanup waits for Run
	must(t, x.process.Signal(syscall.SIGSTOP))
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	if _, err := capture.OpenScreen(ctx, x.name, nil); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("the error is %v", err)
	}
}

func TestCookieIsGiven(t *testing.T) {
	servers, users := filepath.Join(t.TempDir(), "server"), filepath.Join(t.TempDir(), "user")
	add := func(file, display, digit string) {
		must(t, exec.Command("xauth", "-f", file, "add", display, ".", strings.Repeat(digit, 32)).Run())
	}
	add(servers, ":0", "a")
	x := startXvfb(t, "64x48x24", "-auth", servers, "-listen", "tcp")
	t.Setenv("XAUTHORITY", users)
	add(users, ":4000", "b")
	_, err := capture.OpenScreen(t.Context(), x.name, nil)
	wantError(t, err, "set XAUTHORITY")
	add(users, x.name, "a")
	for _, name := range []string{x.name + ".0", "localhost" + x.name} {
		share(t, name).shows(64, 48, 0, 0, black)
	}
}

func TestWhatCannotBeSharedSaysWhy(t *testing.T) {
	t.Setenv("DISPLAY", "")
	t.Setenv("WAYLAND_DISPLAY", "")
	if capture.HasScreen() {
		t.Error("there is a screen without a desktop")
	}
	shallow := startXvfb(t, "64x48x16").name
	for name, words := range map[string]string{
		"": "neither DISPLAY nor", "left\n": "is not a screen", "localhost:4000": "there is no X display",
		shallow: "run it at depth 24", shallow + ".1": "has no screen 1",
	} {
		_, err := capture.OpenScreen(t.Context(), name, nil)
		wantError(t, err, words)
	}
}
