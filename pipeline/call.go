// Package pipeline is the call. It opens the devices, gives each member of the call its sending and
// receiving stages, and reports on them. The stages themselves are in the packages below it, and all that
// changes during a call is in one snapshot: see state.go.
package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/signal"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/device"
	"github.com/confer-rtc/confer/pipeline/internal/receive"
	"github.com/confer-rtc/confer/pipeline/internal/record"
	"github.com/confer-rtc/confer/pipeline/internal/screenshare"
	"github.com/confer-rtc/confer/pipeline/internal/send"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/playout"
	"github.com/confer-rtc/confer/rbe"
)

// Call is one end of a call.
type Call struct {
	config    Config
	began     time.Time
	machine   machine
	scheduler *rbe.Scheduler
	admission *admission.Controller
	codecs    codecs
	recorder  *record.Recorder
	sharer    screenshare.Sharer

	// Each of these is nil when it is turned off.
	camera     *send.Camera
	video      *device.Camera // the camera's source
	microphone *send.Microphone
	display    playout.Display
	speaker    *receive.Speaker

	snapshot atomic.Pointer[state]
	updating sync.Mutex // for update

	arranging sync.Mutex // keeps the display from getting an older state after a newer one
	boxes     boxes
	// recorded and screenRecorded are whose streams this end's last recorded frames were taken from. Lanes set them.
	recorded, screenRecorded atomic.Pointer[record.Stream]

	ctx     context.Context // ends the goroutines in running
	stop    context.CancelFunc
	running sync.WaitGroup
	ended   chan error // holds the first reason to hang up
}

// machine is what a call takes from the computer that runs it. A simulation passes in its own.
type machine struct {
	cores int
	// lanes and clock are as in rbe.Config, where zero values mean the real cores and the real time.
	lanes  int
	clock  *rbe.Clock
	random func() uint64
}

func thisMachine() machine {
	return machine{cores: min(runtime.NumCPU(), runtime.GOMAXPROCS(0)), random: rand.Uint64}
}

// Open opens the devices and starts the stages that all peers share. Follow it with Host, Join or Publish.
func Open(config Config) (*Call, error) { return openOn(thisMachine(), config) }

func openOn(m machine, config Config) (*Call, error) {
	config.MaxBitrate = cmp.Or(config.MaxBitrate, DefaultMaxBitrate)
	c := &Call{config: config, machine: m, began: time.Now(), ended: make(chan error, 1)}
	c.snapshot.Store(&state{cameraName: None, microphoneName: None, loudspeakerName: None})
	c.ctx, c.stop = context.WithCancel(context.Background())
	scheduling := rbe.Config{Lanes: m.lanes, Clock: m.clock, Realtime: config.Realtime, ArrivalOrder: config.Experiment.ArrivalOrder, Fault: c.fault}
	if config.Music { // elsewhere a millisecond is not worth the processor time
		scheduling.Waiters = 3 // the microphone, the loudspeaker and the camera
	}
	var err error
	if c.scheduler, err = rbe.New(scheduling); err != nil {
		return nil, err
	}
	c.recorder = record.New(config.Music, c.scheduler, c.recordingFailed)
	// Audio matters more than video, so it is admitted first.
	for _, open := range []func() error{c.openAdmission, c.openCodecs, c.openSharer, c.openMicrophone, c.openCamera, c.openRecorder, c.openSpeaker, c.openDisplay, c.startBackground} {
		if err := open(); err != nil {
			return nil, errors.Join(err, c.Close())
		}
	}
	c.startInputs() // frames may flow only now that every stage which they reach exists
	if name := config.Share; name != "" {
		// Waiting for the desktop's dialog would hold up the call and its hang-up.
		if err := c.startSharing(name, name == "default" && capture.HasScreen()); err != nil {
			return nil, errors.Join(err, c.Close())
		}
	}
	return c, nil
}

func (c *Call) openAdmission() (err error) {
	c.admission, err = admission.New(c.scheduler)
	return err
}

// notice gives the user a line. Any goroutine may call it.
func (c *Call) notice(line string) {
	c.update(func(s *state) { s.notices = withLine(s.notices, control.Line{Text: signal.OneLine(line)}) })
	if c.config.Notice != nil {
		c.config.Notice(line)
	}
}

func (c *Call) stageEvents() stage.Events {
	return stage.Events{Notice: c.notice, Fail: c.end, Trace: c.config.Experiment.trace}
}

// fault ends the call on a stage's panic, which may have left its state unsound. An overrun needs
// nothing here: admission's review will see it if it lasts.
func (c *Call) fault(f rbe.Fault) {
	if f.Panic != nil {
		c.end(fmt.Errorf("%w\n%s", f, f.Stack))
	}
}

func (c *Call) end(reason error) {
	select {
	case c.ended <- reason:
	default:
	}
}

// Wait returns when the call is over. The error is nil after a hang-up by either side or by ctx.
func (c *Call) Wait(ctx context.Context) (err error) {
	m := c.state().mesh
	var done <-chan struct{}
	if m != nil {
		done = m.Done()
		defer func() {
			if err != nil || errors.Is(context.Cause(ctx), control.ErrStopped) {
				m.ExpectReturn()
			}
		}()
	}
	select {
	case <-ctx.Done():
		return nil
	case err := <-c.ended:
		return err
	case <-done:
		return m.Err()
	}
}

// Close hangs up, and finishes the output files.
func (c *Call) Close() error {
	c.stop()
	if m := c.state().mesh; m != nil {
		m.Close()
	}
	c.sharer.Stop()
	c.running.Wait()
	var errs []error
	if c.speaker != nil {
		errs = append(errs, c.speaker.Close())
	}
	for _, m := range c.state().members {
		c.remove(m.stages)
	}
	errs = append(errs, c.recorder.Close())
	c.noteRecorder(nil)
	c.scheduler.Close()
	if c.display != nil {
		errs = append(errs, c.display.Close())
	}
	if c.camera != nil {
		errs = append(errs, c.camera.Close())
	}
	if c.microphone != nil {
		errs = append(errs, c.microphone.Close())
	}
	return errors.Join(errs...)
}
