// Package netsim emulates a network link from a seed. A Path takes the time as an argument, so the
// same link serves tests in virtual time and the benchmark in real time.
package netsim

import (
	"math/rand/v2"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// Step is a link's capacity from a time on.
type Step struct {
	From time.Duration
	Rate media.Bitrate
}

// Link describes one direction of a link. Its zero value has no delay, limit or loss.
type Link struct {
	Delay time.Duration
	// Jitter adds up to this much to each packet's delay, and so reorders packets.
	Jitter time.Duration
	// Loss is the fraction of packets lost at random.
	Loss float64
	// Steps gives the capacity, in order of time. The first also holds before its time.
	Steps []Step
	// Trace replaces Steps by the times of opportunities to deliver 1,500 bytes, as in Mahimahi. It repeats.
	Trace []time.Duration
	// PacketRate limits the packets a second, whatever their size.
	PacketRate float64
	// Queue and QueueTime bound the drop-tail queue before the bottleneck.
	Queue     media.Bytes
	QueueTime time.Duration
	Seed      uint64

	// Burst makes the bottleneck a token bucket of this size, which starts full and fills at the rate of Steps. It
	// is a shaper, in which a packet waits for its tokens, or with Police a policer, which drops the packet. Neither
	// applies to a Trace or without Steps.
	Burst  media.Bytes
	Police bool
	// Fades are burst loss: every packet sent during one is lost. Holds stall the bottleneck, as a busy radio
	// channel does. Links with the same Seed and start have them at the same times, whatever they carry.
	Fades, Holds GilbertModel
	// Reorder is the share of packets that take ReorderDelay longer.
	Reorder      float64
	ReorderDelay time.Duration
}

// Capacity is the link's mean rate over the span that begins at from. Zero means no limit.
func (l Link) Capacity(from, span time.Duration) media.Bitrate {
	if len(l.Trace) > 0 {
		return (media.Bytes(l.firstOpportunity(from+span)-l.firstOpportunity(from)) * opportunityBytes).Per(span)
	}
	var rate media.Bitrate
	for i, step := range l.Steps {
		if i == 0 || step.From <= from {
			rate = step.Rate
		}
	}
	return rate
}

// Path is a Link in use. It is not safe for concurrent use.
type Path struct {
	link        Link
	start       time.Time
	random      *rand.Rand
	queue       []queued // oldest first
	backlog     media.Bytes
	opportunity int         // the trace's current opportunity, counted through its repeats
	used        media.Bytes // of that opportunity

	bucket       tokenBucket
	fades, holds gilbertModel
}

type queued struct {
	size media.Bytes
	done time.Duration
}

// NewPath returns a path whose schedule counts from start.
func NewPath(link Link, start time.Time) *Path {
	stream := func(number uint64) *rand.Rand { return rand.New(rand.NewPCG(link.Seed, number)) }
	return &Path{
		link: link, start: start, random: stream(0),
		bucket: tokenBucket{size: float64(link.Burst), tokens: float64(link.Burst)},
		fades:  gilbertModel{GilbertModel: link.Fades, random: stream(1)},
		holds:  gilbertModel{GilbertModel: link.Holds, random: stream(2)},
	}
}

// Send puts a packet on the path and returns when it arrives, or false if it is lost.
// size counts every header, and now never goes back.
func (p *Path) Send(now time.Time, size media.Bytes) (time.Time, bool) {
	at := now.Sub(p.start)
	for len(p.queue) > 0 && p.queue[0].done <= at {
		p.backlog -= p.queue[0].size
		p.queue = p.queue[1:]
	}
	begin := at
	if len(p.queue) > 0 {
		begin = p.queue[len(p.queue)-1].done
	}
	full := p.link.Queue > 0 && p.backlog+size > p.link.Queue || p.link.QueueTime > 0 && begin-at > p.link.QueueTime
	if full || p.random.Float64() < p.link.Loss || p.fades.remaining(at) > 0 {
		return time.Time{}, false
	}
	done, served := p.serve(begin+p.holds.remaining(begin), size)
	if !served {
		return time.Time{}, false
	}
	p.queue = append(p.queue, queued{size, done})
	p.backlog += size
	jitter := time.Duration(p.random.Float64() * float64(p.link.Jitter))
	if p.link.Reorder > 0 && p.random.Float64() < p.link.Reorder {
		jitter += p.link.ReorderDelay
	}
	return p.start.Add(done + p.link.Delay + jitter), true
}

// serve returns when a packet that reaches the head of the queue at begin has left, or false if
// a policer drops it.
func (p *Path) serve(begin time.Duration, size media.Bytes) (time.Duration, bool) {
	if len(p.link.Trace) > 0 {
		if p.link.opportunityTime(p.opportunity) < begin {
			p.opportunity, p.used = p.link.firstOpportunity(begin), 0
		}
		for p.used += size; p.used > opportunityBytes; p.used -= opportunityBytes {
			p.opportunity++
		}
		return p.link.opportunityTime(p.opportunity), true
	}
	var service time.Duration
	switch rate := p.link.Capacity(begin, 0); {
	case rate <= 0:
	case p.link.Burst > 0:
		p.bucket.fill(begin, rate)
		if p.link.Police && p.bucket.tokens < float64(size) {
			return 0, false
		}
		service = p.bucket.take(size, rate)
	default:
		service = rate.Time(size)
	}
	if p.link.PacketRate > 0 {
		service = max(service, time.Duration(float64(time.Second)/p.link.PacketRate))
	}
	return begin + service, true
}
