// Package send takes pictures and sound from the devices to each peer's connection.
//
// Pictures pass convert, which all peers share, then a chain of scale, encode and packetize, which
// serves one peer or a group, and then each peer's transmit. Sound passes the microphone's audio processing, and then encode, packetize and transmit.
package send

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pion/rtcp"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/ratecontrol"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
)

// Options describe what one peer is sent. The functions are called from its lanes.
type Options struct {
	ID int
	// Camera and Microphone are nil where there is none.
	Camera     *Camera
	Microphone *Microphone
	MaxBitrate media.Bitrate
	Events     stage.Events
	// NoScaling cuts the rate-adaptation callback.
	NoScaling bool

	// RTCP gets all that the peer sends, since some of it concerns receiving.
	RTCP func(packets []rtcp.Packet, arrived time.Time)
	// PictureLeft and SoundLeft see what has been sent, and must not keep its data. PictureLeft may
	// ask for a keyframe, and must limit how often it does.
	PictureLeft func(media.CodedPicture) (askKey bool)
	SoundLeft   func(media.CodedSound)
}

// Peer is the stages that send to one other end. They last across any number of connections.
type Peer struct {
	options     Options
	video       *videoTrack // nil without a camera
	audio       *audioTrack // nil without a microphone
	transmitter *transmitter
	roundTrip   atomic.Int64 // a time.Duration

	// mu guards the connection, which stages on different lanes share. None holds it while coding or
	// writing to a socket.
	mu      sync.Mutex
	terms   stream.Terms
	sender  *stream.Sender // nil until the first connection, as are the next two
	outbox  *stage.Outbox
	control *ratecontrol.Controller
}

// NewPeer prepares the stages. Its owner has Request admitted, calls Start, and in the end releases
// the request and calls Close.
func NewPeer(o Options) (p *Peer, err error) {
	p = &Peer{options: o}
	if o.Microphone != nil {
		if p.audio, err = newAudioTrack(p); err != nil {
			return nil, err
		}
	}
	if o.Camera != nil {
		p.video = newVideoTrack(p)
	}
	p.transmitter = newTransmitter(p)
	return p, nil
}

// Request is the processor time that the stages need. Call it once.
func (p *Peer) Request() (request admission.Request) {
	if p.audio != nil {
		request.Reservations = append(request.Reservations, p.audio.reservation())
	}
	request.Reservations = append(request.Reservations, p.transmitter.reservation())
	if p.video != nil {
		request.Videos = append(request.Videos, &p.video.chain.reservation)
	}
	return request
}

// Start joins the stages to the devices.
func (p *Peer) Start() {
	if p.audio != nil {
		p.options.Microphone.tracks.Add(p.audio)
	}
	if p.video != nil {
		p.options.Camera.add(p.video)
	}
}

// Connect starts the streams on a new connection. It must not be given the same one twice, or a
// second sender would use its packet numbers again under the same keys.
func (p *Peer) Connect(terms stream.Terms, wire stream.Wire, now time.Time) {
	outbox := stage.NewOutbox(wire)
	sender := stream.NewSender(terms, outbox, p.options.MaxBitrate, rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())), now)
	control := ratecontrol.New(sender, p.video != nil && p.options.Camera.options.PreferDetail, now)
	if p.video != nil {
		sender.ReportOverflow(p.video.chain.reservation.Source())
	}
	sender.SoundLeft = p.options.SoundLeft
	sender.PictureLeft = func(picture media.CodedPicture) {
		p.options.Events.Trace(stage.Transmitted, picture.Captured)
		if p.options.PictureLeft(picture) {
			control.ForceKey()
		}
	}
	p.mu.Lock()
	p.terms, p.outbox, p.sender, p.control = terms, outbox, sender, control
	p.mu.Unlock()
	p.transmitter.wake()
}

// PutRTCP takes a packet from the connection's goroutines.
func (p *Peer) PutRTCP(packet *stage.Packet) { p.transmitter.port.Post(packet) }

// RoundTrip is zero until it has been measured.
func (p *Peer) RoundTrip() time.Duration { return time.Duration(p.roundTrip.Load()) }

// Stats is the state of the present connection, and zero before the first.
type Stats struct {
	Counts stream.SendCounts
	Status stream.Status
	Target ratecontrol.Target
	// Backlog is the send buffer's longest drain time since Stats was last called.
	Backlog     time.Duration
	Overflows   uint64
	ReservedFPS float64
}

// Stats may be called once the request has been admitted.
func (p *Peer) Stats(now time.Time) (s Stats) {
	p.mu.Lock()
	if p.sender != nil {
		s = Stats{Counts: p.sender.Counts(), Status: p.sender.Status(now), Target: p.control.Target(),
			Backlog: p.control.TakeBacklog(), Overflows: p.control.Overflows()}
	}
	p.mu.Unlock()
	if p.video != nil {
		s.ReservedFPS = p.video.reserved()
	}
	return s
}

// Close frees what the stages hold. None of them may be running any more.
func (p *Peer) Close() {
	p.transmitter.alarm.Stop()
	if p.audio != nil {
		p.options.Microphone.tracks.Remove(p.audio)
		p.audio.encoder.Close()
	}
	if p.video != nil {
		p.options.Camera.tracks.Remove(p.video)
		p.video.chain.encoders.close()
	}
}

func (p *Peer) name(process string) string { return stage.Name(process, p.options.ID) }
