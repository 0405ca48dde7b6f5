package web

import (
	"path/filepath"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/pipeline"
)

func TestChromiumWatches(t *testing.T) {
	t.Parallel()
	call := host(t, "--record="+filepath.Join(t.TempDir(), "recording"))
	v := visit(t, call.WatchLink).permit(call.WatchLink, "granted", "clipboard-read", "clipboard-write")
	v.expect(`probe.buttons().join() === "Watch"`)
	v.look("lobby-watch")
	v.enter("", "Watch")
	v.sees("studio")
	v.hears("studio")
	v.reads("This call is being recorded")
	v.expect(`probe.captures.length === 0 && !probe.button("Mute") && !probe.button("Share screen")`)
	v.expect(`probe.connected()[0].getReceivers().every((receiver) => receiver.jitterBufferTarget === 0)`)
	v.look("watching")

	v.must(v.tab.Command("Emulation.setFocusEmulationEnabled", testenv.Params{"enabled": true}, nil))
	v.click("Copy link")
	v.reads("Anyone who has it can watch")
	if copied := value[string](v, "navigator.clipboard.readText()"); copied != call.WatchLink {
		t.Errorf("copied %q, want the watch-only link %q", copied, call.WatchLink)
	}

	v.click("Statistics")
	v.await(`[...document.querySelectorAll(".plot")].filter((plot) => plot.querySelector("polyline").points.length > 1).length === 4`)
	v.await(`[...document.querySelectorAll("tbody tr")].some((row) => /encode.*\d%$/s.test(row.innerText))`)
	v.look("statistics")

	call.Stop()
	v.reads("The host ended the call")
	v.look("hung-up")
}

func TestTwoBrowsersAndConferAllSeeAndHearEachOther(t *testing.T) {
	t.Parallel()
	// Firefox has confer to itself first, so that the outputs can only have come from it.
	// TestChangesInMidCallKeepPlaying does the same for Chromium.
	call, outputs := hostWithOutputs(t)
	garden := newVisitor(t, firefox(t)).open(call.Invite).enter("garden", "Join")
	garden.sees("studio")
	garden.hears("studio")
	outputs.awaitMotion()
	outputs.awaitAudio()

	kitchen := visit(t, call.Invite).enter("kitchen", "Join")
	for v, others := range map[*visitor][]string{kitchen: {"studio", "garden"}, garden: {"studio", "kitchen"}} {
		for _, name := range others {
			v.sees(name)
			v.hears(name)
		}
		v.expect(`probe.connected().every((c) => c.getSenders().some((s) => s.getParameters().codecs[0]?.mimeType === "video/VP8"))`)
	}
	testenv.AwaitStats(call, "pictures from both browsers", func(s pipeline.Stats) bool {
		return len(s.Peers) == 2 && s.Peers[0].Receive.FPS > 0 && s.Peers[1].Receive.FPS > 0
	})
	kitchen.look("three")

	garden.click("Leave")
	garden.reads("You left the call")
	garden.expect(`probe.live().length === 0`)
	kitchen.await(`!probe.tile("garden")`)
}

// A browser shrinks what it sends when its processor is busy, and some tests must know the sizes.
const holdSize = `probe.captures.forEach((track) => track.contentHint = track.kind === "video" ? "detail" : "")`

func TestChangesInMidCallKeepPlaying(t *testing.T) {
	t.Parallel()
	call, outputs := hostWithOutputs(t)
	sender := visit(t, call.Invite).enter("kitchen", "Join")
	sender.sees("studio")
	sender.look("two")
	viewer := visit(t, call.Invite).enter("garden", "Watch")
	arrives := func(width, height int) {
		t.Helper()
		testenv.AwaitStats(call, "the picture at its new size", func(s pipeline.Stats) bool {
			for _, peer := range s.Peers {
				if peer.Receive.Width == width && peer.Receive.Height == height && peer.Receive.FPS > 0 {
					return true
				}
			}
			return false
		})
		outputs.awaitMotion()
		viewer.await(script(`probe.video("kitchen").videoWidth === %s`, width))
		viewer.sees("kitchen")
	}
	sender.do(holdSize)
	arrives(320, 180)
	viewer.expect(`probe.live().length === 0`)

	// Upright, as after turning a phone.
	sender.do(`probe.live().find((track) => track.kind === "video").applyConstraints({width: 90, height: 160, frameRate: 15})`)
	arrives(90, 160)
	viewer.look("upright")

	sender.click("Mute")
	sender.click("Turn camera off")
	viewer.await(`probe.tile("kitchen").matches(".muted.pictureless")`)
	outputs.awaitSilence()
	viewer.look("muted")

	sender.click("Unmute")
	sender.click("Turn camera on")
	sender.await(`probe.live().length === 2`)
	sender.do(holdSize)
	arrives(320, 180)
	outputs.awaitAudio()
	viewer.hears("kitchen")

	// The sender answers the host and offers to the viewer, so both ways of starting again are taken.
	sender.do(`probe.connected().forEach((connection) => connection.close())`)
	sender.await(`probe.connected().length === 2`)
	sender.sees("studio")
	viewer.sees("kitchen")
	outputs.awaitMotion()
}

func TestSoundPlaysWithoutAPicture(t *testing.T) {
	t.Parallel()
	call := host(t, "--video=none", "--listen=127.0.0.1:0") // which also tries plain HTTP
	v := visit(t, call.WatchLink).enter("", "Watch")
	// Chromium counts a track's energy only while an element plays it aloud.
	v.await(`[...(await probe.connected()[0].getStats()).values()].some((s) => s.type === "inbound-rtp" && s.totalAudioEnergy > 0)`)
	v.await(`probe.tile("studio").matches(".pictureless.speaking")`)
}
