package web

import (
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

// endsInDuet reports whether the last tenth of a second of a stereo WAV file has each tone on its side alone, within 1 dB.
func endsInDuet(path string) bool {
	const frames = testenv.DuetWindow
	data, _ := os.ReadFile(path)
	if data = data[:len(data)&^3]; len(data) < 8*frames {
		return false
	}
	level := func(side int, hertz float64) float64 {
		return testenv.DuetLevel(data[len(data)-4*frames:], 2, side, hertz)
	}
	return max(math.Abs(level(0, 440)), math.Abs(level(1, 1000))) < 1 && max(level(0, 1000), level(1, 440)) < -40
}

const hearsDuet = `(async () => {
	const track = probe.connected()[0]?.getReceivers().find((r) => r.track.kind === "audio").track;
	if (!track) return false;
	if (!probe.sides) {
		const context = new AudioContext({sampleRate: 48000}), splitter = context.createChannelSplitter(2);
		context.createMediaStreamSource(new MediaStream([track])).connect(splitter);
		probe.sides = [0, 1].map((side) => splitter.connect(new AnalyserNode(context, {fftSize: 4096, smoothingTimeConstant: 0}), side));
	}
	const [left, right] = probe.sides.map((side) => {
		const spectrum = new Float32Array(2048);
		side.getFloatFrequencyData(spectrum);
		return [440, 1000].map((hertz) => spectrum[Math.round(hertz / 48000 * 4096)]);
	});
	return Math.min(left[0], right[1]) > -40 && left[0] - right[0] > 40 && right[1] - left[1] > 40;
})()`

func TestMusicIsStereoBothWaysWithChromium(t *testing.T) {
	sound, out := testenv.Duet(t), filepath.Join(t.TempDir(), "out.wav")
	browser, err := testenv.StartChromium("--use-fake-ui-for-media-stream", "--use-file-for-fake-audio-capture="+sound)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(browser.Close)
	host := testenv.Call(t, "--listen="+testenv.Address+":0", "--music", "--audio", sound, "--audio-out", out)
	v := newVisitor(t, browser).open(host.Invite).enter("", "Join")
	v.await(hearsDuet)
	v.click("Music")
	host.Await("the browser's duet", func() bool { return endsInDuet(out) })
	v.click("Music")
	host.Await("speech again", func() bool { return !endsInDuet(out) })
	v.await(hearsDuet)
}

func TestFirefoxHearsStereoAndTakesTheSwitch(t *testing.T) {
	host := testenv.NewProgram(t, "call", "--listen="+testenv.Address+":0", "--music", "--audio", testenv.Duet(t)).KeepOutputs().Start().AwaitLinks()
	v := newVisitor(t, firefox(t)).open(host.Invite).enter("", "Join")
	v.await(hearsDuet)
	v.click("Music")
	v.await(`probe.connected()[0].remoteDescription.sdp.includes("maxaveragebitrate=256000") && probe.connected()[0].signalingState === "stable"`)
	host.AwaitMedia()
}

// Between two browsers the earlier one made the offer, and goes through the exchange from that side.
func TestTheSwitchWorksAtBothEndsBetweenBrowsers(t *testing.T) {
	link := host(t, "--video=none", "--audio=none").Invite
	first := visit(t, link).enter("first", "Join")
	first.await(`probe.connected().length === 1`)
	second := visit(t, link).enter("second", "Join")
	for _, v := range []*visitor{first, second} {
		v.await(`probe.connected().length === 2`)
		v.click("Music")
		v.await(`probe.connected().filter((c) => c.signalingState === "stable" && c.remoteDescription.sdp.includes("maxaveragebitrate=256000")).length === 2`)
	}
	first.sees("second")
	second.sees("first")
}
