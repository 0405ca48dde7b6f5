//go:build livekit

package main

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/pipeline"
)

// make test-livekit puts the server and its JavaScript client here.
const (
	livekitServer = "../../build/livekit/server"
	livekitClient = "../../build/livekit/node_modules/livekit-client/dist/livekit-client.umd.js"

	livekitAddress = "127.0.0.1:7880"
	livekitSecret  = "a secret of more than thirty-two characters"
)

// Without a STUN server of its own, LiveKit would hand out public ones.
const livekitConfig = `
port: 7880
bind_addresses: [127.0.0.1]
rtc: {udp_port: 7882, tcp_port: 7881, node_ip: ` + testenv.Address + `, use_external_ip: false, stun_servers: ["127.0.0.1:3478"]}
keys: {test: "` + livekitSecret + `"}
logging: {level: warn}
`

func livekitToken(identity, grants string) string {
	encode := base64.RawURLEncoding.EncodeToString
	claims := fmt.Sprintf(`{"iss":"test","sub":%q,"exp":%d,"video":{"room":"hall",%s}}`, identity, time.Now().Add(time.Hour).Unix(), grants)
	signed := encode([]byte(`{"alg":"HS256","typ":"JWT"}`)) + "." + encode([]byte(claims))
	mac := hmac.New(sha256.New, []byte(livekitSecret))
	mac.Write([]byte(signed))
	return signed + "." + encode(mac.Sum(nil))
}

func startLiveKit(t *testing.T) (stop func()) {
	server := exec.Command(livekitServer, "--config-body", livekitConfig)
	server.Stdout, server.Stderr = t.Output(), t.Output()
	if err := server.Start(); err != nil {
		t.Fatalf("run make test-livekit: %v", err)
	}
	stop = func() {
		_ = server.Process.Kill() // it may be stopped already
		_ = server.Wait()
	}
	t.Cleanup(stop)
	for limit := time.Now().Add(time.Minute); ; time.Sleep(50 * time.Millisecond) {
		conn, err := net.Dial("tcp", livekitAddress)
		if err == nil {
			check(conn.Close())
			return stop
		}
		if time.Now().After(limit) {
			t.Fatal(err)
		}
	}
}

func subscribe(t *testing.T, tab *testenv.Tab) {
	t.Helper()
	err := tab.Eval(fmt.Sprintf(`(async () => {
		%s
		const room = new LivekitClient.Room(), tracks = {};
		room.on('trackSubscribed', track => tracks[track.kind] = track);
		await room.connect('ws://%s', %q);
		while (!tracks.video || !tracks.audio) await new Promise(done => setTimeout(done, 50));
		await awaitMedia(new MediaStream([tracks.video.mediaStreamTrack]), () => hasSound(tracks.audio.getRTCStatsReport()));
		await room.disconnect();
	})()`, awaitMedia, livekitAddress, livekitToken("audience", `"roomJoin":true`)), nil)
	if err != nil {
		t.Fatal(err)
	}
}

func participants() string {
	request := must(http.NewRequest("POST", "http://"+livekitAddress+"/twirp/livekit.RoomService/ListParticipants", strings.NewReader(`{"room":"hall"}`)))
	request.Header.Set("Authorization", "Bearer "+livekitToken("admin", `"roomAdmin":true`))
	request.Header.Set("Content-Type", "application/json")
	request.Close = true
	response := must(http.DefaultClient.Do(request))
	defer func() { check(response.Body.Close()) }()
	return string(must(io.ReadAll(response.Body)))
}

func TestLiveKitCarriesThePictureToASubscriber(t *testing.T) {
	stop := startLiveKit(t)
	tab := blankTab(t, string(must(os.ReadFile(livekitClient)))+";globalThis.LivekitClient ??= LivekitClient;")
	p := publish(t, "http://"+livekitAddress+"/whip/v1", livekitToken("camera", `"roomJoin":true`), "--prefer=detail")
	subscribe(t, tab)

	sending := func(what string, met func(pipeline.SendStats) bool) {
		testenv.AwaitStats(p, what, func(s pipeline.Stats) bool { return len(s.Peers) == 1 && met(s.Peers[0].Send) })
	}
	sending("the full rate", func(s pipeline.SendStats) bool { return s.FPS > 27 })
	// Both ends are in this namespace, so their packets pass its loopback device.
	check(exec.Command("tc", "qdisc", "add", "dev", "lo", "root", "tbf", "rate", "150kbit", "burst", "3000", "limit", "100000").Run())
	sending("overflow to lower the frame rate", func(s pipeline.SendStats) bool { return s.Overflows > 0 && s.FPS < 20 && s.EstimateKbps < 200 })
	check(exec.Command("tc", "qdisc", "del", "dev", "lo", "root").Run())
	sending("the frame rate back", func(s pipeline.SendStats) bool { return s.FPS > 27 })

	stop()
	startLiveKit(t)
	p.AwaitNotice("is back")
	subscribe(t, tab)

	if list := participants(); !strings.Contains(list, `"camera"`) {
		t.Fatalf("the room holds %s", list)
	}
	p.Stop()
	if list := participants(); strings.Contains(list, `"camera"`) {
		t.Errorf("after the hang-up the room still holds %s", list)
	}
}
