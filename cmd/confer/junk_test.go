package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/signal"
)

// memoryRoom is what the host may map on top of a running call. The race detector's shadow and the
// threads' stacks count too.
const memoryRoom = 768 << 20

func capMemory(p *testenv.Program) {
	_, rest, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Cmd.Process.Pid)))), "VmData:")
	var kilobytes uint64
	must(fmt.Sscan(rest, &kilobytes))
	limit := kilobytes<<10 + memoryRoom
	check(unix.Prlimit(p.Cmd.Process.Pid, unix.RLIMIT_DATA, &unix.Rlimit{Cur: limit, Max: limit}, nil))
}

// wantCutOff writes more than the host has room for, and expects it to stop listening early.
func wantCutOff(t *testing.T, what string, w io.Writer) {
	t.Helper()
	filler := bytes.Repeat([]byte("a"), 1<<20)
	for megabytes := 0; megabytes < 2*memoryRoom>>20; megabytes++ {
		if _, err := w.Write(filler); err != nil {
			if megabytes > 64 {
				t.Errorf("the host took %d MB of %s", megabytes, what)
			}
			return
		}
	}
	t.Errorf("the host took all of %s", what)
}

func TestCallGoesOnThroughJunk(t *testing.T) {
	t.Parallel()
	host := testenv.Call(t)
	guest := testenv.Join(t, host.Invite)
	awaitPeers(host, 1)
	capMemory(host)
	link := must(signal.ParseLink(host.Invite))
	address := strings.TrimPrefix(link.Origin, "http://")
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	deadline, _ := ctx.Deadline()
	dial := func(network string) net.Conn {
		conn := must(net.Dial(network, address))
		check(conn.SetDeadline(deadline))
		t.Cleanup(func() { check(conn.Close()) })
		return conn
	}
	socket := func() *websocket.Conn {
		ws, _, err := websocket.Dial(ctx, link.Socket(), nil)
		check(err)
		t.Cleanup(func() { _ = ws.CloseNow() }) // the host should have closed it
		return ws
	}

	for what, opening := range map[string]string{
		"a header": "GET / HTTP/1.1\r\nHost: x\r\nCookie: ",
		"a body":   "POST /signal HTTP/1.1\r\nHost: x\r\nContent-Length: 9999999999\r\n\r\n",
		"TLS":      "\x16\x03\x01\xff\xff",
		"ICE":      "\x00\x40\x00\x01",
	} {
		conn := dial("tcp")
		must(io.WriteString(conn, opening))
		wantCutOff(t, what, conn)
	}
	wantCutOff(t, "one message", must(socket().Writer(ctx, websocket.MessageText)))
	for _, message := range []string{"", "null", "\xff\xfe", strings.Repeat("[", 60000), `{"type":"offer","peer":2}`, `{"type":"proof","version":1,"share":"AA=="}`} {
		ws := socket()
		for err := ws.Write(ctx, websocket.MessageText, []byte(message)); err == nil; {
			var answer []byte
			if _, answer, err = ws.Read(ctx); bytes.Contains(answer, []byte(signal.Welcome)) {
				t.Errorf("%.40q was welcomed", message)
			}
		}
	}
	if ctx.Err() != nil {
		t.Fatal("the host left a connection hanging")
	}
	udp, packet := dial("udp"), make([]byte, 1400)
	for i := range 2048 {
		must(rand.Read(packet))
		packet[0] = byte(i) // which tells STUN, DTLS and RTP apart
		must(udp.Write(packet[:1+i%len(packet)]))
	}

	// Two lines of the host's and one of the guest's: each newest line then covers only the time since.
	host.AwaitMoreStats(2)
	guest.AwaitMoreStats(1)
	awaitPeers(host, 1)
	awaitPeers(guest, 1)
	awaitPeers(testenv.Join(t, host.WatchLink), 2)
	host.Stop()
}
