package netcam

import (
	"bufio"
	"bytes"
	"crypto/md5"
	"crypto/sha256"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/icholy/digest"
	"go.uber.org/goleak"

	"github.com/confer-rtc/confer/capture/internal/decode"
	"github.com/confer-rtc/confer/capture/internal/source"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/cameraurl"
	"github.com/confer-rtc/confer/internal/testenv"
)

func TestMain(m *testing.M) {
	testenv.Isolate()
	goleak.VerifyTestMain(m)
}

// secret is the password of every camera here. It has what would mislead a URL's parser.
const secret = "hunter@2:# ü"

var shortTimeouts = timeouts{dial: Patience, silence: Patience, pause: time.Millisecond, lockout: time.Millisecond}

// watched is a network camera at work.
type watched struct {
	*Running[*media.Frame]
	camera  *Source
	notices *testenv.Log[string]
}

func watchNet(t *testing.T, address string, h264 bool, timeouts timeouts) watched {
	t.Helper()
	notices := new(testenv.Log[string])
	video, err := open(address, source.VideoOptions{Want: Quick, H264: h264, Notice: notices.Add}, timeouts)
	Must(t, err)
	return watched{Start(t, video), video, notices}
}

// wantNotices waits for one notice with each of the phrases, and fails if there is any other.
func (w watched) wantNotices(t *testing.T, phrases ...string) {
	t.Helper()
	w.notices.First(t, len(phrases))
	if got := w.notices.All(); !slices.EqualFunc(got, phrases, strings.Contains) || strings.Contains(fmt.Sprint(got), "hunter") {
		t.Fatalf("got notices %q, want %q", got, phrases)
	}
}

func wantNetRefusal(t *testing.T, address string, words ...string) {
	t.Helper()
	_, err := open(address, source.VideoOptions{Want: Quick, Notice: NoNotice(t)}, shortTimeouts)
	if WantError(t, err, words...); strings.Contains(err.Error(), "hunter") {
		t.Fatalf("the password is in %q", err)
	}
}

func withUser(address, user string) string { return strings.Replace(address, "://", "://"+user+"@", 1) }

