package playout

/*
#cgo pkg-config: alsa
#include <alsa/asoundlib.h>

static void ignore(const char *file, int line, const char *function, int error, const char *format, ...) {}
static void hush_alsa(void) { snd_lib_error_set_handler(ignore); }
*/
import "C"

import (
	"io"
	"os"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/ebitengine/oto/v3"

	"github.com/confer-rtc/confer/internal/media"
)

func envInt(n string, d int) int {
	if v, err := strconv.Atoi(os.Getenv(n)); err == nil {
		return v
	}
	return d
}

var (
	otoDeviceBuffer = time.Duration(envInt("DB", 10)) * time.Millisecond
	otoPlayerBlocks = envInt("PB", 2)
)

// hushALSA keeps ALSA from printing about each device that it fails to open.
func hushALSA() { C.hush_alsa() }

// otoDevice is the default loudspeaker. oto opens it only once in a process.
type otoDevice struct {
	context *oto.Context
	player  *oto.Player
	pull    pullFunc
	closed  atomic.Bool
	block   block
}

func openOto(pull pullFunc) (device, error) {
	hushALSA()
	context, ready, err := oto.NewContext(&oto.NewContextOptions{
		SampleRate: media.SampleRate, ChannelCount: 1, Format: oto.FormatSignedInt16LE, BufferSize: otoDeviceBuffer})
	if err != nil {
		return nil, err
	}
	<-ready
	if err := context.Err(); err != nil {
		return nil, err
	}
	d := &otoDevice{context: context, pull: pull}
	d.player = context.NewPlayer(d)
	d.player.SetBufferSize(otoPlayerBlocks * 2 * SpeakerBlock)
	d.player.Play()
	return d, nil
}

// Read gives oto one block.
func (d *otoDevice) Read(p []byte) (int, error) {
	if d.closed.Load() {
		return 0, io.EOF
	}
	d.pull(d.block[:], otoDeviceBuffer+time.Duration(otoPlayerBlocks)*blockTime)
	return len(appendSamples(p[:0], d.block[:])), nil
}

func (d *otoDevice) failed() bool { return d.context.Err() != nil }

func (d *otoDevice) close() {
	d.closed.Store(true)
	_ = d.context.Suspend() // fails only if the device has stopped already
}
