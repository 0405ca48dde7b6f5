package web

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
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

// firefox starts one for this test alone.
func firefox(t *testing.T, preferences ...string) *testenv.Browser {
	t.Helper()
	browser, err := testenv.StartFirefox(preferences...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(browser.Close)
	return browser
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
		literals[i], _ = json.Marshal(arg) // only plain values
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

// press sends keys as a keyboard does.
func (v *visitor) press(keys ...string) {
	v.t.Helper()
	for _, key := range keys {
		v.must(v.tab.Press(key))
	}
}

// choose picks an entry of the list of cameras, microphones or loudspeakers, and returns its label.
func (v *visitor) choose(list string, index int) string {
	v.t.Helper()
	v.await(script(`window[%[1]s].checkVisibility() && window[%[1]s].length > %[2]s`, list, index))
	return value[string](v, script(`((list) => {
		list.selectedIndex = %[2]s;
		const label = list.selectedOptions[0].text;
		list.dispatchEvent(new Event("change"));
		return label;
	})(window[%[1]s])`, list, index))
}

// reload loads the page again in the same tab.
func (v *visitor) reload() *visitor {
	v.t.Helper()
	v.checkFaults()
	v.do("(window.left = true, setTimeout(() => location.reload()))")
	v.await(`!window.left && document.querySelector("h1")`)
	return v
}

func (v *visitor) resize(width, height int) *visitor {
	v.t.Helper()
	v.must(v.tab.Resize(width, height))
	// The page lays its tiles out after the first frame.
	v.await(script("innerWidth === %s && await new Promise(requestAnimationFrame) && await new Promise(requestAnimationFrame)", width))
	return v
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
	v.seesMotion(script("probe.tile(%s)", name))
}

// seesScreen is like sees, for the screen that someone shares.
func (v *visitor) seesScreen(name string) {
	v.t.Helper()
	v.seesMotion(script("probe.screen(%s)", name))
}

func (v *visitor) seesMotion(tile string) {
	v.t.Helper()
	v.do("probe.seen = new Set()")
	v.await(`!` + tile + `.matches(".pictureless") && probe.seen.add(probe.pixels(` + tile + `.querySelector("video"))).size > 5`)
}

// say types a line into the chat and sends it. The panel stays open, with the focus in its field.
func (v *visitor) say(text string) {
	v.t.Helper()
	v.await(`probe.button("Chat")`)
	if !value[bool](v, `document.activeElement.id === "message"`) {
		v.press("t")
	}
	v.press(append(strings.Split(text, ""), "Enter")...)
}

// told waits for a line in the chat, whether its panel is open or not. The host's begin with "[host] ".
func (v *visitor) told(line string) {
	v.t.Helper()
	v.await(script("probe.chat().includes(%s)", line))
}

// hears waits until the named tile plays aloud and is marked as speaking.
func (v *visitor) hears(name string) {
	v.t.Helper()
	v.await(script(`probe.tile(%[1]s).matches(".speaking") && !probe.video(%[1]s).muted && !probe.video(%[1]s).paused`, name))
}

// look checks in Chromium that the present state fits a wide screen and a phone.
// If CONFER_SCREENSHOTS names a folder, it also puts pictures there: wide and narrow, light and dark.
func (v *visitor) look(state string) {
	v.t.Helper()
	folder := os.Getenv("CONFER_SCREENSHOTS")
	before := value[[2]int](v, "[innerWidth, innerHeight]")
	for _, screen := range [][2]int{{1200, 720}, {360, 700}} {
		v.resize(screen[0], screen[1])
		v.await(`document.documentElement.scrollWidth <= innerWidth && [...document.querySelectorAll("button, .tile, .pill")]
			.map((e) => e.getBoundingClientRect()).every((box) => box.left >= 0 && box.right <= innerWidth)`)
		if folder != "" {
			v.photograph(filepath.Join(folder, fmt.Sprint(state, "-", screen[0])))
		}
	}
	v.resize(before[0], before[1])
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
