package stream

import (
	"encoding/binary"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
)

// reception follows one incoming RTP stream: its sequence numbers, its clock, and the loss and jitter for receiver
// reports (RFC 3550, section 6.4).
type reception struct {
	ssrc           uint32
	first, highest int64 // sequence numbers
	timestamp      int64
	clock          captureClock
	stamped        time.Time // when a packet last carried its capture time
	// stepped is how far the sender's wall clock has been set since the first packet. transit is the arrival time
	// minus the capture time at the last syncClock.
	stepped, transit time.Duration

	received                       int64
	expectedBefore, receivedBefore int64
	lastArrival                    time.Time
	jitter                         float64 // interarrival jitter, in RTP ticks

	lastSenderReport uint32
	senderReportAt   time.Time
}

// unwrap extends a packet's sequence number and timestamp to 64 bits.
func (r *reception) unwrap(sequence uint16, timestamp uint32) (int64, int64) {
	if r.lastArrival.IsZero() && r.first == 0 {
		// Starting one wrap in keeps an earlier packet's number above zero.
		r.first, r.timestamp = int64(sequence)+1<<16, int64(timestamp)
		r.highest = r.first
	}
	return unwrap(r.highest, sequence), unwrap(r.timestamp, timestamp)
}

func (r *reception) observe(p *rtp.Packet, track Track, arrived time.Time) (sequence, timestamp int64) {
	sequence, timestamp = r.unwrap(p.SequenceNumber, p.Timestamp)
	if r.received > 0 {
		change := float64(ticks(arrived.Sub(r.lastArrival), r.clock.rate) - (timestamp - r.timestamp))
		r.jitter += (max(change, -change) - r.jitter) / 16
	}
	r.ssrc, r.highest, r.timestamp, r.lastArrival = p.SSRC, max(r.highest, sequence), timestamp, arrived
	r.received++
	if value := p.GetExtension(track.CaptureTime); track.CaptureTime != 0 && len(value) >= 8 {
		r.syncClock(timestamp, fromNTP(binary.BigEndian.Uint64(value)), arrived)
		r.stamped = arrived
	}
	return sequence, timestamp
}

// minClockStep is the smallest jump between a sender's two clocks that may be a step of its wall clock.
const minClockStep = 50 * time.Millisecond

// syncClock takes the capture time of an RTP timestamp. If the two disagree with earlier ones, the sender's wall
// clock has been set or its RTP clock has paused, and the arrival time tells which.
func (r *reception) syncClock(timestamp int64, captured, arrived time.Time) {
	captured = captured.Add(-r.stepped)
	if expected := r.clock.time(timestamp); !expected.IsZero() {
		surprise := func(t time.Time) time.Duration { return (arrived.Sub(t) - r.transit).Abs() }
		if step := captured.Sub(expected); step.Abs() >= minClockStep && surprise(expected) < surprise(captured) {
			r.stepped, captured = r.stepped+step, expected
		}
	}
	r.clock.timestamp, r.clock.captured, r.transit = timestamp, captured, arrived.Sub(captured)
}

func (r *reception) onSenderReport(report *rtcp.SenderReport, arrived time.Time) {
	if r.received == 0 || report.SSRC != r.ssrc {
		return
	}
	r.lastSenderReport, r.senderReportAt = uint32(report.NTPTime>>16), arrived
	if arrived.Sub(r.stamped) > 3*time.Second { // a packet's own capture time is the more exact
		r.syncClock(unwrap(r.timestamp, report.RTPTime), fromNTP(report.NTPTime), arrived)
	}
}

// reportBlock appends this stream's receiver report block, if it has had packets since the last.
func (r *reception) reportBlock(now time.Time, reports []rtcp.ReceptionReport) []rtcp.ReceptionReport {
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
		block.LastSenderReport, block.Delay = r.lastSenderReport, toNTPShort(now.Sub(r.senderReportAt))
	}
	r.expectedBefore, r.receivedBefore = expected, r.received
	return append(reports, block)
}
