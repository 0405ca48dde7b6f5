package testenv

import (
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// Key presses keys by X's names for them, as in Key("t", "ctrl+v", "Return").
func (d *Display) Key(keys ...string) {
	d.t.Helper()
	d.Do(append([]string{"key"}, keys...)...)
}

// Type presses the keys for text, which should be one line of ASCII: xdotool makes other letters by changing the
// keyboard's map for a moment, which a busy program misses.
func (d *Display) Type(text string) {
	d.t.Helper()
	d.Do("type", "--", text)
}

// Point moves the pointer to a place on the screen.
func (d *Display) Point(at image.Point) {
	d.t.Helper()
	d.Do("mousemove", strconv.Itoa(at.X), strconv.Itoa(at.Y))
}

// Click clicks in the middle of area.
func (d *Display) Click(area image.Rectangle) {
	d.t.Helper()
	d.Point(Middle(area))
	d.Do("click", "1")
}

// Drag holds the first button from one place to another.
func (d *Display) Drag(from, to image.Point) {
	d.t.Helper()
	d.Point(from)
	d.Do("mousedown", "1")
	d.Point(to)
	d.Do("mouseup", "1")
}

// Resize gives the call's window a size, at the top left of the screen.
func (d *Display) Resize(width, height int) {
	d.t.Helper()
	id := d.Window()
	d.Do("windowsize", id, strconv.Itoa(width), strconv.Itoa(height), "windowmove", id, "0", "0")
}

// See waits for a screenshot that meets a condition, and returns it. The test's -artifacts flag keeps it as what.png.
func (d *Display) See(what string, met func(*image.RGBA) bool) *image.RGBA {
	d.t.Helper()
	var shot *image.RGBA
	defer func() { d.save(filepath.Join(d.t.ArtifactDir(), what+".png"), shot) }()
	for limit := time.Now().Add(time.Minute); time.Now().Before(limit); time.Sleep(20 * time.Millisecond) {
		if shot = d.Screenshot(); met(shot) {
			return shot
		}
	}
	d.t.Fatalf("gave up waiting to see %s", what)
	return nil
}

func (d *Display) save(path string, m *image.RGBA) {
	d.t.Helper()
	file, err := os.Create(path)
	if err == nil {
		err = errors.Join((&png.Encoder{CompressionLevel: png.NoCompression}).Encode(file, m), file.Close())
	}
	if err != nil {
		d.t.Fatal(err)
	}
}

// ScanQR returns the text of the QR code in a screenshot, or nothing.
func (d *Display) ScanQR(m *image.RGBA) string {
	d.t.Helper()
	path := filepath.Join(d.dir, "code.png")
	d.save(path, m)
	out, err := exec.Command("zbarimg", "--quiet", "--raw", "--nodbus", "-Sdisable", "-Sqrcode.enable", path).Output()
	if errors.Is(err, exec.ErrNotFound) {
		d.t.Fatalf("%v (run make test, which installs zbar-tools)", err)
	}
	return strings.TrimSpace(string(out))
}

// Clipboard returns the text on the clipboard, or nothing.
func (d *Display) Clipboard() string {
	out, _ := exec.Command("timeout", "10", "xclip", "-out", "-selection", "clipboard").Output() // fails while it is empty
	return string(out)
}

// SetClipboard returns once the text can be pasted.
func (d *Display) SetClipboard(text string) {
	d.t.Helper()
	owner := exec.Command("xclip", "-quiet", "-selection", "clipboard")
	owner.Stdin, owner.SysProcAttr = strings.NewReader(text), &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := owner.Start(); err != nil {
		d.t.Fatalf("%v (run make test, which installs xclip)", err)
	}
	d.t.Cleanup(func() {
		_ = owner.Process.Kill() // it ends when another takes the clipboard
		_ = owner.Wait()
	})
	for limit := time.Now().Add(time.Minute); d.Clipboard() != text; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(limit) {
			d.t.Fatal("the clipboard did not take the text")
		}
	}
}

// Middle is the centre of area.
func Middle(area image.Rectangle) image.Point { return area.Min.Add(area.Max).Div(2) }

func near(a, b color.RGBA) bool {
	off := func(a, b uint8) uint8 { return max(a, b) - min(a, b) }
	return max(off(a.R, b.R), off(a.G, b.G), off(a.B, b.B)) < 8
}

// Extent bounds the pixels that are near c, which are seldom on the soft edge of something else.
func Extent(m *image.RGBA, c color.RGBA) (r image.Rectangle) {
	for y := m.Rect.Min.Y; y < m.Rect.Max.Y; y += 2 {
		for x := m.Rect.Min.X; x < m.Rect.Max.X; x += 2 {
			if near(m.RGBAAt(x, y), c) {
				r = r.Union(image.Rect(x, y, x+2, y+2))
			}
		}
	}
	return r
}

// Bar finds the buttons of the call's window in a screenshot, from the left. Each is a line of pixels
// near the button's lower edge, in its background colour.
func (d *Display) Bar(m *image.RGBA) (buttons []image.Rectangle) {
	d.t.Helper()
	var id, x, y, width, height int
	geometry := d.Do("getwindowfocus", "getwindowgeometry", "--shell")
	if _, err := fmt.Sscanf(geometry, "WINDOW=%d\nX=%d\nY=%d\nWIDTH=%d\nHEIGHT=%d", &id, &x, &y, &width, &height); err != nil {
		d.t.Fatalf("%v in %q", err, geometry)
	}
	row, backdrop := y+height-7, m.RGBAAt(x, y+height-1)
	for left, right := x, x; right < x+width; right++ {
		if near(m.RGBAAt(right, row), backdrop) {
			if right > left {
				buttons = append(buttons, image.Rect(left, row, right, row+1))
			}
			left = right + 1
		}
	}
	return buttons
}
