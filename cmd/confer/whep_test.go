package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

// awaitMedia is JavaScript. It resolves once a stream has shown many different pictures of the test's
// width and, where heard is given, once that reports sound.
const awaitMedia = `async function awaitMedia(stream, heard) {
	const video = Object.assign(document.createElement('video'), {muted: true, srcObject: stream});
	document.body.append(video);
	video.play();
	const canvas = new OffscreenCanvas(32, 18).getContext('2d'), seen = new Set();
	while (seen.size < 15 || !await heard()) {
		await new Promise(done => setTimeout(done, 50));
		if (video.videoWidth !== 320) continue;
		canvas.drawImage(video, 0, 0, 32, 18);
		seen.add(canvas.getImageData(0, 0, 32, 18).data.join());
	}
}
const hasSound = async stats => [...(await stats).values()].some(s => s.type === 'inbound-rtp' && s.kind === 'audio' && s.packetsReceived > 20);`

// blankTab is a page from another origin than any call's.
func blankTab(t *testing.T, preload string) *testenv.Tab {
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { must(fmt.Fprint(w, "<!doctype html><body>")) }))
	t.Cleanup(site.Close)
	browser := must(testenv.StartChromium())
	t.Cleanup(browser.Close)
	tab := must(browser.NewTab(preload))
	check(tab.Go(site.URL))
	return tab
}

func whepEndpoint(host *testenv.Program) string {
	origin, _, _ := strings.Cut(host.WatchLink, "#")
	return origin + "whep"
}

func TestAPlainBrowserWatchesOverWHEP(t *testing.T) {
	t.Parallel()
	host := testenv.Call(t, "--listen="+testenv.Address+":0")
	tab := blankTab(t, "")
	err := tab.Eval(fmt.Sprintf(`(async () => {
		%s
		const endpoint = %q, headers = {Authorization: 'Bearer ' + %q, 'Content-Type': 'application/sdp'};
		const peer = new RTCPeerConnection(), stream = new MediaStream();
		for (const kind of ['video', 'audio']) stream.addTrack(peer.addTransceiver(kind, {direction: 'recvonly'}).receiver.track);
		await peer.setLocalDescription();
		const answer = await fetch(endpoint, {method: 'POST', headers, body: peer.localDescription.sdp});
		if (answer.status !== 201) throw new Error(await answer.text());
		await peer.setRemoteDescription({type: 'answer', sdp: await answer.text()});
		await awaitMedia(stream, () => hasSound(peer.getStats()));
		const session = new URL(answer.headers.get('Location'), endpoint);
		const sessionTag = answer.headers.get('ETag');
		const credentials = sdp => sdp.match(/a=ice-(ufrag|pwd):.*\r\n/g).slice(0, 2).join('');
		const patch = async (tag, body, want) => {
			const reply = await fetch(session, {method: 'PATCH', body, headers: {...headers, 'Content-Type': 'application/trickle-ice-sdpfrag', 'If-Match': tag}});
			if (reply.status !== want) throw new Error('PATCH gave ' + reply.status);
			return reply.text();
		};
		await patch(sessionTag, credentials(peer.localDescription.sdp) + 'a=end-of-candidates\r\n', 204);
		peer.restartIce();
		await peer.setLocalDescription();
		const fragment = await patch('*', credentials(peer.localDescription.sdp), 200);
		const sdp = peer.remoteDescription.sdp.replace(/a=ice-ufrag:.*\r\na=ice-pwd:.*\r\n/g, credentials(fragment));
		await peer.setRemoteDescription({type: 'answer', sdp});
		await awaitMedia(stream, () => true);
		for (const want of [200, 404]) {
			const {status} = await fetch(session, {method: 'DELETE', headers});
			if (status !== want) throw new Error('DELETE gave ' + status);
		}
	})()`, awaitMedia, whepEndpoint(host), host.WatchLink), nil)
	if err != nil {
		t.Fatal(err)
	}
	host.AwaitNotice("Player 2 left")
	host.Stop()
}

func TestWHEPRefusesClearly(t *testing.T) {
	t.Parallel()
	host := testenv.Call(t)
	secret := strings.Split(host.WatchLink, "-")[1]
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	for _, c := range []struct {
		method, token, kind, body string
		want                      int
	}{
		{"POST", "", "application/sdp", "v=0", http.StatusUnauthorized},
		{"POST", strings.Repeat("a", len(secret)), "application/sdp", "v=0", http.StatusUnauthorized},
		{"POST", secret, "text/plain", "v=0", http.StatusUnsupportedMediaType},
		{"POST", secret, "application/sdp", "no offer", http.StatusBadRequest},
		{"POST", secret, "application/sdp", strings.Repeat("a", 100_000), http.StatusRequestEntityTooLarge},
		{"PATCH", secret, "application/sdp", "", http.StatusMethodNotAllowed},
	} {
		request := must(http.NewRequest(c.method, whepEndpoint(host), strings.NewReader(c.body)))
		request.Header.Set("Authorization", "Bearer "+c.token)
		request.Header.Set("Content-Type", c.kind)
		response := must(client.Do(request))
		check(response.Body.Close())
		if response.StatusCode != c.want {
			t.Errorf("%s of %.12q as %s gave %d, want %d", c.method, c.body, c.kind, response.StatusCode, c.want)
		}
	}
	host.AwaitMoreStats(2)
	awaitPeers(host, 0)
	host.Stop()
}
