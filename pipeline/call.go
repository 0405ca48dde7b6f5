// Package pipeline is the call. It opens the devices, gives each member of the call its sending and
// receiving stages, and reports on them. The stages themselves are in the packages below it.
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

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/signal"
	"github.com/confer-rtc/confer/net/whip"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/device"
	"github.com/confer-rtc/confer/pipeline/internal/receive"
	"github.com/confer-rtc/confer/pipeline/internal/record"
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
	sharer    sharer

	// Each of these is nil when it is turned off.
	camera     *send.Camera
	video      *device.Camera // the camera's source
	microphone *send.Microphone
	display    playout.Screen
	speaker    *receive.Speaker

	name       atomic.Pointer[string] // as the others see it
	mesh       atomic.Pointer[mesh.Mesh]
	members    stage.List[*member]
	recorded   atomic.Pointer[member] // whose stream this end's last recorded frame was taken from
	recordedTo atomic.Pointer[string]
	status     statusLine

	chat, notices history
	meetingPoint  atomic.Bool
	// These say that the device was on when this guest's consent lapsed.
	cameraLapsed, microphoneLapsed atomic.Bool
	// announcing keeps an older state from being announced after a newer one.
	announcing sync.Mutex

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
	c.config.Notice = func(line string) {
		c.notices.add(control.Line{Text: signal.OneLine(line)})
		if config.Notice != nil {
			config.Notice(line)
		}
	}
	c.name.Store(new(string))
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
	for _, open := range []func() error{c.openAdmission, c.openCodecs, c.openMicrophone, c.openCamera, c.openRecorder, c.openSpeaker, c.openDisplay, c.startBackground} {
		if err := open(); err != nil {
			return nil, errors.Join(err, c.Close())
		}
	}
	c.startInputs() // frames may flow only now that every stage which they reach exists
	if err := c.shareFromStart(); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func (c *Call) openAdmission() (err error) {
	c.admission, err = admission.New(c.scheduler)
	return err
}

func (c *Call) stageEvents() stage.Events {
	return stage.Events{Notice: c.config.Notice, Fail: c.end, Trace: c.config.Experiment.trace}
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

// Host starts to take guests, and returns the mesh that knows the links.
func (c *Call) Host(ctx context.Context, options mesh.HostOptions) (*mesh.Mesh, error) {
	options.State, options.Stereo, options.Codecs = c.state(), c.config.Music, c.offer
	c.name.Store(&options.Name)
	c.meetingPoint.Store(options.MeetingPoint)
	m, err := mesh.Host(ctx, options, c.events())
	if err == nil {
		c.enter(m, options.State)
	}
	return m, err
}

// Join returns once the host of the link has let this end in, or it waits at the door or for a room's host.
func (c *Call) Join(ctx context.Context, link string, options mesh.Options) error {
	options.State, options.Stereo, options.Codecs = c.state(), c.config.Music, c.offer
	options.Attended = c.hasWindow()
	c.name.Store(&options.Name)
	m, err := mesh.Join(ctx, link, options, c.events())
	if err == nil {
		c.enter(m, options.State)
	}
	return err
}

// enter stores the mesh. The state that it was created with may have changed since.
func (c *Call) enter(m *mesh.Mesh, told mesh.State) {
	if c.mesh.Store(m); c.state() != told {
		c.announce()
	}
}

// Publish returns once media flows to a media server.
func (c *Call) Publish(ctx context.Context, options whip.Options) error {
	options.Stereo, options.Codecs = c.config.Music, c.offer
	c.codecs.keyInterval = publishedKeyInterval
	c.awaitCamera(ctx)
	publisher, err := whip.Start(ctx, options, c.events())
	if err == nil {
		c.running.Go(func() { c.end(publisher.Run(c.ctx)) })
	}
	return err
}

// Wait returns when the call is over. The error is nil after a hang-up by either side or by ctx.
func (c *Call) Wait(ctx context.Context) (err error) {
	m := c.mesh.Load()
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
	if m := c.mesh.Load(); m != nil {
		m.Close()
	}
	c.stopSharing()
	c.running.Wait()
	var errs []error
	if c.speaker != nil {
		errs = append(errs, c.speaker.Close())
	}
	for _, m := range c.members.All() {
		c.remove(m)
	}
	errs = append(errs, c.recorder.Close())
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

func (c *Call) state() mesh.State {
	return mesh.State{
		Muted:     c.microphone == nil || c.microphone.Muted.Load() || c.microphone.Absent.Load(),
		CameraOff: c.camera == nil || c.camera.Off(),
		Recording: c.recorder.Running(),
		Sharing:   c.sharing(),
	}
}

// announce tells everyone of a change in this end's state.
func (c *Call) announce() {
	c.announcing.Lock()
	defer c.announcing.Unlock()
	if m := c.mesh.Load(); m != nil {
		m.SetState(c.state())
	}
}
