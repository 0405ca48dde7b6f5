package web

import (
	"image"
	"image/color"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/testenv"
)

// greenAcross is the longest run in a line of the ground of Chromium's fake camera and screen.
func greenAcross(m *image.RGBA) (longest int) {
	for y := m.Rect.Min.Y; y < m.Rect.Max.Y; y += 8 {
		run := 0
		for x := m.Rect.Min.X; x < m.Rect.Max.X; x++ {
			if c := m.RGBAAt(x, y); c.R < 24 && c.G > 110 && c.G < 165 && c.B < 24 {
				run++
			} else {
				run = 0
			}
			longest = max(longest, run)
		}
	}
	return longest
}

// magentaClip is one picture, which a file's repeating makes a camera of.
func magentaClip(t *testing.T) string {
	const width, height = 160, 90
	y, u, v := color.RGBToYCbCr(220, 30, 220)
	plane := func(value byte, pixels int) string { return strings.Repeat(string([]byte{value}), pixels) }
	clip := "YUV4MPEG2 W160 H90 F15:1 C420jpeg\nFRAME\n" + plane(y, width*height) + plane(u, width*height/4) + plane(v, width*height/4)
	path := filepath.Join(t.TempDir(), "magenta.y4m")
	if err := os.WriteFile(path, []byte(clip), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// Ana teaches from the window. Ben is in Chromium, and Ida interprets from Firefox.
func TestAWholeLesson(t *testing.T) {
	window := testenv.StartDisplay(t)
	ana := host(t, "--name=Ana", "--room=lesson", "--knock", "--video-out=window")
	window.Window()
	window.See("the invite", func(m *image.RGBA) bool { return window.ScanQR(m) == ana.Invite })

	ben, ida := visit(t, ana.Invite).resize(1200, 720), newVisitor(t, firefox(t)).open(ana.Invite).resize(1200, 720)
	for i, v := range []*visitor{ben, ida} {
		name := []string{"Ben", "Ida"}[i]
		v.await(`/Ana.?’s call/.test(document.body.innerText)`)
		v.enter(name, "Join").reads(knocked)
		v.expect(`probe.connections.every((c) => c.signalingState === "closed")`)
		ana.AwaitView(name+" to be admitted by the key", func(view control.View) bool {
			window.Key("a", "ctrl+y")
			return len(view.People) == i+1
		})
		v.sees("Ana")
	}
	ben.sees("Ida")
	ida.sees("Ben")

	window.Type("t<i>Page 12</i>")
	window.Key("Return", "Escape")
	ida.say("ready")
	for _, v := range []*visitor{ben, ida} {
		v.told("[host] Ana: <i>Page 12</i>")
	}
	ben.told("Ida: ready")
	ana.AwaitNotice("Ida: ready")
	ida.press("Escape")

	window.Key("s", "ctrl+y")
	for _, v := range []*visitor{ben, ida} {
		v.await(showsScreen("Ana", 1280))
		v.sees("Ana")
	}
	ben.click("Pin Ida")
	ben.await(`probe.box(probe.screen("Ana")).width > 740 && ` + widthOf("Ida") + ` > 360`)
	ben.sees("Ida")
	window.Key("s")
	ida.await(`!probe.screen("Ana")`)
	ida.click("Pin Ben")
	ida.await(widthOf("Ben") + ` > 740`)

	inGrid := func(m *image.RGBA) bool { return greenAcross(m) > 400 && greenAcross(m) < 660 }
	large := func(m *image.RGBA) bool { return greenAcross(m) > 800 }
	window.See("two faces", inGrid)
	ben.click("Share screen")
	window.See("a guest's screen", large)
	ida.seesScreen("Ben")
	ben.click("Stop sharing")
	window.See("two faces again", inGrid)
	window.Key("1")
	window.See("a pinned face", large)

	ben.press("d")
	ben.choose("cameras", 2) // whose picture is plain
	ida.await(`probe.pixels(probe.video("Ben")).split(",").every((value, i, all) => Math.abs(value - all[i % 4]) < 20)`)
	ben.choose("cameras", 0)
	ida.sees("Ben")
	ben.do(`document.querySelector("select").focus()`)
	ben.press("m")
	ida.await(`probe.tile("Ben").matches(".muted")`)
	ana.Do("camera", magentaClip(t))
	for _, v := range []*visitor{ben, ida} {
		v.await(`(([r, g, b]) => r > 180 && g < 70 && b > 180)(probe.pixels(probe.video("Ana")).split(","))`)
	}

	if ana.Kill(); strings.Contains(ana.Stderr(), "Cannot show") {
		t.Error("a decoder failed")
	}
	ben.reads(awaitsHost)
	ida.reads(awaitsHost)
	ana = restart(t, ana)
	ana.AwaitNotice("Ben joined")
	ana.AwaitNotice("Ida joined")
	for v, other := range map[*visitor]string{ben: "Ida", ida: "Ben"} {
		v.sees("Ana")
		v.sees(other)
	}
	window.See("both guests back", inGrid)
	ben.await(`probe.button("Unpin Ida")`)
	ida.await(`probe.button("Unpin Ben")`)

	address, err := ana.Try("page")
	ben.must(err)
	controls := newVisitor(t, chromium).open(strings.TrimSpace(address))
	for _, button := range []string{`[aria-label="Remove Ben"]`, `dialog[open] #yes`} {
		controls.await(script("document.querySelector(%s)", button))
		controls.must(controls.tab.Click(script("document.querySelector(%s)", button)))
	}
	ben.reads("The host removed you from the call")
	ida.await(`!probe.tile("Ben") && probe.connected().length === 1`)
	ben.reload().reads("The host removed you from the call")

	window.Window()
	window.Key("q", "ctrl+y")
	ida.reads("Keep the link")
	if status := ana.Wait(); status != 0 || strings.Contains(ana.Stderr(), "is knocking") {
		t.Errorf("the host ended with status %d, and said:\n%s", status, ana.Stderr())
	}
}
