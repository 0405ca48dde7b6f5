package web

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/testenv"
)

const patience = time.Minute

//go:embed testdata/probe.js
var probe string

// visitor is a person at the page. A script error or a breach of the content policy fails the test.
type visitor struct {
	t   *testing.T
	tab *testenv.Tab
}

// host starts a call over HTTPS, as a host on a real network has it.
func host(t *testing.T, flags ...string) *testenv.Program {
	t.Helper()
	return testenv.Call(t, append([]string{"--listen=" + testenv.Address + ":0", "--name=studio", "--fps=15"}, flags...)...)
}

func newVisitor(t *testing.T, browser *testenv.Browser) *visitor {
	t.Helper()
	tab, err := browser.NewTab(probe)
	if err != nil {
		t.Fatal(err)
	}
	v := &visitor{t: t, tab: tab}
	t.Cleanup(v.close)
	return v
}

// visit opens a link in the shared Chromium.
func visit(t *testing.T, link string) *visitor {
	t.Helper()
	return newVisitor(t, chromium).open(link)
}

func (v *visitor) close() {
	v.checkFaults()
	if v.t.Failed() {
		v.t.Logf("the page said: %q", value[string](v, "document.body.innerText"))
	}
	v.must(v.tab.Close())
}

func (v *visitor) checkFaults() {
	if faults := value[[]string](v, "window.probe?.faults"); len(faults) > 0 {
		v.t.Errorf("the page had faults: %q", faults)
	}
}

func (v *visitor) must(err error) {
	v.t.Helper()
	if err != nil {
		v.t.Fatal(err)
	}
}

// permit answers Chromium's permission prompts for the link's origin in advance.
func (v *visitor) permit(link, setting string, names ...string) *visitor {
	v.t.Helper()
	address, err := url.Parse(link)
	v.must(err)
	for _, name := range names {
		v.must(v.tab.Command("Browser.setPermission", testenv.Params{"permission": testenv.Params{"name": name},
			"setting": setting, "origin": address.Scheme + "://" + address.Host}, nil))
	}
	return v
}

func (v *visitor) open(link string) *visitor {
	v.t.Helper()
	v.checkFaults() // of the page that is left
	v.do("window.left = true")
	v.must(v.tab.Go(link))
	v.await(`!window.left && document.querySelector("h1")`)
	return v
}

// script formats JavaScript, with each argument as a literal in place of %s.
func script(format string, args ...any) string {
	literals := make([]any, len(args))
	for i, arg := range args {
		literals[i], _ = json.Marshal(arg) // only strings and numbers
	}
	return fmt.Sprintf(format, literals...)
}

func value[T any](v *visitor, expression string) T {
	v.t.Helper()
	var result T
	v.must(v.tab.Eval(expression, &result))
	return result
}

func (v *visitor) do(expression string) {
	v.t.Helper()
	v.must(v.tab.Eval(expression, nil))
}

// await waits until an expression is truthy. One that throws is tried again.
func (v *visitor) await(expression string) {
	v.t.Helper()
	for limit := time.Now().Add(patience); ; time.Sleep(50 * time.Millisecond) {
		var met bool
		err := v.tab.Eval("Boolean(await ("+expression+"))", &met)
		if met {
			return
		}
		if time.Now().After(limit) {
			v.t.Fatalf("gave up waiting for %s (last error: %v)", expression, err)
		}
	}
}

func (v *visitor) expect(expression string) {
	v.t.Helper()
	if !value[bool](v, "Boolean(await ("+expression+"))") {
		v.t.Errorf("not true: %s", expression)
	}
}

func (v *visitor) reads(text string) {
	v.t.Helper()
	v.await(script("document.body.innerText.includes(%s)", text))
}

func (v *visitor) click(button string) {
	v.t.Helper()
	v.await(script("probe.button(%s)", button))
	v.must(v.tab.Click(script("probe.button(%s)", button)))
}

// enter goes through the lobby by the button Join or Watch.
func (v *visitor) enter(name, button string) *visitor {
	v.t.Helper()
	// The buttons move when the lobby learns of the devices.
	v.await(`!window.microphones || !microphones.disabled && microphones.length > 0`)
	v.do(script(`document.querySelector("#name").value = %s`, name))
	v.click(button)
	return v
}

// sees waits until the named tile has shown several different pictures.
func (v *visitor) sees(name string) {
	v.t.Helper()
	v.do("probe.seen = new Set()")
	v.await(script(`!probe.tile(%[1]s).matches(".pictureless") && probe.seen.add(probe.pixels(probe.video(%[1]s))).size > 5`, name))
}

// hears waits until the named tile plays aloud and is marked as speaking.
func (v *visitor) hears(name string) {
	v.t.Helper()
	v.await(script(`probe.tile(%[1]s).matches(".speaking") && !probe.video(%[1]s).muted && !probe.video(%[1]s).paused`, name))
}

// look checks in Chromium that the present state fits a phone, and leaves the tab at that size.
// If CONFER_SCREENSHOTS names a folder, it also puts pictures there: wide and narrow, light and dark.
func (v *visitor) look(state string) {
	v.t.Helper()
	folder := os.Getenv("CONFER_SCREENSHOTS")
	for _, screen := range [][2]int{{1200, 720}, {360, 700}} {
		v.must(v.tab.Command("Emulation.setDeviceMetricsOverride",
			testenv.Params{"width": screen[0], "height": screen[1], "deviceScaleFactor": 1, "mobile": false}, nil))
		v.await(script("innerWidth === %s && await new Promise(requestAnimationFrame)", screen[0]))
		v.await(`document.documentElement.scrollWidth <= innerWidth && [...document.querySelectorAll("button, .tile, .pill")]
			.map((e) => e.getBoundingClientRect()).every((box) => box.left >= 0 && box.right <= innerWidth)`)
		if folder != "" {
			v.photograph(filepath.Join(folder, fmt.Sprint(state, "-", screen[0])))
		}
	}
}

func (v *visitor) photograph(stem string) {
	v.t.Helper()
	for _, scheme := range []string{"dark", "light"} {
		features := []testenv.Params{{"name": "prefers-color-scheme", "value": scheme}}
		v.must(v.tab.Command("Emulation.setEmulatedMedia", testenv.Params{"features": features}, nil))
		picture, err := v.tab.Screenshot()
		v.must(err)
		v.must(os.WriteFile(stem+"-"+scheme+".png", picture, 0o644))
	}
}
