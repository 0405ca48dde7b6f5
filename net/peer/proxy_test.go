package peer

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
)

// startProxy takes every CONNECT to one address, so that only it can find the name that was asked for.
func startProxy(t *testing.T, to string) {
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		far, err := net.Dial("tcp", to)
		if err != nil {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		near, _, _ := http.NewResponseController(w).Hijack()
		_, _ = io.WriteString(near, "HTTP/1.1 200 OK\r\n\r\n")
		go func() { _, _ = io.Copy(far, near); _ = far.Close() }()
		_, _ = io.Copy(near, far)
		_ = near.Close()
	}))
	t.Cleanup(web.Close)
	t.Setenv("HTTPS_PROXY", web.URL)
	t.Setenv("NO_PROXY", "none.invalid")
}

func TestMediaThroughTURNBehindAProxy(t *testing.T) {
	// example.com is the name in the test certificate.
	for _, server := range []string{"turns:user:password@example.com:443", "user:password@example.com:3478?transport=tcp"} {
		listener, config := listenTLS(t, "127.0.0.1")
		var err error
		config.Servers, err = ParseServers(nil, []string{server})
		must(t, err)
		if config.Servers[0].URLs[0] != "turns:example.com:443" {
			listener, err = net.Listen("tcp", "127.0.0.1:0")
			must(t, err)
		}
		startProxy(t, listener.Addr().String())
		expectMediaThroughTURN(t, listener, config)
	}
}

func TestTURNServerBehindAProxyMustProveItsName(t *testing.T) {
	listener, config := listenTLS(t, "127.0.0.1")
	var err error
	config.Servers, err = ParseServers(nil, []string{"turns:user:password@turn.invalid:443"})
	must(t, err)
	startProxy(t, listener.Addr().String())
	expectRefusedCertificate(t, listener, config)
}
