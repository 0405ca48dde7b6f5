// Package jitter turns one peer's Opus packets into steady sound, with as little delay as their
// arrivals allow. It does no I/O and reads no clock.
//
// All times inside are in samples. The output clock counts the samples read so far, and a sample's
// offset is its place on that clock less its RTP timestamp. Measuring arrivals on the output clock
// takes in the loudspeaker's drift and unevenness along with the network's.
package jitter

import (
	"time"

	"github.com/confer-rtc/confer/internal/codec/opus"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	ms = media.SampleRate / 1000
	// An excess over backlog is skipped, since stretching it away would take too long.
	backlog = 120 * ms
	// A hole shorter than pause between consecutive packets is closed up.
	pause = 20 * ms
	// guess is concealed at a time: the shortest that Opus's speech layer makes without a seam.
	guess = 10 * ms
	// Concealment fades out by the end of longestGuess, or of longestComfort after a packet that
	// announces a pause and whose concealment is the background noise.
	longestGuess, longestComfort, fade = 100 * ms, 600 * ms, 40 * ms
	// A stream with no packet for this long has stopped.
	stopped = 1000 * ms
)

// Buffer is the playout buffer of one stream. It is not safe for concurrent use.
type Buffer struct {
	decoder *opus.Decoder
	queue   queue
	target  target
	tape    tape
	// arrivals have come since the last Read. The oldest are kept if Read is not called.
	arrivals []packet

	clock, lastArrival int64
	// last is the packet decoded last, and filled is how much has been made up since.
	last    packet
	filled  int64
	playing bool
	// broken says that music has just lost its rhythm, and may as well be cut to the wanted offset.
	broken bool
	hold   int64
	// nextSplice is when stretching may be tried again, and offSince when it became necessary.
	nextSplice, offSince int64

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
func (b *Buffer) Put(s media.CodedSound) {
	about, ok := opus.Inspect(s.Data)
	if !ok || len(s.Data) > largestPacket {
		return
	}
	if b.queue.foreign(s) {
		b.queue, b.target, b.arrivals, b.playing = queue{}, target{}, b.arrivals[:0], false
	}
	skipped := s.Sequence == b.queue.newest.sequence+2
	p, ok := b.queue.admit(s, about)
	if !ok {
		return
	}
	if len(b.arrivals) < queueLength {
		b.arrivals = append(b.arrivals, p)
		// The copy of a lost packet arrives here. Frequent loss so raises the target enough to use
		// such copies, unless that would take a long packet's worth of delay.
		if skipped && p.repairs && p.length <= 20*ms {
			b.arrivals = append(b.arrivals, packet{timestamp: p.timestamp - p.length, length: p.length, arrived: p.arrived})
		}
	}
	if !b.playing || p.sequence > b.last.sequence {
		b.queue.insert(p, s.Data)
	}
}

// Hold asks for this much more delay than the arrivals need.
func (b *Buffer) Hold(extra time.Duration) { b.hold = media.SamplesIn(extra) }

// Position returns the timestamp that the next Read begins with, and the one that it would aim at
// with no Hold. It reports false if the stream has not started or has stopped.
func (b *Buffer) Position() (playing, unheld int64, ok bool) {
	return b.clock - b.offset(), b.clock - b.target.offset() - margin, b.playing && b.clock-b.lastArrival < stopped
}

// Delay is how long packets have lately waited between arriving and being played.
func (b *Buffer) Delay() time.Duration { return media.SampleTime(int(b.delay)) }

// Concealed is the total of sound made up for packets that were lost or late.
func (b *Buffer) Concealed() time.Duration { return media.SampleTime(int(b.concealed)) }

// Read fills out with the next sound.
func (b *Buffer) Read(out []media.Stereo, now time.Time) {
	n := int64(len(out))
	for _, p := range b.arrivals {
		// A packet is needed up to one Read ahead of its first sample.
		arrival := b.clock + n - min(max(media.SamplesIn(now.Sub(p.arrived)), 0), n)
		transit := arrival - p.timestamp - p.length
		if b.target.lean = p.stereo && p.length <= leanPacket; p.stereo {
			transit = b.target.believed(transit, p, now)
			b.target.rise(b.clock, transit)
			b.broken = b.target.leap(transit) || b.broken
		}
		b.target.observe(b.clock, transit, p.length)
		b.lastArrival = b.clock
	}
	b.arrivals = b.arrivals[:0]
	if b.tape.glide.wanted = 0; b.playing && b.filled == 0 {
		b.stretch(now)
	}
	for needed := len(out) + b.tape.glide.beyond(len(out)); b.tape.ahead() < needed; {
		b.advance(now, int64(needed-b.tape.ahead()))
	}
	b.tape.read(out)
	b.clock += n
}

func (b *Buffer) wanted() int64 { return b.target.offset() + margin + b.hold }

// end is where the tape ends, on the output clock.
func (b *Buffer) end() int64 { return b.clock + int64(b.tape.ahead()) }

func (b *Buffer) offset() int64 { return b.end() - (b.last.timestamp + b.last.length + b.filled) }

// music reports whether the stream is taken for that, which is when it is in stereo.
func (b *Buffer) music() bool { return b.last.stereo }

// guess is how much is concealed at a time.
func (b *Buffer) guess() int64 {
	if b.music() {
		return min(b.last.length, guess)
	}
	return guess
}

// nextIsHere reports whether the first packet in the queue carries straight on from the last.
func (b *Buffer) nextIsHere() bool {
	if !b.playing || len(b.queue.packets) == 0 {
		return false
	}
	p := b.queue.packets[0]
	hole := p.timestamp - b.last.timestamp - b.last.length
	return hole < opus.Step || p.sequence == b.last.sequence+1 && hole < pause
}

// advance adds something to the tape, which is short of what Read needs by missing.
func (b *Buffer) advance(now time.Time, missing int64) {
	if len(b.queue.packets) == 0 {
		b.fill(b.guess(), missing)
		return
	}
	if b.end()-b.queue.packets[0].timestamp-b.wanted() > backlog {
		for len(b.queue.packets) > 1 && b.end()-b.queue.packets[1].timestamp >= b.wanted() {
			b.queue.pop()
		}
		b.decode(now)
		return
	}
	// What came too late and has been concealed is let go, so that the sound keeps its rhythm.
	kept := 1
	if b.music() && b.filled < farOff {
		kept = 0
	}
	for b.filled > 0 && len(b.queue.packets) > kept && b.end()-b.queue.packets[0].timestamp >= max(b.offset(), b.wanted())+opus.Step {
		if b.queue.pop(); len(b.queue.packets) == 0 {
			return
		}
	}
	// A lost packet keeps its place in time, but a pause ends when that suits the target.
	p := b.queue.packets[0]
	wait := p.timestamp + b.wanted() + b.slack()/2 - b.end()
	lost := b.playing && p.sequence > b.last.sequence+1
	if lost {
		wait = min(wait+backlog, p.timestamp+b.offset()-b.end())
	}
	switch {
	case b.nextIsHere() || wait < opus.Step:
		b.decode(now)
	case lost && p.repairs && wait >= p.length && wait < p.length+guess && b.gain() == 1:
		b.decoder.Repair(p.data, b.tape.extend(int(wait/opus.Step*opus.Step)))
		b.decode(now)
	default:
		b.fill(min(b.guess(), wait/opus.Step*opus.Step), min(missing, wait))
	}
}

// fill conceals n samples or, once concealment has faded out, adds just enough silence.
func (b *Buffer) fill(n, silence int64) {
	from := b.gain()
	if from == 0 {
		b.tape.extend(int(silence))
		b.filled += silence
		return
	}
	room := b.tape.extend(int(n))
	b.decoder.Conceal(room)
	b.filled += n
	if to := b.gain(); to < 1 {
		ramp(room, from, to)
	}
}

// gain is the loudness that concealment has faded to.
func (b *Buffer) gain() float64 {
	if !b.playing {
		return 0
	}
	limit := int64(longestGuess)
	if len(b.last.data) <= 2 {
		limit = longestComfort
	}
	return min(max(float64(limit-b.filled)/fade, 0), 1)
}

func (b *Buffer) decode(now time.Time) {
	late := b.nextIsHere()
	p := b.queue.pop()
	if late {
		b.concealed += b.filled
	} else if b.playing { // a pause is not a loss
		b.concealed += min(b.filled, (p.sequence-b.last.sequence-1)*max(p.length, b.last.length))
	}
	waited := media.SamplesIn(now.Sub(p.arrived)) + int64(b.tape.ahead())
	b.delay += (float64(waited) - b.delay) * float64(p.length) / (250 * ms)
	room := b.tape.extend(int(p.length))
	b.decoder.Decode(p.data, room)
	if from := b.gain(); from < 1 {
		ramp(room[:opus.Step], from, 1)
	}
	if b.filled > 0 {
		b.offSince = b.clock
	}
	b.last, b.filled, b.playing = p, 0, true
}
