// Package receive takes each peer's packets to the screen and the loudspeaker.
//
// Pictures pass reassemble, decode and present. Sound passes reassemble, and then mix, which all
// peers share and which also decodes it.
package receive

import (
	"sync"
	"time"

	"github.com/pion/rtcp"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/playout"
)

// Options describe what becomes of one peer's media. The functions are called from its lanes.
type Options struct {
	ID    int
	Name  func() string
	Codec codec.Video
	// Watcher says that the peer is expected to send nothing.
	Watcher bool
	// Speaker is nil if the sound is not played.
	Speaker *Speaker
	// Show takes each picture when it is due, and must release it. Without it nothing is decoded.
	Show   func(*media.Frame)
	Events stage.Events

	// RoundTrip is zero while it is unknown.
	RoundTrip func() time.Duration
	// Picture and Sound see what has come, and must not keep its data. Picture may ask for a keyframe.
	Picture func(media.CodedPicture) (askKey bool)
	Sound   func(media.CodedSound)
}

// Peer is the stages that receive from one other end. They last across any number of connections.
type Peer struct {
	options     Options
	reassembler *reassembler
	decoder     *decoder // nil without Show, as is presenter
	presenter   *presenter
	playout     *playout.Peer // nil without a Speaker

	mu       sync.Mutex
	receiver *stream.Receiver // nil until the first connection, as is outbox
	outbox   *stage.Outbox
	frames   uint64
	size     media.Size
}

// NewPeer prepares the stages. Its owner has Reservations admitted, calls Start, and in the end
// releases them and calls Close.
func NewPeer(o Options) (p *Peer, err error) {
	p = &Peer{options: o}
	if o.Speaker != nil {
		if p.playout, err = playout.NewPeer(); err != nil {
			return nil, err
		}
	}
	if o.Show != nil {
		p.decoder, p.presenter = newDecoder(p), newPresenter(p)
	}
	p.reassembler = newReassembler(p)
	return p, nil
}

// Reservations are the processor time that the stages need. Call it once.
func (p *Peer) Reservations() []*admission.Reservation {
	if p.decoder == nil {
		return []*admission.Reservation{p.reassembler.reservation()}
	}
	return []*admission.Reservation{p.reassembler.reservation(), p.decoder.reservation(), p.presenter.reservation()}
}

// Start joins the peer to the loudspeaker.
func (p *Peer) Start() {
	if p.playout != nil {
		p.options.Speaker.mixer.Add(p.playout)
	}
}

// Connect starts the streams on a new connection.
func (p *Peer) Connect(terms stream.Terms, wire stream.Wire, now time.Time) {
	outbox := stage.NewOutbox(wire)
	receiver := stream.NewReceiver(terms, outbox, now)
	receiver.Picture, receiver.Sound = p.reassembler.picture, p.reassembler.sound
	p.mu.Lock()
	defer p.mu.Unlock()
	p.receiver, p.outbox = receiver, outbox
}

// PutRTP takes a packet from the connection's goroutines, after Connect.
func (p *Peer) PutRTP(packet *stage.Packet) { p.reassembler.port.Post(packet) }

// RTCP takes the peer's reports, after Connect.
func (p *Peer) RTCP(packets []rtcp.Packet, arrived time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.receiver.Control(packets, arrived)
}

// Stats is what has come from the peer. Bytes and Repaired are of the present connection.
type Stats struct {
	Bytes            media.Bytes
	Frames, Repaired uint64
	Size             media.Size
}

// Stats may be called at any time.
func (p *Peer) Stats() (s Stats) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.receiver != nil {
		s.Bytes, s.Repaired = p.receiver.Counts()
	}
	s.Frames, s.Size = p.frames, p.size
	return s
}

// Sound is zero if the sound is not played.
func (p *Peer) Sound() playout.PeerStats {
	if p.playout == nil {
		return playout.PeerStats{}
	}
	return p.playout.Stats()
}

// Close frees what the stages hold. None of them may be running any more.
func (p *Peer) Close() {
	p.reassembler.alarm.Stop()
	if p.decoder != nil {
		p.decoder.codec.Close()
		p.presenter.alarm.Stop()
	}
	if p.playout != nil {
		p.options.Speaker.mixer.Remove(p.playout)
		p.playout.Close()
	}
}

func (p *Peer) name(process string) string { return stage.Name(process, p.options.ID) }
