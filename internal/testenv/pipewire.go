package testenv

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// StartPipeWire is StartPulse with PipeWire as the server, and no Microphone. ALSA's default device is its plug-in.
func StartPipeWire(t testing.TB) *Pulse {
	t.Helper()
	dir, err := os.MkdirTemp("", "pipewire")
	if err != nil {
		t.Fatal(err)
	}
	p := &Pulse{dir: dir, Env: []string{
		"PIPEWIRE_RUNTIME_DIR=" + dir, "PULSE_SERVER=unix:" + dir + "/pulse/native", "PULSE_COOKIE=" + dir + "/cookie", "ALSA_CONFIG_PATH=" + dir + "/alsa.conf",
	}}
	t.Cleanup(p.Close)
	p.enter(t)
	// With none of the plug-ins for hardware, it leaves the machine's own devices alone.
	plugIns := filepath.Join(dir, "spa")
	err = errors.Join(os.Mkdir(plugIns, 0o700), os.WriteFile(dir+"/alsa.conf",
		[]byte(`pcm_type.pipewire.lib "`+library(t, "alsa-lib/libasound_module_pcm_pipewire.so")+"\"\npcm.default.type pipewire\n"), 0o600))
	for _, name := range []string{"support", "audioconvert", "audiomixer", "control"} {
		err = errors.Join(err, os.Symlink(library(t, "spa-0.2/"+name), filepath.Join(plugIns, name)))
	}
	start := func(ready string, name string, args ...string) {
		cmd := p.Command(name, args...)
		cmd.Env = append(cmd.Env, "HOME="+dir, "XDG_RUNTIME_DIR="+dir, "XDG_CONFIG_HOME="+dir, "XDG_STATE_HOME="+dir, "SPA_PLUGIN_DIR="+plugIns,
			"DBUS_SESSION_BUS_ADDRESS=unix:path="+dir+"/bus", "DBUS_SYSTEM_BUS_ADDRESS=unix:path="+dir+"/bus")
		if err = errors.Join(err, cmd.Start()); err != nil {
			t.Fatalf("cannot start %s (run make test, which fetches it): %v", name, err)
		}
		p.running = append(p.running, cmd)
		awaitServer(t, name, func() bool { _, err := os.Stat(filepath.Join(dir, ready)); return err == nil })
	}
	start("bus", "dbus-daemon", "--session", "--nofork", "--address=unix:path="+dir+"/bus")
	start("pipewire-0", "pipewire")
	start("", "wireplumber")
	start("pulse/native", "pipewire-pulse")
	awaitServer(t, "PipeWire", func() bool { return p.Command("pactl", "info").Run() == nil })
	p.Do(t, "pactl", "load-module", "module-null-sink", "sink_name="+Room, "channels=1", "sink_properties=device.description=Room")
	awaitServer(t, "the session manager", func() bool {
		name, _ := p.Command("pactl", "get-default-sink").Output()
		return strings.TrimSpace(string(name)) == Room
	})
	return p
}

// library finds a file among the system's libraries, or those that make has unpacked.
func library(t testing.TB, name string) string {
	t.Helper()
	for _, root := range []string{"/", filepath.Join(Root, "build", "unpacked")} {
		for _, folder := range []string{"usr/lib*", "usr/lib/*"} {
			if found, _ := filepath.Glob(filepath.Join(root, folder, name)); len(found) > 0 {
				return found[0]
			}
		}
	}
	t.Fatalf("%s is missing: run make test, which fetches it", name)
	return ""
}

func awaitServer(t testing.TB, name string, ready func() bool) {
	t.Helper()
	for limit := time.Now().Add(30 * time.Second); !ready(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("%s does not answer", name)
		}
	}
}

// Do runs a client that must succeed, and returns what it printed.
func (p *Pulse) Do(t testing.TB, name string, args ...string) string {
	t.Helper()
	out, err := p.Command(name, args...).Output()
	if failure, ok := errors.AsType[*exec.ExitError](err); ok {
		t.Fatalf("%s %q: %s", name, args, failure.Stderr)
	} else if err != nil {
		t.Fatal(err)
	}
	return strings.TrimSpace(string(out))
}
