package testenv

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Serve runs a third-party program until the test ends, and returns a function that gives its output
// so far. A test that fails shows the end of that.
func Serve(t testing.TB, cmd *exec.Cmd) (printed func() string) {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	check(t, err)
	cmd.Stdout, cmd.Stderr = log, log
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := cmd.Start(); err != nil {
		t.Fatalf("%v: run make test-interop, which fetches it", err)
	}
	printed = func() string {
		text, _ := os.ReadFile(log.Name()) // it was made above
		return string(text)
	}
	t.Cleanup(func() {
		_, _, _ = cmd.Process.Kill(), cmd.Wait(), log.Close() // it may have ended already
		if text := printed(); t.Failed() {
			t.Logf("%s printed:\n%s", cmd.Args, text[max(len(text)-4000, 0):])
		}
	})
	return printed
}

// Here is the test's own network namespace as a host. It is on no Internet.
func Here(t testing.TB) *Host { return &Host{Address: Address, t: t, pid: os.Getpid()} }

// AwaitPort waits until something listens on a port that matches a regular expression.
func (h *Host) AwaitPort(ports string) {
	h.t.Helper()
	h.Run(fmt.Sprintf(`timeout 60 sh -c 'until ss -Hltun | grep -qE ":(%s) "; do sleep 0.05; done'`, ports))
}

// Certificate returns a file that holds a self-signed certificate for the address, and its key.
func Certificate(t testing.TB, address string) string {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	template := &x509.Certificate{Subject: pkix.Name{CommonName: address}, NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.ParseIP(address)}}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	check(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	check(t, err)
	return writeTemporary(t, string(slices.Concat(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}))))
}

func writeTemporary(t testing.TB, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// nginxSettings has the location block of docs/network.md.
const nginxSettings = `daemon off; master_process off; user root; pid %[1]s/pid; error_log stderr;
events {}
http {
	access_log /dev/null;
	client_body_temp_path %[1]s; proxy_temp_path %[1]s; fastcgi_temp_path %[1]s; uwsgi_temp_path %[1]s; scgi_temp_path %[1]s;
	server {
		listen 443 ssl;
		ssl_certificate %[2]s; ssl_certificate_key %[2]s;
		location / { return 404; }
		location /call/ {
			proxy_pass https://127.0.0.1:8443/;
			proxy_http_version 1.1;
			proxy_set_header Upgrade $http_upgrade;
			proxy_set_header Connection upgrade;
		}
	}
}`

// Nginx shows the host's port 8443 under a path on its port 443, and returns that URL.
func (h *Host) Nginx() string {
	h.t.Helper()
	settings := fmt.Sprintf(nginxSettings, h.t.TempDir(), Certificate(h.t, h.Address))
	Serve(h.t, h.Command("nginx", "-e", "stderr", "-c", writeTemporary(h.t, settings)))
	h.AwaitPort("443")
	return "https://" + h.Address + "/call/"
}

// Tinyproxy starts an HTTP proxy with further lines of settings, and returns its HOST:PORT.
func (h *Host) Tinyproxy(settings string) string {
	h.t.Helper()
	Serve(h.t, h.Command("tinyproxy", "-d", "-c", writeTemporary(h.t, "Port 8888\nTimeout 600\nLogLevel Connect\n"+settings+"\n")))
	h.AwaitPort("8888")
	return h.Address + ":8888"
}