func testJPEG(t testing.TB, arguments string) []byte {
	return Shell(t, "ffmpeg -v error -f lavfi -i testsrc2=s=160x96 -frames 1 -pix_fmt yuvj420p "+arguments+" -f mjpeg -")
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func sendParts(w http.ResponseWriter, r *http.Request, jpeg []byte, next <-chan time.Time) {
	w.Header().Set("Content-Type", "multipart/x-mixed-replace; boundary=b")
	for {
		_, _ = fmt.Fprintf(w, "--b\r\n\r\n%s\r\n", jpeg) // the context tells of a failure
		w.(http.Flusher).Flush()
		select {
		case <-next:
		case <-r.Context().Done():
			return
		}
	}
}

func TestMJPEGCameraGivesEachFrameAsItEnds(t *testing.T) {
	whole := testJPEG(t, "")
	thumbnailed := slices.Concat(whole[:2], []byte("\xFF\xE1\x00\x07\xFF\xD8\xFF\xFF\xD9"), whole[2:])
	for name, c := range map[string]struct {
		header string
		jpeg   []byte
	}{
		"by the book":                 {fmt.Sprintf("\r\n--b\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n", len(whole)), whole},
		"no length, and a thumbnail":  {"\r\n--b\r\nContent-Type: image/jpeg\r\n\r\n", thumbnailed},
		"another boundary, bare ends": {"other\ncontent-length:0\n\n", whole},
		"no end marker":               {fmt.Sprintf("----b\r\nCONTENT-LENGTH:  %08d\r\n\r\n", len(whole)-2), whole[:len(whole)-2]},
		"no parts":                    {"", whole},
	} {
		t.Run(name, func(t *testing.T) {
			next := make(chan bool, 1)
			w := watchNet(t, serve(t, func(w http.ResponseWriter, _ *http.Request) {
				conn, _, _ := w.(http.Hijacker).Hijack()
				defer func() { _ = conn.Close() }()
				_, _ = io.WriteString(conn, "HTTP/1.0 200 OK\nContent-Type: multipart/x-mixed-replace;boundary=--b\n\n")
				for more := true; more; more = <-next {
					_, _ = conn.Write(slices.Concat([]byte(c.header), c.jpeg))
				}
			}), false, shortTimeouts)
			for i := range 3 {
				if f := w.First(t, i+1)[i]; f.Format != media.MJPEG || f.Size != Quick.Size || !bytes.Equal(f.Data, c.jpeg) || f.Captured.IsZero() {
					t.Errorf("picture %d has %d bytes and size %v", i, len(f.Data), f.Size)
				}
				next <- true
			}
			w.Stop()
			close(next)
			w.wantNotices(t)
		})
	}
}

func TestSnapshotsAreFetchedWithEitherKindOfPassword(t *testing.T) {
	jpeg := testJPEG(t, "")
	hash := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) }
	for challenge, admits := range map[string]func(*http.Request) bool{
		`Basic realm="r"`: func(r *http.Request) bool {
			name, password, _ := r.BasicAuth()
			return name == "me" && password == secret
		},
		`Digest realm="r", nonce="n", qop="auth"`: func(r *http.Request) bool {
			c, err := digest.ParseCredentials(r.Header.Get("Authorization"))
			return err == nil && c.Response == hash(hash("me", "r", secret), "n", fmt.Sprintf("%08x", c.Nc), c.Cnonce, "auth", hash("GET", r.RequestURI))
		},
	} {
		address := serve(t, func(w http.ResponseWriter, r *http.Request) {
			if w.Header().Set("WWW-Authenticate", challenge); !admits(r) {
				w.WriteHeader(http.StatusUnauthorized)
			} else if r.URL.Path == "/old" {
				http.Redirect(w, r, "/new?a=b", http.StatusFound)
			} else {
				_, _ = w.Write(jpeg)
			}
		}) + "/old"
		t.Setenv(cameraurl.PasswordVariable, secret+"\r\n")
		wantNetRefusal(t, address, "wants a password")
		wantNetRefusal(t, withUser(address, "me:hunter"), "refuses the user name or password")
		for _, user := range []string{"me:" + secret, "me"} {
			w := watchNet(t, withUser(address, user), false, shortTimeouts)
			w.First(t, 3)
			w.wantNotices(t)
		}
	}
}

func TestHTTPCameraThatWillNeverWorkIsRefused(t *testing.T) {
	other := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("the redirection was followed") })
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/page":
			_, _ = io.WriteString(w, "<html>")
		case "/endless":
			_, _ = io.Copy(w, &Repeater{Data: []byte("<p>")})
		case "/huge":
			_, _ = io.WriteString(w, "Content-Length: 99999999999999999999\r\n\r\n\xFF\xD8\xFF")
		case "/away":
			http.Redirect(w, r, strings.Replace(other, "127.0.0.1", "localhost", 1), http.StatusFound)
		case "/circle":
			http.Redirect(w, r, r.RequestURI, http.StatusFound)
		default:
			http.NotFound(w, r)
		}
	})
	for path, want := range map[string]string{"/page": "no JPEG", "/endless": "no JPEG", "/huge": "32 MiB", "/away": "redirects", "/circle": "redirects", "/hunter": "no stream at that path"} {
		wantNetRefusal(t, withUser(address, "me:"+secret)+path+"?pwd=hunter", address, want)
	}
	wantNetRefusal(t, strings.Replace(address, "http", "rtsps", 1), "no TLS")
}

func TestACamerasOwnCertificateMustBePinned(t *testing.T) {
	jpeg := testJPEG(t, "")
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { sendParts(w, r, jpeg, nil) }))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	t.Cleanup(server.Close)
	pin := fmt.Sprintf("#sha256=%x", sha256.Sum256(server.Certificate().Raw))
	wantNetRefusal(t, server.URL, "not trusted", pin)
	wantNetRefusal(t, server.URL+"#sha256="+strings.Repeat("0", 64), "not trusted", pin)
	watchNet(t, server.URL+pin, false, shortTimeouts).First(t, 1)
}

