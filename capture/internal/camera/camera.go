// Package camera chooses among the local cameras of V4L2 and libcamera, and keeps one running through unplugging and
// failures.
package camera

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"iter"
	"maps"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/capture/internal/driver"
	"github.com/confer-rtc/confer/capture/internal/libcamera"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/capture/internal/synthetic"
	"github.com/confer-rtc/confer/capture/internal/v4l2"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// stallTimeout is how long a camera may go without a frame. Some take seconds to start.
	stallTimeout = 5 * time.Second
	// failureBackoff is how long the search skips a device that has failed without ever giving a frame.
	failureBackoff = 30 * time.Second
)

// stream is a camera that has been started.
type stream interface {
	// Next waits for about source.PollInterval, and returns nil if no good frame has come.
	Next() (*media.Frame, error)
	Close() error
}

// Source delivers the frames of a local camera, and waits for it when it is unplugged. The default camera sends the
// test pattern until some device has given a frame.
type Source struct {
	options source.VideoOptions
	named   bool // the user chose it, so no other camera may take its place
	source.Power

	current driver.Camera // the camera that stream comes from, or last came from
	proven  bool          // current has given a frame, so from now on only the same model may replace it
	stream  stream        // nil while the camera is off or missing
	first   *media.Frame  // the first frame of stream, not yet delivered
	missing bool          // the user has been told that there is no video

	failed    map[driver.Camera]time.Time
	libcamera libcamera.List
	pattern   *synthetic.Pattern
}

// Open opens a V4L2 device or a camera of libcamera by its name.
func Open(name string, o source.VideoOptions) (*Source, error) {
	c := &Source{options: o, named: true, current: driver.Camera{Name: name}}
	c.SetOff(o.Off)
	var err error
	if !o.Off {
		err = c.start(context.Background(), c.current)
	} else if !driver.IsLibcamera(name) {
		err = unix.Access(name, unix.R_OK|unix.W_OK)
	}
	if err != nil {
		return nil, driver.Explain(name, err)
	}
	return c, nil
}

// OpenDefault opens the first camera that starts, and does not wait for a frame. With none, Run sends the test pattern.
func OpenDefault(o source.VideoOptions) *Source {
	c := &Source{options: o, failed: map[driver.Camera]time.Time{}}
	if c.SetOff(o.Off); o.Off {
		return c
	}
	if err := c.search(context.Background(), func(context.Context) error { return nil }); err != nil {
		c.reportMissing(err)
	}
	return c
}

// Run delivers frames until ctx ends. While the camera is off its device is closed, so that its light goes out.
func (c *Source) Run(ctx context.Context, deliver func(*media.Frame)) error {
	for {
		on := c.Await(ctx, func() { _ = c.Close() }) // a failure shows when it is opened again
		if ctx.Err() != nil {
			return nil
		}
		for on.Err() == nil {
			if err := c.connect(on, deliver); err != nil {
				return err
			}
			if on.Err() == nil {
				c.forward(on, deliver)
			}
		}
	}
}

// connect returns once a camera has given its first frame, or ctx has ended. It fails only for a named device that
// never gives one.
func (c *Source) connect(ctx context.Context, deliver func(*media.Frame)) error {
	if !c.missing {
		err := c.search(ctx, c.awaitFirstFrame)
		if err == nil || ctx.Err() != nil {
			return nil
		} else if c.named && !c.proven && (errors.Is(err, driver.ErrNoFrame) || driver.IsLibcamera(c.current.Name)) {
			return err
		}
		c.reportMissing(err)
	}
	// The pattern stays on this goroutine, whose thread the caller may have given a priority.
	waiting, found := context.WithCancel(ctx)
	var searching sync.WaitGroup
	searching.Go(func() {
		defer found()
		for source.Sleep(ctx, source.RetryInterval) && c.search(ctx, c.awaitFirstFrame) != nil {
		}
	})
	if c.pattern != nil {
		_ = c.pattern.Run(waiting, deliver) // it cannot fail
	}
	searching.Wait()
	return nil
}

// reportMissing tells the user why there is no video. It prepares the test pattern, unless a particular camera is
// awaited.
func (c *Source) reportMissing(err error) {
	if c.missing = true; c.named || c.proven {
		c.options.Notice("Video waits for the camera, because " + err.Error())
		return
	}
	c.options.Notice("Sending a test pattern, because " + err.Error())
	c.pattern = synthetic.NewPattern(c.options.Want)
}

