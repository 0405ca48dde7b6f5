package web

import (
	"fmt"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

// strictChromium keeps a permission for each device. It answers a first prompt with Block, and dismisses one that permit has set to "prompt".
func strictChromium(t *testing.T, flags ...string) *testenv.Browser {
	t.Helper()
	browser, err := testenv.StartChromium(flags...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(browser.Close)
	return browser
}

// only is an expression for whether just the named device works, and any other is shown as off.
var only = map[string]string{
	"":           `probe.live().length === 0 && probe.button("Unmute") && probe.button("Turn camera on")`,
	"camera":     `probe.live().map((track) => track.kind).join() === "video" && probe.button("Unmute") && probe.button("Turn camera off")`,
	"microphone": `probe.live().map((track) => track.kind).join() === "audio" && probe.button("Mute") && probe.button("Turn camera on")`,
}

// troubled waits until the lobby names exactly these troubles.
func (v *visitor) troubled(titles string) {
	v.t.Helper()
	v.await(script(`[...document.querySelectorAll(".trouble strong")].map((e) => e.textContent).sort().join("; ") === %s`, titles))
}

func TestEachDeviceHasItsOwnPermission(t *testing.T) {
	t.Parallel()
	browser := strictChromium(t)
	const blocked, dismissed = "Your browser has blocked the %s", "The request for the %s was dismissed"
	for _, c := range []struct {
		camera, microphone, troubles, working string
		requests                              int
	}{
		{"", "", fmt.Sprintf(blocked, "camera and microphone"), "", 1},
		{"prompt", "prompt", fmt.Sprintf(dismissed, "camera and microphone"), "", 1},
		{"denied", "granted", fmt.Sprintf(blocked, "camera"), "microphone", 2},
		{"granted", "denied", fmt.Sprintf(blocked, "microphone"), "camera", 2},
		{"prompt", "granted", fmt.Sprintf(dismissed, "camera"), "microphone", 2},
		{"granted", "prompt", fmt.Sprintf(dismissed, "microphone"), "camera", 2},
		{"denied", "prompt", fmt.Sprintf(dismissed+"; "+blocked, "microphone", "camera"), "", 2},
	} {
		t.Run(c.camera+","+c.microphone, func(t *testing.T) {
			link := pageAlone(t)
			v := newVisitor(t, browser)
			if c.camera != "" {
				v.permit(link, c.camera, "camera").permit(link, c.microphone, "microphone")
			}
			v.open(link).troubled(c.troubles)
			v.await(only[c.working])
			v.expect(script(`probe.requests === %s`, c.requests))
		})
	}
}

func TestFirefoxKeepsTheDeviceThatIsNotBlocked(t *testing.T) {
	t.Parallel()
	link := pageAlone(t)
	const allow, block = 1, 2
	for device, other := range map[string]string{"camera": "microphone", "microphone": "camera"} {
		t.Run(device, func(t *testing.T) {
			browser := firefox(t, `user_pref("media.navigator.permission.disabled", false);`, `user_pref("media.navigator.permission.fake", true);`,
				fmt.Sprintf(`user_pref("permissions.default.%s", %d); user_pref("permissions.default.%s", %d);`, device, block, other, allow))
			v := newVisitor(t, browser).open(link)
			v.troubled("Your browser has blocked the " + device)
			v.await(only[other])
		})
	}
}

func TestARevokedDeviceIsNeverSaidToBeOnAndTheOtherGoesOn(t *testing.T) {
	t.Parallel()
	call, outputs := hostWithOutputs(t, "--video=none", "--audio=none")
	link := call.Invite
	v := newVisitor(t, strictChromium(t)).permit(link, "granted", "camera", "microphone").open(link).enter("kitchen", "Join")
	v.await(`probe.connected().length === 1 && probe.live().length === 2`)

	v.permit(link, "denied", "microphone").reads("Permission for the microphone was taken back")
	v.await(only["camera"])
	outputs.awaitMotion()
	v.look("revoked")

	v.do(`(probe.shown = "", new MutationObserver(() => (probe.shown += document.querySelector(".toasts").innerText + "|" + probe.buttons().join("|")))
		.observe(document.body, {subtree: true, childList: true}))`)
	v.press("m")
	v.reads("Your browser has blocked the microphone")
	v.expect(`!/Unmuted|\|Mute\|/.test(probe.shown)`)

	v.permit(link, "granted", "microphone").press("m")
	v.reads("Unmuted")
	outputs.awaitAudio()

	v.permit(link, "prompt", "camera").reads("Permission for the camera was taken back")
	v.await(only["microphone"])
}

// A browser's fake devices cannot be taken, unplugged or held back, so these are the browsers' own errors and events, staged.
func TestEachFailureOfADeviceHasItsWords(t *testing.T) {
	t.Parallel()
	v := visit(t, pageAlone(t))
	v.await(`probe.live().length === 2`)
	v.do(`(probe.ask = navigator.mediaDevices.getUserMedia, probe.list = navigator.mediaDevices.enumerateDevices.bind(navigator.mediaDevices))`)
	v.click("Turn camera off")
	for _, c := range [][3]string{
		{"NotAllowedError", "Permission denied by system", "Your system has blocked the camera"},
		{"NotReadableError", "Device in use", "The camera is in use"},
		{"NotFoundError", "The object can not be found here.", "Your system has blocked the camera"},
		{"NotFoundError", "Requested device not found", "No camera was found"},
		{"AbortError", "Starting videoinput failed", "The camera would not start"},
	} {
		v.do(script(`navigator.mediaDevices.getUserMedia = () => Promise.reject(new DOMException(%s, %s))`, c[1], c[0]))
		v.click("Turn camera on")
		v.troubled(c[2])
		v.expect(only["microphone"])
	}

	v.do(`navigator.mediaDevices.getUserMedia = (wish) => new Promise((go) => (probe.answer = go)).then(() => probe.ask(wish))`)
	v.click("Turn camera on")
	v.await(`probe.button("Keep camera off")`)
	v.look("camera-waiting")
	v.do(`probe.answer()`)
	v.await(`probe.button("Turn camera off")`)

	const microphone = `probe.live().find((track) => track.kind === "audio")`
	const hold = `Object.defineProperty(` + microphone + `, "muted", {value: %s, configurable: true}).dispatchEvent(new Event(%s))`
	v.do(script(hold, true, "mute"))
	v.troubled("Your system has paused the microphone")
	v.expect(`probe.button("Stay muted")`)
	v.do(script(hold, false, "unmute"))
	v.await(`probe.button("Mute") && !probe.button("Try again")`)

	v.do(`navigator.mediaDevices.enumerateDevices = async () => (await probe.list()).filter(({kind}) => kind !== "audioinput")`)
	v.do(microphone + `.dispatchEvent(new Event("ended"))`)
	v.troubled("The microphone was unplugged")
	v.expect(only["camera"])
}
