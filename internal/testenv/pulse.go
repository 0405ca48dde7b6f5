package testenv

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// Room names the null sink of a Pulse. It is the default loudspeaker, and what it plays can be
// heard on Room+".monitor" and on Microphone, the default source. Both are mono at 48 kHz.
const (
	Room       = "room"
	Microphone = "mic"
)

// Pulse is a private sound server.
type Pulse struct {
	// Env leads a program to this server, through libpulse or through ALSA's default device.
	Env []string

	dir     string
	running []*exec.Cmd
	log     bytes.Buffer
}

// StartPulse starts a server for one test, and points this process and its children at it.
// The test cannot be parallel.
func StartPulse(t testing.TB) *Pulse {
	t.Helper()
	p, err := NewPulse()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	p.enter(t)
	return p
}

func (p *Pulse) enter(t testing.TB) {
	for _, entry := range p.Env {
		name, value, _ := strings.Cut(entry, "=")
		t.Setenv(name, value)
	}
}

// NewPulse starts a server and leaves the environment alone. It suits TestMain, where one server
// has to outlive every test because oto opens its device once in a process.
func NewPulse() (*Pulse, error) {
	// A test's own directory can be too long for a socket's path.
	dir, err := os.MkdirTemp("", "pulse")
	if err != nil {
		return nil, err
	}
	p := &Pulse{dir: dir, Env: []string{
		"PULSE_SERVER=unix:" + dir + "/socket",
		"PULSE_COOKIE=" + dir + "/cookie",
		"PULSE_CLIENTCONFIG=" + dir + "/client.conf",
		"ALSA_CONFIG_PATH=" + dir + "/alsa.conf",
	}}
	for name, text := range map[string]string{
		"client.conf": "autospawn = no\n",
		"alsa.conf":   "pcm.default { type pulse }\nctl.default { type pulse }\n",
		"server.pa": fmt.Sprintf(`load-module module-null-sink sink_name=%[1]s rate=48000 channels=1 norewinds=1 sink_properties=device.description=Room
load-module module-remap-source source_name=%[2]s master=%[1]s.monitor source_properties=device.description=Microphone
set-default-sink %[1]s
set-default-source %[2]s
load-module module-native-protocol-unix socket=%[3]s/socket auth-anonymous=1 auth-cookie-enabled=0
`, Room, Microphone, dir),
	} {
		if err == nil {
			err = os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600)
		}
	}
	if err == nil {
		err = p.Start()
	}
	if err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Start brings the server back after Stop, at the same address.
func (p *Pulse) Start() error {
	server := p.Command("pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no",
		"--realtime=no", "--high-priority=no", "-F", filepath.Join(p.dir, "server.pa"))
	server.Env = append(server.Env, "HOME="+p.dir, "XDG_RUNTIME_DIR="+p.dir, "XDG_CONFIG_HOME="+p.dir,
		"DBUS_SESSION_BUS_ADDRESS=disabled:", "DBUS_SYSTEM_BUS_ADDRESS=disabled:")
	server.Stderr = &p.log
	if err := server.Start(); err != nil {
		return fmt.Errorf("cannot start a sound server (run make test, which fetches pulseaudio): %w", err)
	}
	p.running = append(p.running, server)
	limit, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	for p.Command("pactl", "info").Run() != nil {
		select {
		case <-limit.Done():
			p.Stop()
			return fmt.Errorf("the sound server does not answer pactl: %s", &p.log)
		case <-time.After(20 * time.Millisecond):
		}
	}
	// A null sink otherwise works in long periods, and a new client waits for the current one to end.
	recorder := p.Command("parec", "-d", Room+".monitor", "--latency-msec=10")
	if err := recorder.Start(); err != nil {
		return err
	}
	p.running = append(p.running, recorder)
	return nil
}

// Command prepares a client of this server, such as pactl, paplay or parec.
func (p *Pulse) Command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(name, args...)
	cmd.Env = append(os.Environ(), p.Env...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

// Stop ends the server abruptly, so that its clients lose their devices.
func (p *Pulse) Stop() {
	for _, cmd := range p.running {
		_ = cmd.Process.Kill() // it may have ended already
		_ = cmd.Wait()
	}
	p.running = nil
}

// Close stops the server and removes its files.
func (p *Pulse) Close() {
	p.Stop()
	_ = os.RemoveAll(p.dir) // only temporary files
}
