// Package jitter is the adaptive jitter buffer for one Opus stream. It plays with as little delay as the packets'
// arrivals allow, and does no I/O and reads no clock.
//
// The estimator sets a target delay from the arrivals. The buffer moves toward it by WSOLA time stretching for
// speech, and by drift correction (resampling) for music. A gap is filled by Opus's in-band FEC, or else by PLC.
//
// All times inside are in samples. The output clock counts the samples read so far, and a sample's offset is its
// time on that clock minus its RTP timestamp. Arrivals are measured on the output clock, so the loudspeaker's
// drift and jitter are handled together with the network's.
package jitter

import (
	"time"

	"github.com/confer-rtc/confer/internal/codec/opus"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	ms = media.SampleRate / 1000
	// Audio that is more than maxBacklog behind the target is dropped, because time stretching would take too long.
	maxBacklog = 120 * ms
	// A gap in the timestamps of consecutive packets is closed up if it is shorter than minPause.
	minPause = 20 * ms
	// A stream with no packet for this long has stopped.
	streamTimeout = 1000 * ms
)

// Buffer is the playout buffer of one stream. It is not safe for concurrent use.
type Buffer struct {
	decoder   *opus.Decoder
	queue     queue
	estimator estimator
	wsola     wsola
	// arrivals are the packets since the last Read. Beyond queueLength, newer ones are not recorded.
	arrivals []packet

	clock, lastArrival int64
	// last is the packet decoded last, and concealedRun the samples of PLC or silence since then.
	last         packet
	concealedRun int64
	playing      bool
	// discontinuous says that music has just had a break, so skipping straight to the target does no more harm.
	discontinuous bool
	syncDelay     int64 // added for lip sync
	// nextStretch is the earliest time for the next WSOLA step. offTargetSince is when the delay left its target.
	nextStretch, offTargetSince int64

	delay     float64
	concealed int64
}

// New returns an empty buffer.
func New() (*Buffer, error) {
	decoder, err := opus.NewDecoder()
	if err != nil {
		return nil, err
	}
	return &Buffer{decoder: decoder}, nil
}

// Close frees the decoder.
func (b *Buffer) Close() { b.decoder.Close() }

// Put copies a packet in. It ignores malformed ones and duplicates.
func (b *Buffer) Put(s media.AudioPacket) {
	about, ok := opus.Inspect(s.Data)
	if !ok || len(s.Data) > largestPacket {
		return
	}
	if b.queue.restarted(s) {
		b.queue, b.estimator, b.arrivals, b.playing = queue{}, estimator{}, b.arrivals[:0], false
	}
	skipped := s.Sequence == b.queue.newest.sequence+2
	p, ok := b.queue.admit(s, about)
	if !ok {
		return
	}
	if len(b.arrivals) < queueLength {
		b.arrivals = append(b.arrivals, p)
		// The FEC copy of a lost packet counts as that packet's late arrival. Frequent loss then raises the
		// target delay enough to use FEC. Packets over 20 ms are left out, as they would add too much delay.
		if skipped && p.hasFEC && p.length <= 20*ms {
			b.arrivals = append(b.arrivals, packet{timestamp: p.timestamp - p.length, length: p.length, arrived: p.arrived})
		}
	}
	if !b.playing || p.sequence > b.last.sequence {
		b.queue.insert(p, s.Data)
	}
}

// Hold adds delay to the target, for lip sync.
func (b *Buffer) Hold(extra time.Duration) { b.syncDelay = media.SamplesIn(extra) }

// Position returns the RTP timestamp at which the next Read begins, and the one that it would aim at without
// Hold. It reports false if the stream has not started or has stopped.
func (b *Buffer) Position() (playing, unsynced int64, ok bool) {
	return b.clock - b.offset(), b.clock - b.estimator.offset() - margin, b.playing && b.clock-b.lastArrival < streamTimeout
}

// Delay is how long packets have lately waited between arriving and being played.
func (b *Buffer) Delay() time.Duration { return media.SampleTime(int(b.delay)) }

// Concealed is the total length of PLC for packets that were lost or late.
func (b *Buffer) Concealed() time.Duration { return media.SampleTime(int(b.concealed)) }

