// Package send takes video and audio from the devices to each peer's connection.
//
// Video passes convert, which all peers share, then a chain of scale, encode and packetize, which
// serves one peer or a group, and then each peer's transmit. A camera's own H.264 may go from convert
// straight to transmit (passthrough).
// Audio passes the microphone's audio processing, and then encode, packetize and transmit.
package send

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pion/rtcp"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/adapt"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
)

// Options describe what one peer is sent. The functions are called from its lanes.
type Options struct {
	ID int
	// Seed determines the first RTP sequence numbers and timestamps of each connection.
	Seed uint64
	// Cameras and Microphones are the sources of its tracks, in the order of the negotiated parameters.
	Cameras     []*Camera
	Microphones []*Microphone
	MaxBitrate  media.Bitrate
	Events      stage.Events
	// NoScaling cuts the rate-adaptation callback.
	NoScaling bool
	// KeyInterval is as in sendqueue.Queue.
	KeyInterval time.Duration

	// RTCP gets all that the peer sends, since some of it concerns receiving.
	RTCP func(packets []rtcp.Packet, arrived time.Time)
	// VideoSent and AudioSent see what has been sent on the first track of each kind, and must not
	// keep its data. VideoSent may ask for a keyframe, and must limit how often it does.
	VideoSent func(media.EncodedFrame) (askKey bool)
	AudioSent func(media.AudioPacket)
	// Shown, if set, gives the box in which the peer shows a camera, or zero for no limit.
	Shown func() media.Size
}

// Peer is the stages that send to one other end. They last across any number of connections.
type Peer struct {
	options Options
	random  *rand.Rand // used only by Connect
	videos  []*videoTrack
	audios  []*audioTrack
	transmitter
	rtt atomic.Int64 // a time.Duration

	// The lock guards the connection, which stages on different lanes share. None holds it while coding or
	// writing to a socket.
	sync.Mutex
	sender *stream.Sender // nil until the first connection, as is outbox
	outbox *stage.Outbox
	screen *Screen // nil unless one is shared
}

// NewPeer prepares the stages. Its owner has Request admitted, calls Start, and in the end releases
// the request and calls Close.
func NewPeer(o Options) (*Peer, error) {
	p := &Peer{options: o, random: rand.New(rand.NewPCG(o.Seed, 0))}
	p.prepareTransmit()
	for place, source := range o.Microphones {
		a, err := newAudioTrack(p, source, place)
		if err != nil {
			p.Close()
			return nil, err
		}
		p.audios = append(p.audios, a)
	}
	for place, source := range o.Cameras {
		p.videos = append(p.videos, newVideoTrack(p, source, place))
	}
	return p, nil
}

// Request is the processor time that the stages need. Call it once.
func (p *Peer) Request() (request admission.Request) {
	for _, a := range p.audios {
		request.Reservations = append(request.Reservations, a.reservation())
	}
	request.Reservations = append(request.Reservations, p.transmitReservation())
	for _, v := range p.videos {
		request.Scalables = append(request.Scalables, &v.chain.reservation)
	}
	return request
}

// Start joins the stages to the devices.
func (p *Peer) Start() {
	for _, a := range p.audios {
		a.source.tracks.Add(a)
	}
	for _, v := range p.videos {
		v.source.add(v)
	}
}

// Connect starts the streams on a new connection. It must not be given the same one twice, or a
// second sender would use its packet numbers again under the same keys.
func (p *Peer) Connect(parameters stream.Parameters, wire stream.Wire, now time.Time) {
	outbox := stage.NewOutbox(wire)
	sender := stream.NewSender(parameters, outbox, p.options.MaxBitrate, p.random, now)
	p.Lock()
	p.outbox, p.sender = outbox, sender
	for _, a := range p.audios {
		a.connect(sender)
	}
	for _, v := range p.videos {
		v.connect(sender, now)
	}
	if track := sender.Video(ScreenTrack); track != nil && len(p.videos) <= ScreenTrack {
		track.SetScreenShare()
	}
	if p.screen != nil {
		p.screen.Connect(sender.Video(ScreenTrack))
	}
	p.Unlock()
	p.Wake()
}

// ScreenTrack is the index of a screen share among a connection's video tracks.
const ScreenTrack = 1

// Screen is how a screen share follows a peer's connections. Both functions are called under the peer's lock.
type Screen struct {
	// Connect gets the track of each connection, which is nil if the peer does not take one.
	Connect func(*stream.VideoSender)
	// Feedback is called after the peer's RTCP has been read.
	Feedback func()
}

// SetScreen starts a screen share, and nil ends it. The peer's lock must be held.
func (p *Peer) SetScreen(screen *Screen) {
	if p.screen = screen; screen != nil && p.sender != nil {
		screen.Connect(p.sender.Video(ScreenTrack))
	}
}

// AllowSmoothing holds for the present connection.
func (p *Peer) AllowSmoothing(allow bool) {
	p.Lock()
	defer p.Unlock()
	if p.sender != nil {
		p.sender.AllowSmoothing(allow)
	}
}

// RTT is zero until it has been measured.
func (p *Peer) RTT() time.Duration { return time.Duration(p.rtt.Load()) }

// FeedbackAbsent reports whether the peer agreed to TWCC and sends no feedback.
func (p *Peer) FeedbackAbsent(now time.Time) bool {
	p.Lock()
	defer p.Unlock()
	return p.sender != nil && p.sender.Path(now).FeedbackAbsent
}

// Stats is the state of the present connection and its first tracks, and zero before there is one.
type Stats struct {
	Counts stream.SendCounts
	Status stream.Status
	Plan   adapt.Plan
	// Passthrough means that the camera's own stream is sent.
	Passthrough bool
	Audio       adapt.AudioPlan
	// Backlog is the send buffer's longest drain time since Stats was last called.
	Backlog     time.Duration
	Overflows   uint64
	ReservedFPS float64
}

// Stats may be called once the request has been admitted.
func (p *Peer) Stats(now time.Time) (s Stats) {
	p.Lock()
	defer p.Unlock()
	if p.sender != nil {
		s.Counts, s.Status = p.sender.Counts(), p.sender.Path(now)
	}
	if len(p.audios) > 0 {
		s.Audio = p.audios[0].plan
	}
	if len(p.videos) > 0 {
		s.ReservedFPS = p.videos[0].reserved()
		if c := p.videos[0].queue; c != nil {
			s.Plan, s.Passthrough, s.Backlog, s.Overflows = c.Plan, c.Passthrough(), c.TakeBacklog(), c.Overflows
		}
	}
	return s
}

// Close frees what the stages hold. None of them may be running any more.
func (p *Peer) Close() {
	p.alarm.Stop()
	for _, a := range p.audios {
		a.source.tracks.Remove(a)
		a.encoder.Close()
	}
	for _, v := range p.videos {
		v.source.tracks.Remove(v)
		v.chain.encoders.close()
	}
}
