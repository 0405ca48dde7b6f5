package peer

import (
	"errors"
	"hash/maphash"
	"slices"
	"sync"

	"github.com/pion/rtp"
	"github.com/pion/webrtc/v4"
)

// indexWindow is how many of an SSRC's latest packets may be sent again, or sent late.
const indexWindow = 2048

var errIndexUsed = errors.New("SRTP may have protected other bytes under this SSRC and sequence number: give the packet a new number")

// nonceGuard lets no SRTP packet index protect two different packets (RFC 7714, section 8.4). pion
// checks nothing, and guesses the rollover counter from the last number that it saw: after 32768
// packets were dropped on their way to it, it would take new numbers for old ones. So the guard must
// see exactly what pion sees, and stands behind every queue and filter.
type nonceGuard struct {
	mu      sync.Mutex
	sources map[uint32]*usedIndexes // at most maxSources
	hash    maphash.Hash
	header  []byte
}

type usedIndexes struct {
	highest int64
	latest  [indexWindow]struct {
		after  int64 // the index plus one, so that zero is unused
		digest uint64
	}
}

// admit notes a packet that is about to be encrypted, or refuses it.
func (g *nonceGuard) admit(h *rtp.Header, payload []byte) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	size := h.MarshalSize()
	g.header = slices.Grow(g.header[:0], size)[:size]
	if _, err := h.MarshalTo(g.header); err != nil {
		return err
	}
	g.hash.Reset()
	_, _ = g.hash.Write(g.header) // a hash takes everything
	_, _ = g.hash.Write(payload)

	used := g.sources[h.SSRC]
	if used == nil {
		if len(g.sources) == maxSources {
			return errors.New("this connection has sent under too many SSRCs: use those of its terms")
		}
		if g.sources == nil {
			g.sources = map[uint32]*usedIndexes{}
		}
		used = &usedIndexes{highest: int64(h.SequenceNumber)}
		g.sources[h.SSRC] = used
	}
	index := used.highest + int64(int16(h.SequenceNumber-uint16(used.highest)))
	if index < 0 || index <= used.highest-indexWindow {
		return errIndexUsed
	}
	// pion writes the padding, so a padded packet is not known to come out the same.
	slot, digest := &used.latest[index%indexWindow], g.hash.Sum64()
	if slot.after == index+1 && (slot.digest != digest || h.Padding) {
		return errIndexUsed
	}
	slot.after, slot.digest, used.highest = index+1, digest, max(used.highest, index)
	return nil
}

// before puts the guard in front of one of pion's writers.
func (g *nonceGuard) before(srtp webrtc.TrackLocalWriter) webrtc.TrackLocalWriter {
	return guardedWriter{g, srtp}
}

type guardedWriter struct {
	guard *nonceGuard
	srtp  webrtc.TrackLocalWriter
}

func (w guardedWriter) WriteRTP(h *rtp.Header, payload []byte) (int, error) {
	if err := w.guard.admit(h, payload); err != nil {
		return 0, err
	}
	return w.srtp.WriteRTP(h, payload)
}

func (w guardedWriter) Write(data []byte) (int, error) {
	var p rtp.Packet
	if err := p.Unmarshal(data); err != nil {
		return 0, err
	}
	return w.WriteRTP(&p.Header, p.Payload)
}
