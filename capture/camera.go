package capture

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

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// retryTime is the pause between attempts to reopen a device that has gone.
	retryTime = 500 * time.Millisecond
	// stallTime is how long a camera may give nothing. Some take seconds to start.
	stallTime = 5 * time.Second
	// restTime is how long a device that has never given a frame is left alone after a failure.
	restTime = 30 * time.Second
)

var (
	errNoFrame = errors.New("no frame")
	// errWithheld is no failure: a frame came, but it cannot be decoded without a keyframe.
	errWithheld = errors.New("waiting for a keyframe")
)

// feed is a camera that has been started.
type feed interface {
	// next waits for about pollTime, and returns nil if no good frame has come.
	next() (*media.Frame, error)
	Close() error
}

// camera streams from a V4L2 device or from libcamera, and waits for it when it is unplugged.
// The default one shows the pattern until some device has given a frame.
type camera struct {
	options VideoOptions
	named   bool // the user chose it, so no other camera may take its place
	power   power

	current candidate    // what feed comes from, or last came from
	proven  bool         // current has given a frame, so only its like will do from now on
	feed    feed         // nil while the camera is off or away
	first   *media.Frame // of feed, not yet delivered
	away    bool         // the person has been told that there is no picture from it

	failed    map[candidate]time.Time
	libcamera libcameraList
	pattern   *Pattern
}

func openCamera(name string, o VideoOptions) (Video, error) {
	c := &camera{options: o, named: true, power: power{off: o.Off}, current: candidate{name: name}}
	var err error
	if !o.Off {
		err = c.start(context.Background(), c.current)
	} else if !isLibcamera(name) {
		err = unix.Access(name, unix.R_OK|unix.W_OK)
	}
	if err != nil {
		return nil, explainCamera(name, err)
	}
	return c, nil
}

// openDefaultCamera neither fails nor waits for a frame.
func openDefaultCamera(o VideoOptions) (Video, error) {
	c := &camera{options: o, power: power{off: o.Off}, failed: map[candidate]time.Time{}}
	if o.Off {
		return c, nil
	}
	if err := c.search(context.Background(), func(context.Context) error { return nil }); err != nil {
		c.miss(err)
	}
	return c, nil
}

// SetOff closes the device, so that its light goes out, or opens it again. Run goes on, and does
// the work: any goroutine may call this, and it does not block.
func (c *camera) SetOff(off bool) { c.power.set(off) }

func (c *camera) Run(ctx context.Context, deliver func(*media.Frame)) error {
	for {
		on := c.power.await(ctx, func() { _ = c.Close() }) // a failure shows when it is opened again
		if ctx.Err() != nil {
			return nil
		}
		for on.Err() == nil {
			if err := c.acquire(on, deliver); err != nil {
				return err
			}
			if on.Err() == nil {
				c.stream(on, deliver)
			}
		}
	}
}

// acquire returns with a first frame, or when ctx ends. It fails only for a named device that is dead.
func (c *camera) acquire(ctx context.Context, deliver func(*media.Frame)) error {
	if !c.away {
		err := c.search(ctx, c.prove)
		if err == nil || ctx.Err() != nil {
			return nil
		} else if c.named && !c.proven && (errors.Is(err, errNoFrame) || isLibcamera(c.current.name)) {
			return err
		}
		c.miss(err)
	}
	// The pattern stays on this goroutine, whose thread the caller may have given a priority.
	waiting, found := context.WithCancel(ctx)
	var searching sync.WaitGroup
	searching.Go(func() {
		defer found()
		for sleep(ctx, retryTime) && c.search(ctx, c.prove) != nil {
		}
	})
	if c.pattern != nil {
		_ = c.pattern.Run(waiting, deliver) // it cannot fail
	}
	searching.Wait()
	return nil
}

// miss says why there is no camera.
func (c *camera) miss(err error) {
	if c.away = true; c.named || c.proven {
		c.options.Notice("Video waits for the camera, because " + err.Error())
		return
	}
	c.options.Notice("Sending a test pattern, because " + err.Error())
	c.pattern = NewPattern(c.options.Want)
}

