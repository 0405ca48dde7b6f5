package soundcard

import (
	"slices"
	"strings"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// A Bluetooth headset has no microphone while it plays at full quality. PulseAudio and WirePlumber 0.4
// switch it to its telephone profile for as long as any recording has media.role=phone. Nothing that is
// played gets that role, because PulseAudio would then silence every music and video player.

func (d pulseDevice) isBluetooth() bool { return strings.HasPrefix(d.Name, "bluez_") }

// wantsHeadset is false if the user named another microphone, so that the headset keeps its full quality.
func (r Request) wantsHeadset(d pulseDevice) bool {
	return r.Voice && !d.isMonitor() && (r.Name == "" || d.isBluetooth())
}

// WakeHeadset asks for a Bluetooth headset's microphone where there is no other to record from, until
// the stream is closed. It returns nil if there is no headset. What the stream records is discarded.
func WakeHeadset() Stream {
	server, err := connectPulse()
	if err != nil {
		return nil
	}
	// The stream names no device, so that it outlives the one that the change of profile removes.
	if sources, _ := server.list(Capture); slices.ContainsFunc(sources, pulseDevice.isBluetooth) {
		discard := Request{Direction: Capture, Channels: 1, Period: media.SampleRate / 10, Samples: func([]int16, int, time.Duration) {}}
		if stream, err := server.start(discard, pulseDevice{}, true); err == nil {
			return stream
		}
	}
	server.close()
	return nil
}
