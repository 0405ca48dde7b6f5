package panel

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/testenv"
)

var shots = flag.String("shots", "", "a folder for screenshots of each state")

type visitor struct {
	*testenv.Tab
	t *testing.T
}

func (v visitor) sees(condition string) {
	v.t.Helper()
	await(v.t, condition, func() (failure any, met bool) {
		failure = v.Eval("Boolean("+condition+")", &met)
		return failure, met
	})
}

func (v visitor) reads(text string) {
	v.t.Helper()
	v.sees(fmt.Sprintf("document.body.innerText.includes(%q)", text))
}

// click finds a control that can be seen by its name.
func (v visitor) click(name string) {
	v.t.Helper()
	control := fmt.Sprintf(`[...(document.querySelector("dialog[open]") ?? document).querySelectorAll("button, label")]
		.find((e) => e.checkVisibility() && !e.closest("[aria-busy]") && (e.ariaLabel ?? e.innerText.trim()) === %q)`, name)
	v.sees(control)
	check(v.Click(control))
}

func (v visitor) write(id, text string) {
	check(v.Click(fmt.Sprintf("document.getElementById(%q)", id)))
	check(v.Command("Input.insertText", testenv.Params{"text": text}, nil))
}

// look checks that nothing sticks out of a phone's width, or of a desktop's.
func (v visitor) look(state string) {
	v.t.Helper()
	for _, size := range [][2]int{{360, 1750}, {1200, 1000}} {
		check(v.Command("Emulation.setDeviceMetricsOverride", testenv.Params{"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": false}, nil))
		v.sees(fmt.Sprintf("innerWidth === %d && document.documentElement.scrollWidth <= innerWidth", size[0]))
		if *shots != "" {
			check(os.WriteFile(filepath.Join(*shots, fmt.Sprintf("%s-%d.png", state, size[0])), must(v.Screenshot()), 0o644))
		}
	}
}

func TestInChromium(t *testing.T) {
	browser := must(testenv.StartChromium())
	defer browser.Close()
	t.Run("every control", func(t *testing.T) { tryEveryControl(t, browser) })
	t.Run("slips", func(t *testing.T) { trySlips(t, browser) })
	t.Run("a lost recording", func(t *testing.T) { tryLosingARecording(t, browser) })
	t.Run("a real call", func(t *testing.T) { tryARealCall(t, browser) })
}

func tryARealCall(t *testing.T, browser *testenv.Browser) {
	t.Setenv("XDG_RUNTIME_DIR", t.TempDir())
	host := testenv.Call(t, "--name=Ana", "--knock", "--video=none")
	ctl := testenv.NewProgram(t, "ctl", "page").Start()
	v := visitor{must(browser.NewTab("")), t}
	check(v.Go(ctl.AwaitURL()))
	guest := testenv.Join(t, host.Invite, "--name=Ben", "--video=none")
	v.click("Admit Ben")
	guest.AwaitNotice("Ana joined")
	v.click("Mute")
	v.reads("you, muted")
	v.write("text", "hello")
	v.click("Send")
	guest.AwaitNotice("[host] Ana: hello")
	v.look("real")
	v.click("Remove Ben")
	v.click("Remove")
	guest.AwaitNotice("removed")
	v.reads("No longer in the call")
	v.click("Hang up")
	if status := host.Wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}
	v.reads("The call has ended")
	v.look("ended")
}

func tryEveryControl(t *testing.T, browser *testenv.Browser) {
	const markup = `<img src=x onerror="document.title='run'">`
	page, call := newPage(t)
	view := control.View{
		Offered: []control.Verb{control.Unmute, control.CameraOff, control.Share, control.Say, control.Record, control.UseCamera, control.UseMicrophone,
			control.Admit, control.Refuse, control.Remove, control.SendBack, control.SetDoor, control.HangUp},
		Invite: "https://192.0.2.1:8443/#join-aaaaaaaaaaaaaaaaaaaaaaaaaa-bbbbbbbbbbbbbbbbbbbbbbbbbb-room", WatchLink: "https://192.0.2.1:8443/#watch-c-b-room",
		Room: "lesson", Door: control.Knock, Camera: "/dev/video0", Microphone: "tone",
		Self:     control.Person{ID: 1, Name: "Ana", Muted: true},
		People:   []control.Person{{ID: 2, Name: "Ben", Sharing: true}, {ID: 3, Name: "Host Ana", Watcher: true}},
		Knocking: []control.Person{{ID: 4, Name: "Cat"}, {ID: 5, Name: markup}},
		Chat:     []control.Line{{Serial: 1, Time: time.Now(), From: 1, Name: "Ana", Text: "Welcome"}, {Serial: 2, Time: time.Now(), From: 3, Name: "Host Ana", Text: markup}},
		Notices:  []control.Line{{Serial: 1, Time: time.Now(), Text: markup + " knocks."}},
	}
	call.set(view)
	v, address := visitor{must(browser.NewTab("")), t}, must(page.issue(true, time.Now()))
	check(v.Go(address))
	v.reads("there is no sound server")
	v.sees(`!location.hash && !document.querySelector("main img, main i") && document.querySelectorAll(".panel-host").length === 2`)
	v.sees(`document.title.startsWith("(2 at the door)") && !document.getElementById("loudspeaker").checkVisibility()`)
	v.look("host")

	for _, name := range []string{"Unmute", "Turn camera off", "Share screen", "Share", "Admit Cat", "Refuse " + markup, "is locked out", "Remove Host Ana", "Cancel", "Remove Ben"} {
		v.click(name)
	}
	v.look("remove")
	v.click("Remove")
	v.write("folder", "takes")
	v.click("Record")
	check(v.Eval(`((menu) => { menu.selectedIndex = 2; menu.dispatchEvent(new Event("change")); })(document.getElementById("camera"))`, nil))
	v.write("text", "hello")
	v.click("Send")
	v.sees(`document.getElementById("text").value === ""`)
	v.write("text", "spam")
	v.click("Send")
	v.reads("Too many <b>messages</b>: wait a second.")
	v.sees(`document.getElementById("text").value === "spam" && document.getElementById("camera").value === "/dev/video0"`)
	v.look("refusal")
	check(v.Command("Emulation.setFocusEmulationEnabled", testenv.Params{"enabled": true}, nil))
	v.click("Copy the invite")
	v.reads("Copied")
	v.click("Hang up")
	v.reads("End the call for everyone?")
	v.click("Hang up")
	call.gave(t, "admit 4", "camera /dev/video2", "camera-off ", "door locked", "hang-up ", "record takes", "refuse 5", "remove 2", "say hello", "share ", "unmute ")

	call.set(control.View{Offered: []control.Verb{control.Mute, control.HangUp}, Waiting: "Waiting for Ana to let you in."})
	check(v.Command("Page.reload", nil, nil))
	v.reads("Waiting for Ana")
	v.sees(`![...document.querySelectorAll("section")].some((section) => section.checkVisibility())`)
	v.look("waiting")

	second := visitor{must(browser.NewTab("")), t}
	check(second.Go(address))
	second.reads("This address is spent")
	second.look("spent")
}
