package lab

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"
)

// The three channels of one null sink share a clock. They carry what every microphone hears, what the default loudspeaker
// plays, and what the second loudspeaker plays. The socket is loaded last, so the server is ready once that exists.
const pulseScript = `load-module module-null-sink sink_name=air format=s16le rate=48000 %[3]s
load-module module-remap-source master=air.monitor master_channel_map=front-left source_name=microphone %[1]s
load-module module-remap-sink master=air master_channel_map=front-left sink_name=speaker %[1]s
load-module module-remap-sink master=air master_channel_map=front-right sink_name=loudspeaker %[1]s
load-module module-remap-sink master=air master_channel_map=front-center sink_name=back %[1]s
set-default-source microphone
set-default-sink loudspeaker
load-module module-native-protocol-unix auth-anonymous=1 auth-cookie-enabled=0 socket=%[2]s
`

const airChannels = "front-left,front-right,front-center"

// SecondLoudspeaker, in a program's environment, makes it play on the second loudspeaker.
const SecondLoudspeaker = "PULSE_SINK=back"

// Pulse is a private PulseAudio in which a voice speaks into the default microphone.
type Pulse struct {
	// Env points a program at this server, whether it uses libpulse or ALSA's default device.
	Env []string

	processes []*Process
}

// StartPulse starts the server, plays voice into its microphone, and writes the sink's three channels to recording. Both are
// raw 16-bit samples at 48 kHz, and voice is mono. The server's files go in dir.
func StartPulse(ctx context.Context, dir string, voice io.Reader, recording *os.File) (*Pulse, error) {
	socket, script, alsa := filepath.Join(dir, "pulse.socket"), filepath.Join(dir, "room.pa"), filepath.Join(dir, "alsa.conf")
	r := &Pulse{Env: []string{"PULSE_SERVER=unix:" + socket, "PULSE_COOKIE=" + filepath.Join(dir, "cookie"), "ALSA_CONFIG_PATH=" + alsa}}
	err := errors.Join(
		os.WriteFile(script, fmt.Appendf(nil, pulseScript, "channels=1 channel_map=mono remix=no", socket, "channel_map="+airChannels), 0o600),
		os.WriteFile(alsa, []byte("pcm.default.type pulse\nctl.default.type pulse\n"), 0o600))
	start := func(place Placement, cmd *exec.Cmd) {
		if err != nil {
			return
		}
		cmd.Env = slices.Concat(os.Environ(), r.Env, []string{"HOME=" + dir, "XDG_RUNTIME_DIR=" + dir, "XDG_CONFIG_HOME=" + dir,
			"DBUS_SESSION_BUS_ADDRESS=disabled:", "DBUS_SYSTEM_BUS_ADDRESS=disabled:"})
		var process *Process
		if process, err = place.Start(cmd); err == nil {
			r.processes = append(r.processes, process)
		}
	}
	start(Placement{}, exec.Command("pulseaudio", "-n", "--file="+script, "--exit-idle-time=-1", "--use-pid-file=no"))
	for err == nil {
		if _, missing := os.Stat(socket); missing == nil {
			break
		}
		time.Sleep(10 * time.Millisecond)
		err = errors.Join(ctx.Err(), r.processes[0].Err())
	}
	// The recorder's short buffer sets the server's period, which is thus the same for every system.
	recorder := exec.Command("parec", "--device=air.monitor", "--latency-msec=5", "--format=s16le", "--rate=48000", "--channels=3", "--channel-map="+airChannels)
	recorder.Stdout = recording
	start(Placement{priority: meterPriority}, recorder)
	player := exec.Command("pacat", "--device=speaker", "--latency-msec=200", "--format=s16le", "--rate=48000", "--channels=1")
	player.Stdin = voice
	start(Placement{priority: meterPriority}, player)
	if err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

// Close stops the server and its two clients.
func (r *Pulse) Close() {
	for _, process := range slices.Backward(r.processes) {
		process.Stop()
	}
}
