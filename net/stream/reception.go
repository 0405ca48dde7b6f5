package stream

import (
	"encoding/binary"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
)

// reception follows one incoming stream: its numbers, its clock, and the counts for receiver
// reports (RFC 3550, section 6.4).
type reception struct {
	ssrc           uint32
	first, highest int64 // sequence numbers
	timestamp      int64
	clock          captureClock
	stamped        time.Time // when a packet last carried its capture time
	// stepped is how far the sender's clock has been set since the first packet, and transit was the
	// arrival less the capture time when the clocks were last tied.
	stepped, transit time.Duration

	received                       int64
	expectedBefore, receivedBefore int64
	lastArrival                    time.Time
	jitter                         float64 // in ticks

	lastSenderReport uint32
	senderReportAt   time.Time
}

// place extends a packet's numbers. Until a packet has been observed they count from zero.
func (r *reception) place(sequence uint16, timestamp uint32) (int64, int64) {
	if r.lastArrival.IsZero() && r.first == 0 {
		// Starting one wrap in keeps an earlier packet's number above zero.
		r.first, r.timestamp = int64(sequence)+1<<16, int64(timestamp)
		r.highest = r.first
	}
	return extend(r.highest, sequence), extend(r.timestamp, timestamp)
}

func (r *reception) observe(p *rtp.Packet, track Track, arrived time.Time) (sequence, timestamp int64) {
	sequence, timestamp = r.place(p.SequenceNumber, p.Timestamp)
	if r.received > 0 {
		change := float64(ticks(arrived.Sub(r.lastArrival), r.clock.rate) - (timestamp - r.timestamp))
		r.jitter += (max(change, -change) - r.jitter) / 16
	}
	r.ssrc, r.highest, r.timestamp, r.lastArrival = p.SSRC, max(r.highest, sequence), timestamp, arrived
	r.received++
	if value := p.GetExtension(track.CaptureTime); track.CaptureTime != 0 && len(value) >= 8 {
		r.tie(timestamp, fromNTP(binary.BigEndian.Uint64(value)), arrived)
		r.stamped = arrived
	}
	return sequence, timestamp
}

// leastStep is the least jump between a sender's two clocks that may be a step of its wall clock.
const leastStep = 50 * time.Millisecond

// tie takes a timestamp's capture time. Where the sender's two clocks have parted, arrivals tell which
// is right: its wall clock may have been set, or its RTP clock may have stood still.
func (r *reception) tie(timestamp int64, captured, arrived time.Time) {
	captured = captured.Add(-r.stepped)
	if expected := r.clock.time(timestamp); !expected.IsZero() {
		surprise := func(t time.Time) time.Duration { return (arrived.Sub(t) - r.transit).Abs() }
		if step := captured.Sub(expected); step.Abs() >= leastStep && surprise(expected) < surprise(captured) {
			r.stepped, captured = r.stepped+step, expected
		}
	}
	r.clock.timestamp, r.clock.captured, r.transit = timestamp, captured, arrived.Sub(captured)
}

func (r *reception) senderReport(report *rtcp.SenderReport, arrived time.Time) {
	if r.received == 0 || report.SSRC != r.ssrc {
		return
	}
	r.lastSenderReport, r.senderReportAt = uint32(report.NTPTime>>16), arrived
	if arrived.Sub(r.stamped) > 3*time.Second { // a packet's own capture time is the more exact
		r.tie(extend(r.timestamp, report.RTPTime), fromNTP(report.NTPTime), arrived)
	}
}

// report appends this stream's block, if it has had packets since the last.
func (r *reception) report(now time.Time, reports []rtcp.ReceptionReport) []rtcp.ReceptionReport {
	if r.received == r.receivedBefore {
		return reports
	}
	expected := r.highest - r.first + 1
	block := rtcp.ReceptionReport{
		SSRC: r.ssrc, LastSequenceNumber: uint32(r.highest - 1<<16), Jitter: uint32(r.jitter),
		TotalLost: uint32(min(max(expected-r.received, 0), 1<<23-1)),
	}
	if lately := expected - r.expectedBefore; lately > 0 {
		block.FractionLost = uint8(max(lately-(r.received-r.receivedBefore), 0) << 8 / lately)
	}
	if r.lastSenderReport != 0 {
		block.LastSenderReport, block.Delay = r.lastSenderReport, toShort(now.Sub(r.senderReportAt))
	}
	r.expectedBefore, r.receivedBefore = expected, r.received
	return append(reports, block)
}
