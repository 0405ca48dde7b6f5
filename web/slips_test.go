package web

import (
	"image"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

// These tests are not parallel: they share one connection to Chromium, and their taps and keys must follow each other closely.

const allOff = `probe.button("Unmute") && probe.button("Turn camera on") && probe.live().every((track) => !track.enabled)`

// A pointer presses and releases once, as the count'th of a series.
type pointer func(v *visitor, at image.Point, count int)

func finger(v *visitor, at image.Point, _ int) {
	v.must(v.tab.Command("Input.dispatchTouchEvent", testenv.Params{"type": "touchStart", "touchPoints": []testenv.Params{{"x": at.X, "y": at.Y}}}, nil))
	v.must(v.tab.Command("Input.dispatchTouchEvent", testenv.Params{"type": "touchEnd", "touchPoints": []testenv.Params{}}, nil))
}

func mouse(v *visitor, at image.Point, count int) {
	for _, step := range []string{"mousePressed", "mouseReleased"} {
		v.must(v.tab.Command("Input.dispatchMouseEvent", testenv.Params{"type": step, "x": at.X, "y": at.Y, "button": "left", "clickCount": count}, nil))
	}
}

func (v *visitor) aim(button string) image.Point {
	v.t.Helper()
	v.await(script("probe.button(%s)", button))
	at, err := v.tab.Aim(script("probe.button(%s)", button))
	v.must(err)
	return at
}

// outwait returns after every timer that the page has set to judge a tap or a key, since timers fire in order.
func (v *visitor) outwait() {
	v.do(`new Promise((done) => setTimeout(done, 1600))`)
}

// mutedInLobby opens a call's page with the microphone muted and the camera off.
func mutedInLobby(t *testing.T) *visitor {
	v := visit(t, host(t, "--video=none", "--audio=none").Invite)
	v.await(`probe.live().length === 2 && !microphones.disabled`)
	v.click("Turn camera off")
	v.click("Mute")
	return v
}

func TestASecondTapPressesNothingInTheNextView(t *testing.T) {
	for name, tap := range map[string]pointer{"finger": finger, "mouse": mouse} {
		t.Run(name, func(t *testing.T) {
			v := mutedInLobby(t)
			v.must(v.tab.Command("Emulation.setTouchEmulationEnabled", testenv.Params{"enabled": true}, nil))
			v.must(v.tab.Command("Emulation.setDeviceMetricsOverride", testenv.Params{"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": true}, nil))
			v.do(`addEventListener("click", ({target}) => target.closest("button") && probe.pressed.push(target.closest("button").textContent), true)`)
			// The later taps land on a button of the next view, wherever the layout has put it.
			slip := func(button, next string) {
				t.Helper()
				v.do(`probe.pressed = []`)
				tap(v, v.aim(button), 1)
				var at image.Point
				v.await(script("probe.button(%s)", next))
				v.must(v.tab.Eval(script(`((box) => ({x: box.x + 20 | 0, y: box.y + 20 | 0}))(probe.box(probe.button(%s)))`, next), &at))
				tap(v, at, 2)
				tap(v, at, 3)
				v.aim(next)
				if pressed := value[string](v, `probe.pressed.join()`); pressed != button {
					t.Fatalf("taps on %s pressed %s", button, pressed)
				}
			}
			slip("Join", "Leave")
			v.expect(allOff + ` && document.activeElement.matches("h1")`)
			slip("Leave", "Rejoin")
			slip("Rejoin", "Watch")
			v.await(`!microphones.disabled`)
			slip("Watch", "Leave")

			v.click("Leave")
			v.click("Rejoin")
			v.await(`!microphones.disabled`)
			at := v.aim("Join")
			at.X -= 40
			tap(v, at, 1)
			tap(v, at, 2)
			v.await(`probe.button("Leave")`)
			tap(v, v.aim("Unmute"), 1)
			v.await(`probe.button("Mute")`)

			// A double tap on Mute, whose second half finds Unmute.
			v.outwait()
			at = v.aim("Mute")
			v.do(`probe.pressed = []`)
			tap(v, at, 1)
			tap(v, at, 2)
			v.await(`probe.pressed.length === 2`)
			v.expect(allOff)
		})
	}
}

func TestTypingWithTheChatClosedTurnsNothingOn(t *testing.T) {
	for name, browser := range map[string]func() *testenv.Browser{"Chromium": func() *testenv.Browser { return chromium }, "Firefox": func() *testenv.Browser { return firefox(t) }} {
		t.Run(name, func(t *testing.T) {
			v := newVisitor(t, browser()).open(host(t, "--video=none", "--audio=none").Invite)
			write := func(text string) {
				t.Helper()
				v.press(strings.Split(text, "")...)
				v.outwait()
				if !value[bool](v, `Boolean(`+allOff+`)`) {
					t.Fatalf("typing %q turned something on", text)
				}
			}
			v.await(`probe.live().length === 2 && !microphones.disabled`)
			v.click("Turn camera off")
			v.click("Mute")
			write("Ann Lee") // the space would press Unmute, which has the focus

			v.enter("kitchen", "Join").await(`probe.connected().length === 1`)
			write("maybe we are over, so am")
			write("very")
			v.reads("While you type, keys turn nothing on")

			v.press("m")
			v.click("Mute")
			write(" a b")

			// A key that turns something off never waits, and can be undone at once.
			v.press("v")
			v.await(`probe.button("Turn camera off")`)
			v.press("v")
			v.expect(allOff)
			v.press("v")
			v.await(`probe.button("Turn camera off")`)
		})
	}
}

func TestAHeldKeyPressesOnce(t *testing.T) {
	v := mutedInLobby(t)
	hold := func(button string) {
		t.Helper()
		v.do(script(`probe.button(%s).focus()`, button))
		for i := range 4 {
			v.must(v.tab.Command("Input.dispatchKeyEvent", testenv.Params{"type": "keyDown", "key": "Enter", "text": "\r", "windowsVirtualKeyCode": 13, "autoRepeat": i > 0}, nil))
		}
		v.must(v.tab.Command("Input.dispatchKeyEvent", testenv.Params{"type": "keyUp", "key": "Enter", "windowsVirtualKeyCode": 13}, nil))
		v.outwait()
	}
	hold("Join")
	v.expect(`probe.button("Leave") && ` + allOff)
	v.click("Unmute")
	hold("Mute")
	v.expect(allOff)
	hold("Leave")
	v.expect(`probe.button("Rejoin")`)
}