// Read fills out with the next samples.
func (b *Buffer) Read(out []media.Stereo, now time.Time) {
	n := int64(len(out))
	for _, p := range b.arrivals {
		// A packet is needed up to one Read ahead of its first sample.
		arrival := b.clock + n - min(max(media.SamplesIn(now.Sub(p.arrived)), 0), n)
		transit := arrival - p.timestamp - p.length
		if b.estimator.lowLatency = p.stereo && p.length <= lowLatencyPacket; p.stereo {
			transit = b.estimator.confirmed(transit, p, now)
			b.estimator.followRise(b.clock, transit)
			b.discontinuous = b.estimator.followDrop(transit) || b.discontinuous
		}
		b.estimator.observe(b.clock, transit, p.length)
		b.lastArrival = b.clock
	}
	b.arrivals = b.arrivals[:0]
	if b.wsola.drift.wanted = 0; b.playing && b.concealedRun == 0 {
		b.adjustDelay(now)
	}
	for needed := len(out) + b.wsola.drift.lookahead(len(out)); b.wsola.ahead() < needed; {
		b.advance(now, int64(needed-b.wsola.ahead()))
	}
	b.wsola.read(out)
	b.clock += n
}

// wanted is the offset that playout aims at.
func (b *Buffer) wanted() int64 { return b.estimator.offset() + margin + b.syncDelay }

// end is where the decoded audio ends, on the output clock.
func (b *Buffer) end() int64 { return b.clock + int64(b.wsola.ahead()) }

func (b *Buffer) offset() int64 { return b.end() - (b.last.timestamp + b.last.length + b.concealedRun) }

// music reports whether the stream is treated as music, which all stereo is.
func (b *Buffer) music() bool { return b.last.stereo }

// nextIsHere reports whether the first packet in the queue carries straight on from the last.
func (b *Buffer) nextIsHere() bool {
	if !b.playing || len(b.queue.packets) == 0 {
		return false
	}
	p := b.queue.packets[0]
	hole := p.timestamp - b.last.timestamp - b.last.length
	return hole < opus.Step || p.sequence == b.last.sequence+1 && hole < minPause
}

// advance makes more audio by decoding, FEC or PLC. Read still lacks the given number of samples.
func (b *Buffer) advance(now time.Time, missing int64) {
	if len(b.queue.packets) == 0 {
		b.conceal(b.plcLength(), missing)
		return
	}
	if b.end()-b.queue.packets[0].timestamp-b.wanted() > maxBacklog {
		for len(b.queue.packets) > 1 && b.end()-b.queue.packets[1].timestamp >= b.wanted() {
			b.queue.pop()
		}
		b.decode(now)
		return
	}
	// Late packets whose time has been concealed are dropped, so that the audio keeps its rhythm.
	kept := 1
	if b.music() && b.concealedRun < maxDriftCorrection {
		kept = 0
	}
	for b.concealedRun > 0 && len(b.queue.packets) > kept && b.end()-b.queue.packets[0].timestamp >= max(b.offset(), b.wanted())+opus.Step {
		if b.queue.pop(); len(b.queue.packets) == 0 {
			return
		}
	}
	// After a loss the next packet keeps the current offset. After a pause it starts at the target offset.
	p := b.queue.packets[0]
	wait := p.timestamp + b.wanted() + b.slack()/2 - b.end()
	lost := b.playing && p.sequence > b.last.sequence+1
	if lost {
		wait = min(wait+maxBacklog, p.timestamp+b.offset()-b.end())
	}
	switch {
	case b.nextIsHere() || wait < opus.Step:
		b.decode(now)
	case lost && p.hasFEC && wait >= p.length && wait < p.length+plcStep && b.plcGain() == 1:
		b.decoder.DecodeFEC(p.data, b.wsola.extend(int(wait/opus.Step*opus.Step)))
		b.decode(now)
	default:
		b.conceal(min(b.plcLength(), wait/opus.Step*opus.Step), min(missing, wait))
	}
}

func (b *Buffer) decode(now time.Time) {
	late := b.nextIsHere()
	p := b.queue.pop()
	if late {
		b.concealed += b.concealedRun
	} else if b.playing { // a pause is not a loss
		b.concealed += min(b.concealedRun, (p.sequence-b.last.sequence-1)*max(p.length, b.last.length))
	}
	waited := media.SamplesIn(now.Sub(p.arrived)) + int64(b.wsola.ahead())
	b.delay += (float64(waited) - b.delay) * float64(p.length) / (250 * ms)
	room := b.wsola.extend(int(p.length))
	b.decoder.Decode(p.data, room)
	if from := b.plcGain(); from < 1 {
		ramp(room[:opus.Step], from, 1)
	}
	if b.concealedRun > 0 {
		b.offTargetSince = b.clock
	}
	b.last, b.concealedRun, b.playing = p, 0, true
}