// search starts one candidate after another until one passes the check.
func (c *camera) search(ctx context.Context, check func(context.Context) error) error {
	var failure, trouble error
	for next := range c.candidates(ctx, &trouble) {
		var err error
		if c.feed == nil {
			err = c.start(ctx, next)
		}
		if err == nil {
			if err = check(ctx); err == nil {
				return nil
			}
		}
		_ = c.Close() // the failure says more
		if ctx.Err() != nil {
			return ctx.Err()
		}
		failure = cmp.Or(failure, explainCamera(next.name, err))
		// Another program may let go, and udev may grant access, at any moment.
		if !c.named && !c.proven && !errors.Is(err, unix.EBUSY) && !errors.Is(err, fs.ErrPermission) {
			c.failed[next] = time.Now()
		}
	}
	return cmp.Or(failure, trouble, errors.New("there is no camera"))
}

// candidates looks further only as it is asked to. Once a camera has been in use, only its like
// will do: a call must not begin to show the view from a camera that nobody expects.
func (c *camera) candidates(ctx context.Context, trouble *error) iter.Seq[candidate] {
	return func(yield func(candidate) bool) {
		own := c.current
		_, gone := os.Stat(own.name)
		if c.named && (gone == nil || !c.proven) || isLibcamera(own.name) && (c.named || c.proven) {
			yield(own)
			return
		}
		started := c.feed != nil
		if started && !yield(own) {
			return
		}
		var nodes []candidate
		nodes, *trouble = scanNodes()
		if i := slices.Index(nodes, own); i > 0 { // ahead of its twins
			nodes[0], nodes[i] = nodes[i], nodes[0]
		}
		maps.DeleteFunc(c.failed, func(old candidate, at time.Time) bool {
			return time.Since(at) > restTime || !isLibcamera(old.name) && !slices.Contains(nodes, old)
		})
		offer := func(next candidate) bool {
			_, resting := c.failed[next]
			wanted := !next.grey && !resting
			if c.proven {
				wanted = next.title == own.title && next.grey == own.grey
			}
			return !wanted || started && next == own || yield(next)
		}
		for _, next := range nodes {
			if !offer(next) {
				return
			}
		}
		if c.proven {
			return
		}
		for _, next := range c.libcamera.recent(ctx) {
			if !next.usb && !offer(next) {
				return
			}
		}
	}
}

func (c *camera) start(ctx context.Context, next candidate) error {
	if isLibcamera(next.name) {
		child, err := c.libcamera.start(ctx, next.name, c.options.Want)
		if err == nil {
			c.feed, c.current = child, next
		}
		return err
	}
	n, err := startNode(next.name, c.options)
	if err == nil {
		c.feed, c.current = n, n.candidate(next.name)
	}
	return err
}

// prove waits for the first frame.
func (c *camera) prove(ctx context.Context) (err error) {
	if c.first == nil {
		c.first, err = c.next(ctx)
	}
	c.proven = c.proven || err == nil
	return err
}

// next waits for a frame, unless the camera stalls.
func (c *camera) next(ctx context.Context) (*media.Frame, error) {
	limit := max(stallTime, 3*frameTime(c.options.Want.FPS))
	if isLibcamera(c.current.name) {
		limit += 3 * stallTime // a small machine is slow to start the program
	}
	for last := time.Now(); ctx.Err() == nil; {
		switch f, err := c.feed.next(); {
		case err == errWithheld:
			last = time.Now()
		case f != nil || err != nil:
			return f, err
		case time.Since(last) > limit:
			return nil, errNoFrame
		}
	}
	return nil, ctx.Err()
}

// stream delivers frames until ctx ends or the camera fails.
func (c *camera) stream(ctx context.Context, deliver func(*media.Frame)) {
	if c.pattern != nil {
		c.options.Notice("Sending the camera " + c.current.name + " in place of the test pattern")
	} else if c.away {
		c.options.Notice("The camera " + c.current.name + " is back")
	}
	f := c.first
	for c.first, c.pattern, c.away = nil, nil, false; f != nil; f, _ = c.next(ctx) { // every failure has the same cure
		deliver(f)
	}
	if ctx.Err() == nil {
		_ = c.Close() // a device that has gone cannot be stopped cleanly
		c.away = true
		c.options.Notice("The camera " + c.current.name + " has stopped or was unplugged: video resumes when it is back")
	}
}

func (c *camera) Close() error {
	if c.first != nil {
		c.first.Release()
	}
	open := c.feed
	if c.feed, c.first = nil, nil; open == nil {
		return nil
	}
	return open.Close()
}
