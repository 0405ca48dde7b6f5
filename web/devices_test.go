package web

import "testing"

// sends is an expression for whether the track of a kind that goes to the host has a label.
func sends(kind, label string) string {
	return script(`probe.connected()[0].getSenders().some(({track}) => track?.kind === %s && track.label === %s && track.readyState === "live")`, kind, label)
}

const playsOnTheChosenLoudspeaker = `probe.video("studio").sinkId === loudspeakers.options[2].value`

func TestDevicesChangeInMidCallAndOutlastAReload(t *testing.T) {
	t.Parallel()
	call, outputs := hostWithOutputs(t)
	v := visit(t, call.Invite).enter("kitchen", "Join")
	v.sees("studio")
	v.do(`probe.before = probe.connected()[0]`)
	v.press("d")
	v.announces("complementary: Devices", "combobox: Camera", "combobox: Microphone", "combobox: Loudspeaker")
	v.look("devices")

	microphone := v.choose("microphones", 1)
	v.await(sends("audio", microphone))
	outputs.awaitAudio()
	v.await(sends("video", v.choose("cameras", 2)))
	v.await(sends("video", v.choose("cameras", 0))) // the only one whose picture moves
	outputs.awaitMotion()
	v.choose("loudspeakers", 2)
	v.await(playsOnTheChosenLoudspeaker)
	v.expect(`probe.connected()[0] === probe.before && probe.live().length === 2`)

	// Choosing a device turns nothing on.
	v.press("m", "v")
	camera := v.choose("cameras", 2)
	microphone = v.choose("microphones", 2)
	v.await(sends("audio", microphone))
	v.expect(`probe.live().length === 1 && !probe.live()[0].enabled`)

	v.reload().await(`probe.captures.length > 0 && probe.button("Unmute") && probe.button("Turn camera on")`)
	v.enter("kitchen", "Join").sees("studio")
	v.await(sends("audio", microphone))
	v.await(playsOnTheChosenLoudspeaker)
	v.expect(`probe.captures.length === 1 && !probe.captures[0].enabled`)
	v.click("Turn camera on")
	v.await(sends("video", camera))
}

func TestARememberedDeviceThatHasGoneGivesWayToTheDefault(t *testing.T) {
	t.Parallel()
	v := visit(t, pageAlone(t))
	v.do(`["audio", "video", "loudspeaker"].forEach((key) => sessionStorage.setItem(key, "unplugged"))`)
	v.reload().await(`probe.live().length === 2 && sessionStorage.loudspeaker === ""`)
	v.expect(`!probe.button("Try again")`)
}

func TestFirefoxKeepsMuteAndCameraOffThroughAReload(t *testing.T) {
	t.Parallel()
	v := newVisitor(t, firefox(t)).open(pageAlone(t))
	v.await(`probe.live().length === 2 && !microphones.disabled`)
	v.click("Mute")
	v.click("Turn camera off")
	v.reload().await(`probe.captures.length > 0 && probe.button("Unmute") && probe.button("Turn camera on")`)
	v.expect(`probe.captures.length === 1 && !probe.captures[0].enabled`)
}
