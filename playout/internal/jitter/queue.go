package jitter

import (
	"cmp"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/codec/opus"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// The queue holds this many packets. When it is full, the oldest is dropped.
	queueLength = 512
	// largestPacket, in bytes, is above what fits in a datagram.
	largestPacket = 4096
	// A timestamp within maxTimestampError of what its sequence number predicts is set to that prediction.
	maxTimestampError = 10 * ms
	// Duplicates are recognized this many sequence numbers back.
	duplicateWindow = 1024
	// A timestamp further than this from the newest means that the stream has restarted.
	maxTimestampJump = 10_000 * ms
	// So do this many packets in a row that are all behind the newest.
	maxBehind = 32
)

type packet struct {
	data                        []byte
	sequence, timestamp, length int64
	hasFEC, stereo              bool
	arrived                     time.Time
}

// queue puts packets in order and drops duplicates.
type queue struct {
	packets []packet
	spare   [][]byte
	// seen holds each sequence number plus one, at that number modulo its length.
	seen    [duplicateWindow]int64
	newest  packet // without its data
	started bool
	behind  int // consecutive packets older than newest
}

// restarted reports whether s cannot belong to the stream so far.
func (q *queue) restarted(s media.AudioPacket) bool {
	steps, distance := s.Sequence-q.newest.sequence, s.Timestamp-q.newest.timestamp
	return q.started && (q.behind >= maxBehind || abs(steps) >= duplicateWindow || abs(distance) > maxTimestampJump ||
		steps > 0 && distance < -opus.MaxSamples || steps <= 0 && distance > opus.MaxSamples)
}

// admit describes s, and reports false if it is a duplicate.
func (q *queue) admit(s media.AudioPacket, about opus.Packet) (packet, bool) {
	if q.behind++; s.Sequence > q.newest.sequence {
		q.behind = 0
	}
	slot := &q.seen[s.Sequence&(duplicateWindow-1)]
	if q.started && *slot == s.Sequence+1 {
		return packet{}, false
	}
	*slot = s.Sequence + 1
	p := packet{sequence: s.Sequence, timestamp: s.Timestamp, length: int64(about.Samples), hasFEC: about.HasFEC, stereo: about.Stereo, arrived: s.Arrived}
	if even := q.newest.timestamp + (p.sequence-q.newest.sequence)*q.newest.length; q.started && abs(even-p.timestamp) < maxTimestampError {
		p.timestamp = even
	}
	if !q.started || p.sequence > q.newest.sequence {
		q.newest, q.started = p, true
	}
	return p, true
}

func (q *queue) insert(p packet, data []byte) {
	if len(q.packets) == queueLength {
		q.pop()
	}
	if last := len(q.spare) - 1; last >= 0 {
		p.data, q.spare = q.spare[last], q.spare[:last]
	}
	p.data = append(p.data[:0], data...)
	at, _ := slices.BinarySearchFunc(q.packets, p.sequence, func(p packet, s int64) int { return cmp.Compare(p.sequence, s) })
	q.packets = slices.Insert(q.packets, at, p)
}

// pop removes the first packet. Its data lasts until the next insert.
func (q *queue) pop() packet {
	p := q.packets[0]
	q.packets, q.spare = slices.Delete(q.packets, 0, 1), append(q.spare, p.data)
	return p
}

func abs(n int64) int64 { return max(n, -n) }
