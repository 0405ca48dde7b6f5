// Package playout is where a call comes out: each peer's jitter buffer and lip sync, the mixer, and the outputs,
// which are the loudspeaker, the window, Y4M and WAV streams, and recordings.
package playout

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/audio/downmix"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout/internal/jitter"
)

// levelDecay is the time in which Level falls to a third after the audio stops.
const levelDecay = 200 * time.Millisecond

// Peer is the playout of one participant. It is safe for concurrent use.
type Peer struct {
	mu     sync.Mutex
	buffer *jitter.Buffer // nil once closed
	sync   lipSync
	level  float64

	frames       []media.Stereo
	stereo, mono []float32
	// differed says that the two channels have been unequal at some time, so mono output needs a downmix.
	differed bool
	downmix  downmix.Mono
}

// PeerStats describes a peer's audio.
type PeerStats struct {
	// AudioDelay is how long packets have lately waited to be played.
	AudioDelay time.Duration
	// Concealed is the total length of PLC for lost and late packets.
	Concealed time.Duration
	// Level is the recent root mean square, where 1 is full scale. Speech is above 0.01.
	Level float64
}

// NewPeer returns a peer that is silent until it gets packets.
func NewPeer() (*Peer, error) {
	buffer, err := jitter.New()
	if err != nil {
		return nil, err
	}
	return &Peer{buffer: buffer}, nil
}

// PutAudio copies a packet into the jitter buffer.
func (p *Peer) PutAudio(s media.AudioPacket) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.buffer != nil {
		p.buffer.Put(s)
		p.sync.captured, p.sync.timestamp = s.Captured, s.Timestamp
	}
}

// VideoDue returns when to show a video frame that is ready now. That is now, unless its audio would be
// noticeably later. Video that keeps coming late delays the audio instead.
func (p *Peer) VideoDue(captured, now time.Time) time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.sync.videoDue(captured, now)
}

// Stats returns the current figures.
func (p *Peer) Stats() PeerStats {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.buffer == nil {
		return PeerStats{}
	}
	return PeerStats{AudioDelay: p.buffer.Delay(), Concealed: p.buffer.Concealed(), Level: p.level}
}

// Close frees the decoder. The peer is silent afterwards.
func (p *Peer) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.buffer != nil {
		p.buffer.Close()
		p.buffer = nil
	}
}

// read returns the next audio frames, interleaved. They are valid until the next call.
func (p *Peer) read(frames, channels int, now, heard time.Time) []float32 {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.buffer == nil {
		return nil
	}
	if playing, unsynced, ok := p.buffer.Position(); ok {
		p.buffer.Hold(p.sync.audioDelay(playing, unsynced, now, heard))
	}
	p.frames = slices.Grow(p.frames[:0], frames)[:frames]
	p.buffer.Read(p.frames, now)

	var energy int64
	for _, frame := range p.frames {
		left, right := int64(frame[0]), int64(frame[1])
		energy, p.differed = energy+left*left+right*right, p.differed || left != right
	}
	decay := math.Exp(-float64(media.SampleTime(frames)) / float64(levelDecay))
	p.level = max(p.level*decay, math.Sqrt(float64(energy)/float64(2*frames))/32768)
	p.mono, p.stereo = p.mono[:0], p.stereo[:0]
	if channels == 1 && !p.differed {
		for _, frame := range p.frames {
			p.mono = append(p.mono, media.ToFloat(frame[0]))
		}
		return p.mono
	}
	for _, frame := range p.frames {
		p.stereo = append(p.stereo, media.ToFloat(frame[0]), media.ToFloat(frame[1]))
	}
	if channels == 2 {
		return p.stereo
	}
	p.mono = p.downmix.Mix(p.mono, p.stereo, 2, downmix.Dither)
	return p.mono
}
