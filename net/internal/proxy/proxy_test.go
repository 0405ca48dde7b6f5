package proxy

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"syscall"
	"testing"

	"go.uber.org/goleak"

	"github.com/confer-rtc/confer/internal/testenv"
)

func TestMain(m *testing.M) {
	testenv.Isolate()
	goleak.VerifyTestMain(m)
}

// standIn sets a proxy that answers CONNECT with a status, or with 0 not at all. After 200 it echoes.
func standIn(t *testing.T, user string, status int) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if user != "" && r.Header.Get("Proxy-Authorization") != "Basic YW5uOnNAZmU=" { // ann:s@fe
			w.WriteHeader(http.StatusProxyAuthRequired)
			return
		}
		if status == 0 {
			<-r.Context().Done()
			return
		}
		if status != http.StatusOK {
			w.WriteHeader(status)
			return
		}
		// Until the hijack the server reads ahead, so the answer must come after it.
		conn, _, _ := http.NewResponseController(w).Hijack()
		_, _ = io.WriteString(conn, "HTTP/1.1 200 OK\r\n\r\n")
		_, _ = io.Copy(conn, conn)
		_ = conn.Close()
	}))
	t.Cleanup(server.Close)
	t.Setenv("HTTPS_PROXY", strings.Replace(server.URL, "//", "//"+user, 1))
	t.Setenv("NO_PROXY", "inside.example")
}

func echoes(t *testing.T, conn net.Conn, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close() }()
	got := make([]byte, 5)
	_, _ = conn.Write([]byte("hello"))
	if _, err := io.ReadFull(conn, got); string(got) != "hello" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestOnlyTheProxyNeedKnowTheName(t *testing.T) {
	standIn(t, "ann:s%40fe@", http.StatusOK)
	usual := net.DefaultResolver
	defer func() { net.DefaultResolver = usual }()
	net.DefaultResolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		t.Error("a name server was asked")
		return nil, net.ErrClosed
	}}
	conn, err := Dial(t.Context(), "tcp", "host.invalid:8443")
	echoes(t, conn, err)

	tunnel, err := NewTunnel("host.invalid:8443")
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	var serving sync.WaitGroup
	serving.Go(func() { tunnel.Serve(ctx) })
	conn, err = net.Dial("tcp", tunnel.Entrance().String())
	echoes(t, conn, err)
	stop()
	serving.Wait()

	for _, address := range []string{"inside.example:8443", "127.0.0.1:8443", "localhost:8443"} {
		if via := For(address); via != nil {
			t.Errorf("%s goes through %s", address, via)
		}
	}
}

func TestHostThatTheProxyWillNotReachIsReachedDirectly(t *testing.T) {
	listener, err := net.Listen("tcp", testenv.Address+":0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	for _, status := range []int{http.StatusForbidden, 0} {
		standIn(t, "", status)
		conn, err := Dial(t.Context(), "tcp", listener.Addr().String())
		if err != nil {
			t.Fatalf("after status %d: %v", status, err)
		}
		_ = conn.Close()
	}
}

func TestFailureNamesTheProxyAndNotItsPassword(t *testing.T) {
	for want, prepare := range map[string]func(){
		"user or password": func() { standIn(t, "ann:wrong@", http.StatusOK) },
		"any port but 443": func() { standIn(t, "", http.StatusForbidden) },
		"status 502":       func() { standIn(t, "", http.StatusBadGateway) },
		"refused":          func() { t.Setenv("HTTPS_PROXY", "socks5://ann:wrong@127.0.0.1:1") },
	} {
		prepare()
		_, err := Dial(t.Context(), "tcp", testenv.Address+":1")
		refusal, ok := errors.AsType[*Error](err)
		if !ok || !strings.Contains(refusal.Error(), want) || strings.Contains(err.Error(), "wrong") || errors.Is(refusal, syscall.ECONNREFUSED) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
