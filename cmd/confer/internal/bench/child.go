package bench

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/netsim"
	"github.com/confer-rtc/confer/pipeline"
	"github.com/confer-rtc/confer/web"
)

// ChildArguments make this program call Child.
var ChildArguments = []string{"bench", "child"}

// maxTraceEvents bounds the trace events between two reports. Any more are dropped.
const maxTraceEvents = 4096

// childConfig is the first JSON value on a child's standard input. A host behind an emulated link later gets the scenario's
// links, at the moment when they take effect. The child exits at the end of its input.
type childConfig struct {
	// Busy makes the child a busy program, and not an end of a call.
	Busy bool

	Name string
	// Listen is set for the host, and Join for a guest.
	Listen, Join                     string
	Video, Audio, VideoOut, AudioOut string
	// Size is that of the video output. SendSize and SendFPS, unless zero, limit what is sent.
	Size, SendSize                 media.Size
	SendFPS                        int
	Codec                          string
	Music                          bool
	Realtime, Smooth, AudioRaw     bool
	ArrivalOrder, NoScaling, Trace bool
	// Links, if set, are emulated inside the media socket: the outgoing link, and the incoming one.
	Links *[2]netsim.Link
}

// childReport is a JSON value on a child's standard output.
type childReport struct {
	Invite, WatchLink string
	// Refusal is why a guest could not join.
	Refusal string
	Stats   *pipeline.Stats
	At      time.Time
	Events  []traceEvent
	// Traffic counts what has entered the outgoing link, if there is one.
	Traffic lab.Traffic
}

// traceEvent says when a frame passed a point of the pipeline. Times are nanoseconds of Unix time.
type traceEvent struct {
	Point        pipeline.Point
	Captured, At int64
}

// Child is one process of a run: an end of a real call, or a busy program.
func Child(ctx context.Context, in io.Reader, out io.Writer) error {
	input := json.NewDecoder(in)
	var o childConfig
	if err := input.Decode(&o); err != nil {
		return errors.New("only the benchmark itself runs this command")
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var socket atomic.Pointer[netsim.Socket]
	go func() { // ends with the process
		defer cancel()
		for links := ([2]netsim.Link{}); input.Decode(&links) == nil && socket.Load() != nil; {
			socket.Load().Change(links[0], links[1])
		}
	}()
	if o.Busy {
		for ctx.Err() == nil { // spinning is the job
		}
		return nil
	}
	options := mesh.Options{Name: o.Name}
	if o.Links != nil {
		options.WrapSocket = func(conn net.PacketConn) net.PacketConn {
			socket.Store(netsim.Wrap(conn, o.Links[0], o.Links[1]))
			return socket.Load()
		}
	}
	var writing sync.Mutex
	return o.runCall(ctx, options, func(n childReport) {
		writing.Lock()
		defer writing.Unlock()
		if s := socket.Load(); s != nil {
			n.Traffic = lab.Traffic{Lost: s.Out.Lost(), Offered: s.Out.Offered()}
		}
		if n.At = time.Now(); json.NewEncoder(out).Encode(n) != nil {
			cancel()
		}
	})
}

func (o childConfig) runCall(ctx context.Context, options mesh.Options, report func(childReport)) (err error) {
	events := make(chan traceEvent, maxTraceEvents)
	config := pipeline.Config{
		Video: o.Video, Audio: o.Audio, VideoOut: o.VideoOut, AudioOut: o.AudioOut, VideoOutSize: o.Size,
		Size: o.SendSize, FPS: o.SendFPS, Codec: o.Codec, Realtime: o.Realtime, SmoothPlayout: o.Smooth, AudioRaw: o.AudioRaw, Music: o.Music, Notice: func(string) {},
		Experiment: pipeline.Experiment{ArrivalOrder: o.ArrivalOrder, NoScaling: o.NoScaling},
		Report: func(stats pipeline.Stats) {
			n := childReport{Stats: &stats}
			for range len(events) {
				n.Events = append(n.Events, <-events)
			}
			report(n)
		},
	}
	if o.Trace {
		config.Experiment.Trace = func(point pipeline.Point, captured, at time.Time) {
			select {
			case events <- traceEvent{point, captured.UnixNano(), at.UnixNano()}:
			default:
			}
		}
	}
	call, err := pipeline.Open(config)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, call.Close()) }()
	if o.Listen != "" {
		host, err := call.Host(ctx, mesh.HostOptions{Options: options, Listen: o.Listen, Page: web.Handler()})
		if err != nil {
			return err
		}
		report(childReport{Invite: host.Invite(), WatchLink: host.WatchLink()})
	} else if err := call.Join(ctx, o.Join, options); err != nil {
		report(childReport{Refusal: err.Error()})
		return err
	}
	return call.Wait(ctx)
}
