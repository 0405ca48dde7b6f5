package web

import (
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/coder/websocket"

	"github.com/confer-rtc/confer/net/signal"
)

// someFragment has the form of an invite's.
var someFragment = "join-" + strings.Repeat("a", 26) + "-" + strings.Repeat("b", 26)

// pageAlone serves the page and returns an invite to it. Its socket sends the given messages unsealed
// and answers nothing, and with none it does not open.
func pageAlone(t *testing.T, messages ...string) string {
	routes := http.NewServeMux()
	routes.Handle("/", Handler())
	if len(messages) > 0 {
		routes.HandleFunc("/signal", func(w http.ResponseWriter, r *http.Request) {
			socket, err := websocket.Accept(w, r, nil)
			if err != nil {
				t.Error(err)
				return
			}
			for _, message := range messages {
				_ = socket.Write(r.Context(), websocket.MessageText, []byte(message)) // the test sees what is missing
			}
			for err == nil {
				_, _, err = socket.Read(r.Context())
			}
			_ = socket.CloseNow() // the page has gone
		})
	}
	server := httptest.NewServer(routes)
	t.Cleanup(server.Close)
	return server.URL + "/#" + someFragment
}

func TestLobbyPreviewsAndChoosesDevices(t *testing.T) {
	t.Parallel()
	v := visit(t, pageAlone(t))
	v.await(`document.querySelector("video").videoWidth > 0`)
	v.await(`document.querySelector("[role=meter]").ariaValueNow > 20`)
	v.look("lobby")

	v.await(script(`document.querySelector("video").srcObject.getTracks()[0].label === %s`, v.choose("cameras", 1)))
	v.expect(`probe.live().length === 2`)

	v.click("Turn camera off")
	v.click("Mute")
	v.reads("Your camera is off")
	v.expect(`probe.live().every((track) => track.kind === "audio" && !track.enabled)`)
	v.look("lobby-off")
}

func TestRefusedPermissionAndMissingCameraHaveAWayForward(t *testing.T) {
	t.Parallel()
	browser := strictChromium(t, "--use-fake-device-for-media-stream=device-count=0")
	link := pageAlone(t)
	v := newVisitor(t, browser).permit(link, "denied", "camera", "microphone").open(link)
	v.reads("Your browser has blocked the microphone")
	v.expect(`probe.button("Join") && probe.button("Watch")`)
	v.look("refused")

	v.permit(link, "granted", "camera", "microphone").click("Try again")
	v.await(`probe.button("Mute") && probe.live().length === 1`)
	v.reads("No camera was found")
	v.look("no-camera")
}

func TestLinksAreReadWhateverAChatProgramDidToThem(t *testing.T) {
	t.Parallel()
	link := pageAlone(t)
	v := visit(t, link[:len(link)-5])
	v.reads("Part of the link is missing")
	v.look("incomplete")

	const clean = "https://relay.example:8443/?room=r#"
	for mangled, want := range map[string]string{
		clean + someFragment + ").":                                    clean + someFragment,
		clean + strings.ToUpper(someFragment):                          clean + someFragment,
		clean + someFragment[:20] + "%20%0A" + someFragment[20:] + "%": clean + someFragment,
		"https://relay.example:8443/?room=r&from=chat#" + someFragment: clean + someFragment,
		clean + someFragment + "-room.":                                clean + someFragment + "-room",
		clean:                                                          "",
	} {
		if got := value[string](v, script(`(await import("/protocol/link.js")).readLink(%s)?.text`, mangled)); got != want {
			t.Errorf("%s reads as %q, want %q", mangled, got, want)
		}
	}

	// Only the fragment differs, so the browser would not load the page again by itself.
	v.must(v.tab.Go(link))
	v.await(`probe.button("Join")`)
}

func TestEachRefusalHasItsWords(t *testing.T) {
	t.Parallel()
	v := newVisitor(t, chromium)
	for state, c := range map[string]struct {
		words    string
		messages []string
	}{
		"unreachable": {"The host cannot be reached", nil},
		"busy":        {"The host is busy", []string{`{"type":"refused","reason":"busy"}`}},
		"absent":      {"The host is not there", []string{`{"type":"refused","reason":"absent"}`}},
		"impostor":    {"not the host that made the link", []string{welcome}},
		"version":     {"This page does not match the host", []string{`{"type":"challenge","version":2}`}},
	} {
		v.open(pageAlone(t, c.messages...))
		if state == "unreachable" || state == "busy" { // these may pass, so the lobby does not give up at them
			v.enter("", "Join")
		}
		v.reads(c.words)
		v.await(`probe.live().length === 0`)
		v.look(state)
	}
}

// scriptedHost is pageAlone with a real handshake before the messages, which are then sealed.
func scriptedHost(t *testing.T, messages ...string) string {
	public, private, _ := ed25519.GenerateKey(nil)
	door := signal.Greeter{Identity: private, Fingerprint: "sha-256 AA", Invite: signal.NewSecret(), Watch: signal.NewSecret()}
	routes := http.NewServeMux()
	routes.Handle("/", Handler())
	routes.HandleFunc("/signal", func(w http.ResponseWriter, r *http.Request) {
		socket := signal.Upgrade(w, r)
		defer socket.Close()
		_, join, err := door.Greet(socket)
		if join.Type == signal.Peek {
			socket.Send(signal.Message{Type: signal.About})
			return
		}
		for _, text := range messages {
			var message signal.Message
			err = errors.Join(err, json.Unmarshal([]byte(text), &message))
			socket.Send(message)
		}
		for err == nil {
			_, err = socket.Receive(patience)
		}
	})
	server := httptest.NewServer(routes)
	t.Cleanup(server.Close)
	return signal.Link{Origin: server.URL, Secret: door.Invite, Host: signal.Digest(public)}.String()
}

const welcome = `{"type":"welcome","id":2,"members":[
	{"id":1,"name":"studio","role":"participant","fingerprint":"sha-256 AA"},
	{"id":2,"name":"guest","role":"watcher","fingerprint":"sha-256 CC"}]}`

func TestMediaThatNeverConnectsIsExplained(t *testing.T) {
	t.Parallel()
	v := visit(t, scriptedHost(t, welcome)).enter("", "Watch")
	v.await(`probe.tile("studio").innerText.includes("Connecting")`)
	v.look("connecting")
	v.do(`probe.skip(15)`)
	v.reads("No picture or sound gets through")
	v.look("no-media")
}

func TestOfferUnderAnotherCertificateIsNotAnswered(t *testing.T) {
	t.Parallel()
	const offer = `{"type":"offer","peer":1,"epoch":1,"sdp":"v=0\r\na=fingerprint:sha-256 AA\r\na=fingerprint:sha-256 BB\r\n"}`
	v := visit(t, scriptedHost(t, welcome, offer, `{"type":"bye"}`)).enter("", "Watch")
	v.reads("The host ended the call")
	// The one is the throwaway that gives the browser its own fingerprint.
	v.expect(`probe.connections.length === 1`)
}
