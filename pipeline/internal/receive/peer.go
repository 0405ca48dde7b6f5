// Package receive takes each peer's packets to the display and the loudspeaker.
//
// Video passes reassemble, and then its track's decode and present. Audio passes reassemble, and
// then mix, which all peers share and which also decodes it.
package receive

import (
	"sync"
	"time"

	"github.com/pion/rtcp"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/playout"
)

// Options describe what becomes of one peer's media. The functions are called from its lanes.
type Options struct {
	ID   int
	Name string
	// Videos and Audios are its tracks, in the order of the negotiated parameters. Each has at least
	// one. Lip sync follows the first audio track.
	Videos []Video
	Audios []Audio
	// Watcher says that the peer is expected to send nothing.
	Watcher bool
	Events  stage.Events
	// RTT is zero while it is unknown.
	RTT func() time.Duration
}

// Peer is the stages that receive from one other end. They last across any number of connections.
type Peer struct {
	options     Options
	reassembler *reassembler
	videos      []*videoTrack
	audios      []*audioTrack

	mu       sync.Mutex
	receiver *stream.Receiver // nil until the first connection, as is outbox
	outbox   *stage.Outbox
}

// NewPeer prepares the stages. Its owner has Reservations admitted, calls Start, and in the end
// releases them and calls Close.
func NewPeer(o Options) (*Peer, error) {
	p := &Peer{options: o}
	p.reassembler = newReassembler(p)
	for _, audio := range o.Audios {
		a, err := newAudioTrack(audio)
		if err != nil {
			p.Close()
			return nil, err
		}
		p.audios = append(p.audios, a)
	}
	for place, video := range o.Videos {
		p.videos = append(p.videos, newVideoTrack(p, video, place))
	}
	return p, nil
}

// Reservations are the processor time that the stages need. Call it once.
func (p *Peer) Reservations() []*admission.Reservation {
	all := []*admission.Reservation{p.reassembler.reservation()}
	for _, v := range p.videos {
		if v.presenter != nil {
			all = append(all, v.decoder.reservation(), v.presenter.reservation())
		} else if v.decoder != nil {
			all = append(all, v.decoder.background())
		}
	}
	return all
}

// Start joins the peer to the loudspeaker.
func (p *Peer) Start() {
	for _, a := range p.audios {
		if a.playout != nil {
			a.Speaker.mixer.Add(a.playout)
		}
	}
}

// Connect starts the streams on a new connection.
func (p *Peer) Connect(parameters stream.Parameters, wire stream.Wire, now time.Time) {
	outbox := stage.NewOutbox(wire)
	receiver := stream.NewReceiver(parameters, outbox, now)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.receiver, p.outbox = receiver, outbox
	for place, v := range p.videos {
		if v.stream = receiver.VideoTrack(place); v.stream != nil {
			v.stream.Deliver(v.put)
		}
	}
	for place, a := range p.audios {
		if track := receiver.AudioTrack(place); track != nil {
			track.Deliver = a.put
		}
	}
}

// PutRTP takes a packet from the connection's goroutines, after Connect.
func (p *Peer) PutRTP(packet *stage.Packet) { p.reassembler.port.Post(packet) }

// RTCP takes the peer's sender reports, after Connect.
func (p *Peer) RTCP(packets []rtcp.Packet, arrived time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.receiver.Control(packets, arrived)
}

// Stats is what has come from the peer. Bytes and Repaired are of the present connection, and the
// rest of the first track, or of the screen.
type Stats struct {
	Bytes                          media.Bytes
	Frames, Repaired, ScreenFrames uint64
	Size                           media.Size
	Codec                          media.Codec
}

// Stats may be called at any time.
func (p *Peer) Stats() (s Stats) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.receiver != nil {
		s.Bytes, s.Repaired = p.receiver.Counts()
	}
	s.Frames, s.Size, s.Codec = p.videos[0].frames, p.videos[0].size, p.videos[0].codec
	for _, v := range p.videos {
		if v.Screen {
			s.ScreenFrames = v.frames
		}
	}
	return s
}

// RestScreen frees the decoder of a screen that is no longer shared.
func (p *Peer) RestScreen() {
	for _, v := range p.videos {
		if v.Screen && v.decoder != nil {
			v.decoder.post(nil)
		}
	}
}

// AudioStats are of the first audio track, and zero if that is not played.
func (p *Peer) AudioStats() playout.PeerStats {
	if p.audios[0].playout == nil {
		return playout.PeerStats{}
	}
	return p.audios[0].playout.Stats()
}

// Close frees what the stages hold. None of them may be running any more.
func (p *Peer) Close() {
	p.reassembler.alarm.Stop()
	for _, v := range p.videos {
		v.close()
	}
	for _, a := range p.audios {
		a.close()
	}
}
