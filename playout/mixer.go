package playout

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// limiterRelease is the gain that the limiter recovers in one sample, which makes full recovery take a second.
const limiterRelease = 1.0 / media.SampleRate

// Mixer sums the audio of peers. Its zero value is ready, and it is safe for concurrent use.
type Mixer struct {
	// Stereo makes Mix give two channels, interleaved. It must not change once Mix has been called.
	Stereo bool

	mu    sync.Mutex
	peers []*Peer
	sum   []float64
	// reduction is how far below 1 the limiter's gain is.
	reduction float64
}

// Add makes a peer heard.
func (m *Mixer) Add(p *Peer) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !slices.Contains(m.peers, p) {
		m.peers = append(m.peers, p)
	}
}

// Remove undoes Add.
func (m *Mixer) Remove(p *Peer) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.peers = slices.DeleteFunc(m.peers, func(other *Peer) bool { return other == p })
}

// Mix fills out with the next audio, whose first sample will leave the loudspeaker at heard.
func (m *Mixer) Mix(out []int16, now, heard time.Time) {
	if len(out) == 0 {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.sum = slices.Grow(m.sum[:0], len(out))[:len(out)]
	clear(m.sum)
	channels := 1
	if m.Stereo {
		channels = 2
	}
	for _, p := range m.peers {
		for i, value := range p.read(len(out)/channels, channels, now, heard) {
			m.sum[i] += 32768 * float64(value)
		}
	}
	m.limit(out)
}

// limit writes the sum to out, lowering the gain along the gentlest slope that lets every sample fit.
func (m *Mixer) limit(out []int16) {
	gain, slope, lowest := 1-m.reduction, limiterRelease, 1.0
	for i, s := range m.sum {
		if s > math.MaxInt16 || s < math.MinInt16 {
			fits := math.MaxInt16 / math.Abs(s)
			slope, lowest = min(slope, (fits-gain)/float64(i+1)), min(lowest, fits)
		}
	}
	lowest = min(lowest, gain)
	for i, s := range m.sum {
		gain = min(max(gain+slope, lowest), 1)
		out[i] = int16(s * gain)
	}
	m.reduction = 1 - gain
}