// search starts one candidate after another until one passes the check.
func (c *Source) search(ctx context.Context, check func(context.Context) error) error {
	var failure, openErr error
	for next := range c.candidates(ctx, &openErr) {
		var err error
		if c.stream == nil {
			err = c.start(ctx, next)
		}
		if err == nil {
			if err = check(ctx); err == nil {
				return nil
			}
		}
		_ = c.Close() // err is the more useful error
		if ctx.Err() != nil {
			return ctx.Err()
		}
		failure = cmp.Or(failure, driver.Explain(next.Name, err))
		// A busy or forbidden device is tried again at once, since another program may let go, or udev grant access.
		if !c.named && !c.proven && !errors.Is(err, unix.EBUSY) && !errors.Is(err, fs.ErrPermission) {
			c.failed[next] = time.Now()
		}
	}
	return cmp.Or(failure, openErr, errors.New("there is no camera"))
}

// candidates yields the cameras to try, and scans for more only when asked. Once a camera has been in use it yields
// only the same model, so that a call never starts to show the view from an unexpected camera.
func (c *Source) candidates(ctx context.Context, openErr *error) iter.Seq[driver.Camera] {
	return func(yield func(driver.Camera) bool) {
		own := c.current
		_, statErr := os.Stat(own.Name)
		if c.named && (statErr == nil || !c.proven) || driver.IsLibcamera(own.Name) && (c.named || c.proven) {
			yield(own)
			return
		}
		started := c.stream != nil
		if started && !yield(own) {
			return
		}
		var devices []driver.Camera
		devices, *openErr = v4l2.Scan()
		if i := slices.Index(devices, own); i > 0 { // try it before others of the same model
			devices[0], devices[i] = devices[i], devices[0]
		}
		maps.DeleteFunc(c.failed, func(old driver.Camera, at time.Time) bool {
			return time.Since(at) > failureBackoff || !driver.IsLibcamera(old.Name) && !slices.Contains(devices, old)
		})
		offer := func(next driver.Camera) bool {
			_, backingOff := c.failed[next]
			wanted := !next.Grey && !backingOff
			if c.proven {
				wanted = next.Title == own.Title && next.Grey == own.Grey
			}
			return !wanted || started && next == own || yield(next)
		}
		for _, next := range devices {
			if !offer(next) {
				return
			}
		}
		if c.proven {
			return
		}
		for _, next := range c.libcamera.Cameras(ctx) {
			if !next.USB && !offer(next) {
				return
			}
		}
	}
}

func (c *Source) start(ctx context.Context, next driver.Camera) error {
	if driver.IsLibcamera(next.Name) {
		process, err := c.libcamera.Open(ctx, next.Name, c.options.Want)
		if err == nil {
			c.stream, c.current = process, next
		}
		return err
	}
	device, err := v4l2.Open(next.Name, c.options)
	if err == nil {
		c.stream, c.current = device, device.Camera(next.Name)
	}
	return err
}

// awaitFirstFrame leaves the frame in c.first.
func (c *Source) awaitFirstFrame(ctx context.Context) (err error) {
	if c.first == nil {
		c.first, err = c.next(ctx)
	}
	c.proven = c.proven || err == nil
	return err
}

// next waits for a frame, and returns driver.ErrNoFrame if the camera stalls.
func (c *Source) next(ctx context.Context) (*media.Frame, error) {
	limit := max(stallTimeout, 3*source.FrameInterval(c.options.Want.FPS))
	if driver.IsLibcamera(c.current.Name) {
		limit += 3 * stallTimeout // a small machine is slow to start the program
	}
	for last := time.Now(); ctx.Err() == nil; {
		switch f, err := c.stream.Next(); {
		case err == driver.ErrAwaitingKeyframe:
			last = time.Now()
		case f != nil || err != nil:
			return f, err
		case time.Since(last) > limit:
			return nil, driver.ErrNoFrame
		}
	}
	return nil, ctx.Err()
}

// forward delivers frames until ctx ends or the camera fails.
func (c *Source) forward(ctx context.Context, deliver func(*media.Frame)) {
	if c.pattern != nil {
		c.options.Notice("Sending the camera " + c.current.Name + " in place of the test pattern")
	} else if c.missing {
		c.options.Notice("The camera " + c.current.Name + " is back")
	}
	f := c.first
	for c.first, c.pattern, c.missing = nil, nil, false; f != nil; f, _ = c.next(ctx) { // after any error the device is reopened
		deliver(f)
	}
	if ctx.Err() == nil {
		_ = c.Close() // a device that has gone cannot be stopped cleanly
		c.missing = true
		c.options.Notice("The camera " + c.current.Name + " has stopped or was unplugged: video resumes when it is back")
	}
}

// Close stops the device. Run opens it again when it needs to.
func (c *Source) Close() error {
	if c.first != nil {
		c.first.Release()
	}
	open := c.stream
	if c.stream, c.first = nil, nil; open == nil {
		return nil
	}
	return open.Close()
}
