package panel

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/testenv"
)

func visit(t *testing.T, browser *testenv.Browser, address string) visitor {
	v := visitor{must(browser.NewTab("")), t}
	check(v.Resize(1200, 700))
	check(v.Go(address))
	return v
}

type point struct{ X, Y float64 }

// pointAt rests the pointer on the button with that name.
func (v visitor) pointAt(name string) (at point) {
	v.t.Helper()
	button := fmt.Sprintf(`document.querySelector('[aria-label=%q]')`, name)
	v.sees(button)
	check(v.Eval(`((box) => ({x: box.x + box.width / 2, y: box.y + box.height / 2}))(`+button+`.getBoundingClientRect())`, &at))
	check(v.Command("Input.dispatchMouseEvent", testenv.Params{"type": "mouseMoved", "x": at.X, "y": at.Y}, nil))
	return at
}

// clickAt makes the count'th click of a series.
func (v visitor) clickAt(at point, count int) {
	for _, kind := range []string{"mousePressed", "mouseReleased"} {
		check(v.Command("Input.dispatchMouseEvent", testenv.Params{"type": kind, "x": at.X, "y": at.Y, "button": "left", "clickCount": count}, nil))
	}
}

// gave waits until the call has had just these commands.
func (s *stage) gave(t *testing.T, want ...string) {
	t.Helper()
	await(t, fmt.Sprint(want), func() (got []string, done bool) {
		for _, command := range s.commands() {
			got = append(got, string(command.Verb)+" "+command.Argument)
		}
		return got, slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want)))
	})
}

func trySlips(t *testing.T, browser *testenv.Browser) {
	page, call := newPage(t)
	view := control.View{
		Offered: []control.Verb{control.Mute, control.Admit, control.Refuse, control.Remove, control.SendBack, control.SetDoor},
		Invite:  "https://192.0.2.1/#join", Door: control.Locked, Self: control.Person{ID: 1, Name: "Ana"},
		People:   []control.Person{{ID: 2, Name: "Ben"}, {ID: 3, Name: "Ida"}},
		Knocking: []control.Person{{ID: 4, Name: "Cat"}, {ID: 5, Name: "Eve", Watcher: true}},
	}
	call.set(view)
	v := visit(t, browser, must(page.Address()))
	v.reads("Cat\nknocks to join")
	v.reads("Eve\nknocks to watch")

	admit := v.pointAt("Admit Cat")
	check(v.Eval(`document.querySelector('[aria-label="Admit Cat"]').focus()`, nil))
	view.Knocking = view.Knocking[1:]
	call.set(view)
	v.sees(`!document.body.innerText.includes("Cat")`)
	check(v.Press("Enter"))
	v.clickAt(admit, 1)
	if v.pointAt("Admit Eve") == admit {
		t.Fatal("the next knocker has taken the first one's place")
	}
	v.look("vacant")

	// Ben reloads while the question about him is open.
	remove := v.pointAt("Remove Ben")
	v.clickAt(remove, 1)
	v.sees(`document.querySelector("dialog[open]")`)
	view.People = []control.Person{{ID: 3, Name: "Ida"}, {ID: 6, Name: "Ben"}}
	call.set(view)
	v.sees(`document.querySelector("#people li:last-child").textContent.startsWith("6Ben")`)
	var yes point
	check(v.Eval(`((box) => ({x: box.x + 9, y: box.y + 9}))(document.getElementById("yes").getBoundingClientRect())`, &yes))
	v.clickAt(yes, 2) // as if it had opened under a double click
	v.click("Remove")
	v.click("Send back Ida")
	v.click("Send back")

	check(v.Eval(`document.querySelector("[value=locked]").focus()`, nil))
	check(v.Command("Input.dispatchKeyEvent", testenv.Params{"type": "keyDown", "key": "ArrowDown", "windowsVirtualKeyCode": 40}, nil))
	v.reads("Open the door to all")
	check(v.Press("Enter"))
	v.sees(`!document.querySelector("dialog[open]") && document.querySelector("[value=locked]").checked`)
	call.gave(t, "remove 2", "send-back 3")

	// A knock brings its buttons to where the pointer rests.
	view.Knocking = nil
	call.set(view)
	check(v.Command("Page.reload", nil, nil))
	v.sees(`document.querySelector('[aria-label="Remove Ida"]') && document.getElementById("knocks").hidden`)
	remove = v.pointAt("Remove Ida")
	check(v.Eval(fmt.Sprintf(`new MutationObserver(() => document.elementFromPoint(%v, %v).closest("#knocking button")?.click())
		.observe(document.getElementById("knocking"), {childList: true})`, remove.X, remove.Y), nil))
	view.Knocking = []control.Person{{ID: 7, Name: "Fay"}, {ID: 8, Name: "Gus"}}
	call.set(view)
	v.sees(fmt.Sprintf(`document.elementFromPoint(%v, %v).ariaLabel === "Admit Gus"`, remove.X, remove.Y))
	v.click("comes straight in")
	v.click("Open")
	call.gave(t, "remove 2", "send-back 3", "door open")

	call.set(control.View{Offered: []control.Verb{control.Rejoin}, Waiting: "The host was away for several minutes."})
	v.click("Rejoin the call")
	call.gave(t, "remove 2", "send-back 3", "door open", "rejoin ")
	v.look("rejoin")
}

// alerts waits for an alert that can be seen wherever the page is scrolled to.
func (v visitor) alerts(text string) {
	v.t.Helper()
	v.sees(fmt.Sprintf(`(scrollTo(0, 1e4), [...document.querySelectorAll("[role=alert]")]).some((alert) => alert.checkVisibility() &&
		alert.innerText.includes(%q) && alert.getBoundingClientRect().top >= 0 && alert.getBoundingClientRect().bottom <= innerHeight)`, text))
}

func tryLosingARecording(t *testing.T, browser *testenv.Browser) {
	home := t.TempDir()
	folder := filepath.Join(home, "lessons")
	start := func(p *testenv.Program) (*testenv.Program, visitor) {
		p.Cmd.Env, p.Cmd.Dir = append(p.Cmd.Env, "HOME="+home), t.TempDir()
		address := must(p.Start().AwaitLinks().Try("page"))
		return p, visit(t, browser, address)
	}
	record := func(v visitor) {
		v.click("Record")
		v.reads("Recording to " + folder)
	}

	host, v := start(testenv.NewProgram(t, "call", "--video=none"))
	v.reads("Recording")
	v.write("folder", "~/lessons")
	record(v)
	check(os.Remove(folder))
	guest := testenv.Join(t, host.Invite, "--video=none")
	v.alerts("The recording failed")
	v.click("Mute")
	v.reads("you, muted")
	v.alerts(folder)
	v.look("failure")
	guest.Stop()
	record(v)
	v.sees(`document.getElementById("alert").hidden`)
	host.Kill()
	v.alerts("The call was lost while it was recording. The files in " + folder)
	v.look("crash")

	host, v = start(testenv.NewProgram(t, "call", "--video=none").WithStateOf(host))
	v.alerts("A crash cut off the recording to " + folder)
	v.write("folder", "$HOME/lessons")
	record(v)
	host.Stop()
	v.reads("The call has ended")
	v.sees(`document.getElementById("alert").hidden`)
}
