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

// passagesKept bounds the passages between two reports. Any more are lost.
const passagesKept = 4096

// orders is the first JSON value on a child's input. A host behind an emulated link then gets the
// scenario's links, when they are to start. The end of the input ends the child.
type orders struct {
	// Busy makes the child a busy program, and not an end of a call.
	Busy bool

	Name string
	// Listen is set for the host, and Join for a guest.
	Listen, Join                     string
	Video, Audio, VideoOut, AudioOut string
	// Size is that of the screen. SendSize and SendFPS, unless zero, are the most that is sent.
	Size, SendSize                 media.Size
	SendFPS                        int
	Codec                          string
	Music                          bool
	Realtime, Smooth, AudioRaw     bool
	ArrivalOrder, NoScaling, Trace bool
	// Links, if set, are put under the media socket: the way out, and the way in.
	Links *[2]netsim.Link
}

// news is a JSON value on a child's output.
type news struct {
	Invite, WatchLink string
	// Refusal is why a guest could not join.
	Refusal  string
	Stats    *pipeline.Stats
	At       time.Time
	Passages []passage
	// Traffic is what has gone into the link under the socket, if there is one.
	Traffic lab.Traffic
}

// passage is a picture passing a point, in nanoseconds of Unix time.
type passage struct {
	Point        pipeline.Point
	Captured, At int64
}

// Child is one process of a run: an end of a real call, or a busy program.
func Child(ctx context.Context, in io.Reader, out io.Writer) error {
	input := json.NewDecoder(in)
	var o orders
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
	return o.holdCall(ctx, options, func(n news) {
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

func (o orders) holdCall(ctx context.Context, options mesh.Options, tell func(news)) (err error) {
	passages := make(chan passage, passagesKept)
	config := pipeline.Config{
		Video: o.Video, Audio: o.Audio, VideoOut: o.VideoOut, AudioOut: o.AudioOut, VideoOutSize: o.Size,
		Size: o.SendSize, FPS: o.SendFPS, Codec: o.Codec, Realtime: o.Realtime, SmoothPlayout: o.Smooth, AudioRaw: o.AudioRaw, Music: o.Music, Notice: func(string) {},
		Experiment: pipeline.Experiment{ArrivalOrder: o.ArrivalOrder, NoScaling: o.NoScaling},
		Report: func(stats pipeline.Stats) {
			n := news{Stats: &stats}
			for range len(passages) {
				n.Passages = append(n.Passages, <-passages)
			}
			tell(n)
		},
	}
	if o.Trace {
		config.Experiment.Trace = func(point pipeline.Point, captured, at time.Time) {
			select {
			case passages <- passage{point, captured.UnixNano(), at.UnixNano()}:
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
		tell(news{Invite: host.Invite(), WatchLink: host.WatchLink()})
	} else if err := call.Join(ctx, o.Join, options); err != nil {
		tell(news{Refusal: err.Error()})
		return err
	}
	return call.Wait(ctx)
}
