package main

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/pipeline"
)

// ever reports whether any tenth of a second of one channel is good, since a busy machine spoils some. level
// gives that of a pitch, in dB from the duet's.
func ever(raw []byte, channels, channel int, good func(level func(hertz float64) float64) bool) bool {
	const window = testenv.DuetWindow
	measure := func(hertz float64) float64 { return testenv.DuetLevel(raw, channels, channel, hertz) }
	for ; len(raw) >= 2*channels*window; raw = raw[2*channels*window:] {
		if good(measure) {
			return true
		}
	}
	return false
}

func wantDuet(t *testing.T, path string) {
	t.Helper()
	channels := must(exec.Command("ffprobe", "-v", "error", "-select_streams", "a", "-show_entries", "stream=channels", "-of", "csv=p=0", path).Output())
	raw := ffmpeg(t, "-i", path, "-f", "s16le", "-")
	for side, pitches := range [][2]float64{{440, 1000}, {1000, 440}} {
		alone := func(level func(float64) float64) bool {
			return math.Abs(level(pitches[0])) < 1 && level(pitches[1]) < -40
		}
		if strings.TrimSpace(string(channels)) != "2" || !ever(raw, 2, side, alone) {
			t.Errorf("%s has %q channels, and side %d never has its own tone alone", path, channels, side)
		}
	}
}

func TestMusicStaysStereoAndAListenerInMonoLosesNoVoice(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	host := testenv.Call(t, "--music", "--audio", testenv.Duet(t), "--video", "none", "--name", "teacher")
	pupil := testenv.Join(t, host.Invite, "--music", "--audio", "none", "--video", "none", "--audio-out", dir+"/stereo.wav", "--record", dir)
	parent := testenv.Join(t, host.WatchLink, "--audio-out", dir+"/mono.wav")
	testenv.AwaitStats(host, "the shortest packets", func(s pipeline.Stats) bool {
		return len(s.Peers) == 2 && s.Peers[0].Send.AudioPacket == 2.5 && s.Peers[1].Send.AudioPacket == 2.5
	})
	host.AwaitMoreStats(3)
	pupil.Stop()
	parent.Stop()
	host.Stop()
	wantDuet(t, dir+"/stereo.wav")
	wantDuet(t, must(filepath.Glob(dir + "/*teacher.webm"))[0])
	mono := must(os.ReadFile(dir + "/mono.wav"))
	all := func(level func(float64) float64) bool { return min(level(440), level(1000), level(2000)) > -6 }
	if mono[22] != 1 || !ever(mono[44:], 1, 0, all) {
		t.Errorf("%d channels never have all three voices", mono[22])
	}
}

func TestMusicIsPublishedInStereo(t *testing.T) {
	t.Parallel()
	server := startWHIPServer(t)
	p := publish(t, server.URL+"/balancer", "right", "--music")
	p.Await("stereo at the server", server.stereo.Load)
	testenv.AwaitStats(p, "packets that any player takes", func(s pipeline.Stats) bool { return len(s.Peers) == 1 && s.Peers[0].Send.AudioPacket == 10 })
	p.Stop()
}

func TestAWHEPPlayerHearsStereo(t *testing.T) {
	t.Parallel()
	host := testenv.Call(t, "--listen="+testenv.Address+":0", "--music", "--audio", testenv.Duet(t))
	err := blankTab(t, "").Eval(fmt.Sprintf(`(async () => {
		const peer = new RTCPeerConnection(), stream = new MediaStream([peer.addTransceiver('audio', {direction: 'recvonly'}).receiver.track]);
		peer.addTransceiver('video', {direction: 'recvonly'});
		const sdp = (await peer.createOffer()).sdp.replace('useinbandfec=1', 'useinbandfec=1;stereo=1');
		await peer.setLocalDescription({type: 'offer', sdp});
		const answer = await (await fetch(%q, {method: 'POST', headers: {Authorization: 'Bearer ' + %q, 'Content-Type': 'application/sdp'}, body: sdp})).text();
		if (!answer.includes('sprop-stereo=1')) throw new Error(answer);
		await peer.setRemoteDescription({type: 'answer', sdp: answer});
		Object.assign(new Audio(), {muted: true, srcObject: stream}).play();
		const blocks = new MediaStreamTrackProcessor({track: stream.getTracks()[0]}).readable.getReader();
		for (let apart = 0; apart < 0.3;) {
			const {value} = await blocks.read(), sides = [0, value.numberOfChannels - 1].map(planeIndex => {
				const samples = new Float32Array(value.numberOfFrames);
				value.copyTo(samples, {planeIndex, format: 'f32-planar'});
				return samples;
			});
			value.close();
			apart = Math.max(...sides[0].map((left, i) => left - sides[1][i]));
		}
	})()`, whepEndpoint(host), host.WatchLink), nil)
	if err != nil {
		t.Fatal(err)
	}
}
