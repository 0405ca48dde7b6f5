package sendqueue

import (
	"container/heap"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/netsim"
)

// A world runs the real adaptation, sender, congestion control and receiver over an emulated link in
// virtual time. Only the codec is a model, fitted to libvpx on a noisy 720p camera.
type world struct {
	t      *testing.T
	start  time.Time
	now    time.Time
	agenda agenda
	order  int
	random *rand.Rand
	link   netsim.Link
	out    *netsim.Path
	// shortCuts is the share of packets that find the link empty and skip its delay.
	shortCuts float64
}

type appointment struct {
	at    time.Time
	order int
	do    func()
}

type agenda []appointment

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a agenda) Less(i, j int) bool {
	return a[i].at.Before(a[j].at) || a[i].at.Equal(a[j].at) && a[i].order < a[j].order
}
func (a *agenda) Push(x any) { *a = append(*a, x.(appointment)) }
func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}

const (
	ms     = time.Millisecond
	second = time.Second
)

func newWorld(t *testing.T, link netsim.Link) *world {
	start := time.Unix(1_800_000_000, 0)
	return &world{t: t, start: start, now: start, link: link, out: netsim.NewPath(link, start), random: rand.New(rand.NewPCG(link.Seed, 1))}
}

func steady(rate media.Bitrate, oneWay time.Duration, seed uint64) netsim.Link {
	return netsim.Link{Delay: oneWay, Steps: []netsim.Step{{Rate: rate}}, Queue: 93750, Seed: seed}
}

func (w *world) at(t time.Time, do func()) {
	w.order++
	heap.Push(&w.agenda, appointment{t, w.order, do})
}

func (w *world) every(from, interval time.Duration, do func()) {
	w.at(w.start.Add(from), func() {
		do()
		w.every(from+interval, interval, do)
	})
}

func (w *world) run(until time.Duration) {
	for w.agenda[0].at.Before(w.start.Add(until)) {
		next := heap.Pop(&w.agenda).(appointment)
		w.now = next.at
		next.do()
	}
}

func (w *world) age() time.Duration { return w.now.Sub(w.start) }

// alarm calls do at the time last set.
func (w *world) alarm(do func()) func(time.Time) {
	var set time.Time
	return func(t time.Time) {
		if t.IsZero() || t.Equal(set) {
			return
		}
		set = t
		w.at(t, func() {
			if t.Equal(set) {
				set = time.Time{}
				do()
			}
		})
	}
}

type simWire struct {
	w             *world
	path          *netsim.Path
	last          time.Time
	sent, dropped float64 // bytes of RTP
	rtp           func([]byte)
	rtcp          func([]rtcp.Packet)
}

func (s *simWire) WriteRTP(h *rtp.Header, payload []byte) error {
	data, err := rtp.Packet{Header: *h, Payload: payload}.Marshal()
	if err != nil {
		s.w.t.Fatal(err)
	}
	s.sent += float64(len(data))
	if at, ok := s.path.Send(s.w.now, media.Bytes(len(data)+44)); !ok {
		s.dropped += float64(len(data))
	} else {
		if s.w.random.Float64() < s.w.shortCuts && s.last.Before(s.w.now.Add(s.w.link.Delay)) {
			at = s.w.now
		}
		s.last = at
		s.w.at(at, func() { s.rtp(data) })
	}
	return nil
}

func (s *simWire) WriteRTCP(packets []rtcp.Packet) error {
	data, err := rtcp.Marshal(packets)
	if err == nil {
		packets, err = rtcp.Unmarshal(data)
	}
	if err != nil {
		s.w.t.Fatal(err)
	}
	if at, ok := s.path.Send(s.w.now, media.Bytes(len(data)+48)); ok {
		s.w.at(at, func() { s.rtcp(packets) })
	}
	return nil
}

// bulk adds a TCP download that fills the bottleneck's queue until it loses a packet, and returns the
// bytes that it has delivered. It grows like CUBIC (RFC 9438), or like Reno where that is quicker.
func (w *world) bulk(from, to time.Duration) *media.Bytes {
	const segment = 1500
	var delivered media.Bytes
	window, reno, peak, flying := 10.0, 0.0, 0.0, 0.0
	var cut time.Time
	var send func()
	send = func() {
		for ; flying < window && w.age() < to; flying++ {
			sent := w.now
			at, ok := w.out.Send(sent, segment)
			if !ok {
				at = sent.Add(w.link.Delay + w.link.Steps[0].Rate.Time(w.link.Queue))
			}
			w.at(at.Add(w.link.Delay), func() {
				flying--
				switch {
				case !ok && sent.After(cut):
					peak, window, cut = window, max(window*0.7, 2), w.now
					reno = window
				case ok && peak == 0:
					window++
				case ok:
					reno += 0.53 / window
					window = max(reno, peak+0.4*math.Pow(w.now.Sub(cut).Seconds()-math.Cbrt(peak*0.3/0.4), 3))
				}
				if ok {
					delivered += segment
				}
				send()
			})
		}
	}
	w.at(w.start.Add(from), send)
	return &delivered
}
