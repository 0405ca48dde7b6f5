package pipeline

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/vp8"
	"github.com/confer-rtc/confer/internal/yuv"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/rbe"
)

// videoChain is one peer's scale, encode and packetize. Scale is the source, and the others inherit
// its deadline, which counts from the frame's capture.
type videoChain struct {
	member *member
	newest *rbe.Buffer[*media.Frame]

	scalePort     *rbe.Port[struct{}]
	encodePort    *rbe.Port[*media.Frame]
	packetizePort *rbe.Port[codedFrame]

	pool      media.Pool
	encoder   vp8.Encoder
	preparing sync.WaitGroup
	ready     atomic.Bool

	// reserving guards the rest, and is taken before the member's sending lock.
	reserving sync.Mutex
	processes []*rbe.Process // scale, encode, packetize
	share     share
	lateness  lateness
	trying    bool      // a larger share is being tried, and nothing else may change it
	retry     time.Time // no increase is asked for before this
	resized   time.Time // costs measured before this were of another size
}

// codedFrame is valid until the chain's next encode.
type codedFrame struct {
	data     []byte
	key      bool
	captured time.Time
	sender   *stream.Sender // whose receiver has its references
}

func newVideoChain(m *member) *videoChain {
	return &videoChain{
		member:        m,
		newest:        rbe.NewBuffer(1, (*media.Frame).Release),
		scalePort:     rbe.NewPort[struct{}](nil),
		encodePort:    rbe.NewPort((*media.Frame).Release),
		packetizePort: rbe.NewPort[codedFrame](nil),
	}
}

func (v *videoChain) specs(s share) []rbe.Spec {
	m, costs := v.member, s.costs()
	return []rbe.Spec{
		rbe.Source[struct{}]{
			Name: m.name("scale"), Port: v.scalePort, Program: v.scale, Emits: []rbe.Outlet{v.encodePort},
			Rate: frameRate(s.fps), Cost: costs[0], Adapt: v.advised,
		},
		rbe.Internal[*media.Frame]{Name: m.name("encode"), Port: v.encodePort, Program: v.encode, Emits: []rbe.Outlet{v.packetizePort}, Cost: costs[1]},
		rbe.Internal[codedFrame]{Name: m.name("packetize"), Port: v.packetizePort, Program: v.packetize, Cost: costs[2]},
	}
}

// offer is where frames are skipped: before any work is spent on them for this peer.
func (v *videoChain) offer(now time.Time, picture *media.Frame, f feed) {
	m := v.member
	m.sending.Lock()
	if m.sender == nil || !m.terms.Video.Send || !v.ready.Load() {
		m.sending.Unlock()
		return
	}
	take := m.policy.offer(now, picture.Captured, f)
	wanted, size := m.policy.wanted, m.policy.size
	m.sending.Unlock()
	if take {
		v.newest.Replace(picture.Hold())
		v.scalePort.PostAt(picture.Captured, struct{}{})
	}
	v.follow(now, wanted, size)
}

func (v *videoChain) scale(event *rbe.Event, _ struct{}) {
	picture, _, ok := v.newest.Take()
	if !ok {
		return
	}
	v.member.sending.Lock()
	size := v.member.policy.size
	v.member.sending.Unlock()
	if size != picture.Size && size.Pixels() > 0 {
		small := v.pool.Picture(size)
		yuv.Scale(small, picture)
		small.Captured = picture.Captured
		picture.Release()
		picture = small
	}
	v.encodePort.Emit(event, picture)
}
