package pipeline

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/netsim"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/rbe"
)

// tick is the grain of virtual time.
const tick = time.Millisecond

// A world runs whole calls in virtual time: the real devices, scheduler, stages and codecs, joined by
// emulated links in place of ICE and SRTP. Each end has two lanes of its own. The same seed gives the
// same result, because every other goroutine has come to rest before the lanes run.
type world struct {
	t      *testing.T
	start  time.Time
	seed   uint64
	ends   []*virtualEnd
	flying []parcel // in order of arrival
	// observe, if set, sees each packet as it arrives.
	observe func(parcel)
	// browsers makes new connections take FEC only as ULPFEC.
	browsers bool
	// released makes them without a track for a screen.
	released bool
}

type virtualEnd struct {
	*end
	id    int
	clock rbe.Clock
	shown []showing
}

type showing struct{ captured, at time.Time }

type parcel struct {
	at     time.Time
	to     *stages
	data   []byte
	isRTCP bool
}

func inVirtualTime(t *testing.T, test func(*world)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		w := &world{t: t, start: time.Now()}
		defer w.stopSpeakers()
		test(w)
	})
}

// stopSpeakers comes before the calls are closed, because a speaker waits for its scheduler.
func (w *world) stopSpeakers() {
	for _, e := range w.ends {
		if e.speaker != nil {
			go func() { _ = e.speaker.Close() }() // closing the call reports the error
		}
	}
	w.runUntil(time.Since(w.start) + 50*tick)
}

func (w *world) open(config Config) *virtualEnd {
	e := &virtualEnd{id: len(w.ends) + 1}
	e.clock.Advance(time.Since(w.start))
	config.Experiment.Trace = func(point Point, captured, at time.Time) {
		switch point {
		case Converted:
			synctest.Wait() // for an encoder that the frame before began to prepare
		case Presented:
			e.shown = append(e.shown, showing{captured, at})
		}
	}
	// With one core the codecs start no threads, whose time would be real.
	random := rand.New(rand.NewPCG(w.seed, uint64(e.id)))
	e.end = openEnd(w.t, machine{cores: 1, lanes: 2, clock: &e.clock, random: random.Uint64}, config)
	synctest.Wait() // for the devices to start
	w.ends = append(w.ends, e)
	return e
}

func (w *world) viewer() *virtualEnd { return w.viewerOf("") }

func (w *world) viewerOf(codec string) *virtualEnd {
	return w.open(withCodec(Config{Video: None, Audio: None, VideoOut: "/dev/null", AudioOut: None}, codec))
}

// withCodec takes a value of Config.Codec, with "openh264" before it for a machine with that library alone.
func withCodec(config Config, codec string) Config {
	config.Codec, config.Experiment.onlyOpenH264 = strings.CutPrefix(codec, "openh264")
	config.Codec = strings.TrimSpace(config.Codec)
	return config
}

// join connects two ends, unless one refuses. The way back has the link's delay and spells alone.
func (w *world) join(a, b *virtualEnd, link netsim.Link) error {
	if err := a.admit(identity{id: b.id, name: "Ben"}, mesh.State{}); err != nil {
		return err
	}
	if err := b.admit(identity{id: a.id, name: "Ana"}, mesh.State{}); err != nil {
		return err
	}
	w.connect(a, b, link)
	w.connect(b, a, netsim.Link{Delay: link.Delay, Fades: link.Fades, Holds: link.Holds, Seed: link.Seed})
	return nil
}

func (w *world) mustJoin(a, b *virtualEnd, link netsim.Link) {
	w.t.Helper()
	if err := w.join(a, b, link); err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) connect(from, to *virtualEnd, link netsim.Link) {
	// With no camera a real connection still has the track, whose padding measures the line.
	track := stream.Track{Send: from.camera != nil || from.microphone != nil, Receive: true, SSRC: 1, TWCC: 3, CaptureTime: 4, CNAME: "virtual"}
	video := stream.VideoTrack{Track: track, Formats: []stream.Format{{PayloadType: 96, RTX: 97}}, RTXSSRC: 2, FlexFEC: 98, FlexFECSSRC: 4}
	audio := stream.AudioTrack{Track: track, PayloadType: 111, RED: 63}
	audio.Send, audio.SSRC = from.microphone != nil, 3
	if ours, theirs := from.offer(), to.offer(); ours.H264 && theirs.H264 {
		video.Formats = append(video.Formats, stream.Format{Codec: media.H264, Profile: min(ours.Profile, theirs.Profile), PayloadType: 102, RTX: 103})
	}
	if w.browsers { // those that send too
		video.FlexFEC, video.FlexFECSSRC, video.RED, video.REDRTX, video.ULPFEC = 0, 0, 99, 100, 101
	}
	p := stream.Parameters{Video: []stream.VideoTrack{video}, Audio: []stream.AudioTrack{audio}, QuickFeedback: true, ShortAudio: true}
	if screen := video; !w.released {
		p.Video[0].MID, p.Video[0].MIDExtension, screen.MID, screen.MIDExtension = "1", 5, "2", 5
		screen.SSRC, screen.RTXSSRC, screen.FlexFECSSRC = 11, 12, 14
		p.Video = append(p.Video, screen)
	}
	from.connect(from.member(to.id).stages, p, &virtualWire{w, netsim.NewPath(link, w.start), to.member(from.id).stages})
}

// runUntil goes on to this age of the world.
func (w *world) runUntil(age time.Duration) {
	for time.Since(w.start) < age {
		synctest.Wait() // so that timers of this instant come before its packets
		for len(w.flying) > 0 && !w.flying[0].at.After(time.Now()) {
			p := w.flying[0]
			w.flying = w.flying[1:]
			if w.observe != nil {
				w.observe(p)
			}
			p.to.arrive(p.data, p.isRTCP, p.at)
		}
		synctest.Wait()
		for _, e := range w.ends {
			e.clock.Advance(tick)
		}
		time.Sleep(tick)
	}
	synctest.Wait()
}

// sent is the latest report on a peer.
func (e *virtualEnd) sent(index int) SendStats { return e.stats.Peers[index].Send }

// seen is the frame rate and the longest delay of the pictures shown in the last span.
func (e *virtualEnd) seen(span time.Duration) (fps float64, delay time.Duration) {
	for _, s := range e.shown {
		if time.Since(s.at) <= span {
			fps, delay = fps+1/span.Seconds(), max(delay, s.at.Sub(s.captured))
		}
	}
	return fps, delay
}

type virtualWire struct {
	world *world
	path  *netsim.Path
	to    *stages
}

func (v *virtualWire) WriteRTP(h *rtp.Header, payload []byte) error {
	data, err := rtp.Packet{Header: *h, Payload: payload}.Marshal()
	v.send(data, false)
	return err
}

func (v *virtualWire) WriteRTCP(packets []rtcp.Packet) error {
	data, err := rtcp.Marshal(packets)
	v.send(data, true)
	return err
}

func (v *virtualWire) send(data []byte, isRTCP bool) {
	const wrapping = 44
	if at, ok := v.path.Send(time.Now(), media.Bytes(len(data)+wrapping)); ok {
		flying, i := v.world.flying, len(v.world.flying)
		for i > 0 && flying[i-1].at.After(at) {
			i--
		}
		v.world.flying = slices.Insert(flying, i, parcel{at, v.to, data, isRTCP})
	}
}