func TestNetworkCameraIsAwaitedAndFoundAgain(t *testing.T) {
	jpeg := testJPEG(t, "")
	var status, requests atomic.Int32
	status.Store(http.StatusServiceUnavailable)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer requests.Add(1)
		if code := status.Load(); code != http.StatusOK {
			w.WriteHeader(int(code))
		} else {
			sendParts(w, r, jpeg, nil)
		}
	}))
	t.Cleanup(server.Close)
	answer := func(code int32) {
		status.Store(code)
		server.CloseClientConnections()
		from := requests.Load()
		testenv.Eventually(t, "further attempts", func() bool { return requests.Load() > from+5 })
	}
	w := watchNet(t, withUser(server.URL, "me:"+secret)+"/?pwd=hunter", false, shortTimeouts)
	answer(http.StatusServiceUnavailable)
	status.Store(http.StatusOK)
	w.First(t, 1)
	answer(http.StatusServiceUnavailable)
	answer(http.StatusUnauthorized)
	status.Store(http.StatusOK)
	w.First(t, 2)
	w.wantNotices(t, "cannot be reached (it answers with status 503)", "is back", "has stopped", "refuses the user name", "is back")
}

func TestASilentCameraIsGivenUp(t *testing.T) {
	timeouts := shortTimeouts
	timeouts.silence = 50 * time.Millisecond
	listener, err := net.Listen("tcp", "127.0.0.1:0") // the kernel accepts, and nobody answers
	Must(t, err)
	defer func() { Must(t, listener.Close()) }()
	for _, scheme := range []string{"http", "https", "rtsp", "rtsps"} {
		w := watchNet(t, scheme+"://me:hunter@"+listener.Addr().String(), false, timeouts)
		w.Stop()
		w.wantNotices(t, "it is silent")
	}
	jpeg := testJPEG(t, "")
	w := watchNet(t, serve(t, func(w http.ResponseWriter, r *http.Request) { sendParts(w, r, jpeg, nil) }), false, timeouts)
	w.First(t, 2) // each connection gives one
	if notices := fmt.Sprint(w.notices.All()); !strings.Contains(notices, "has stopped (it is silent)") {
		t.Errorf("got %s", notices)
	}
}

func TestNetworkCameraIsLeftAloneWhileOff(t *testing.T) {
	jpeg := testJPEG(t, "")
	var begun, ended atomic.Int32
	w := watchNet(t, serve(t, func(w http.ResponseWriter, r *http.Request) {
		begun.Add(1)
		defer ended.Add(1)
		sendParts(w, r, jpeg, nil)
	}), false, shortTimeouts)
	for i := range int32(3) {
		w.First(t, int(i)+1)
		w.camera.SetOff(true)
		testenv.Eventually(t, "the disconnection", func() bool { return ended.Load() > i })
		if time.Sleep(20 * shortTimeouts.pause); begun.Load() != i+1 {
			t.Fatal("it connected while it was off")
		}
		w.camera.SetOff(false)
	}
	w.wantNotices(t)
}

func FuzzParts(f *testing.F) {
	jpeg := testJPEG(f, "-s 16x16")
	f.Add(fmt.Appendf(nil, "--b\r\nContent-Length: %d\r\n\r\n%s\r\n--b\r\n\r\n%[2]s", len(jpeg), jpeg))
	f.Fuzz(func(t *testing.T, data []byte) {
		parts := partReader{JPEGSplitter: decode.JPEGSplitter{R: bufio.NewReaderSize(bytes.NewReader(data), 256)}}
		var pool media.Pool
		for began, err := parts.next(); err == nil; began, err = parts.next() {
			if f := jpegFrame(&pool, parts.Image, began); len(parts.Image) == 0 || f != nil && f.Check() != nil {
				t.Fatalf("accepted %x", parts.Image)
			}
		}
	})
}
