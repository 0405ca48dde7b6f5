package peer

import (
	"encoding/binary"
	"hash/maphash"
	"math/rand/v2"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/stream"
)

// eavesdropper compares the ciphertexts that leave a socket under each SSRC and packet index.
type eavesdropper struct {
	net.PacketConn
	loseEvery int64

	mu             sync.Mutex
	seed           maphash.Seed
	highest        map[uint32]int64
	seen           map[[2]int64]uint64
	copies, reused int
}

func (e *eavesdropper) WriteTo(data []byte, to net.Addr) (int, error) {
	if len(data) < 12 || data[0]>>6 != 2 || data[1] >= 192 && data[1] < 224 { // not RTP (RFC 5761)
		return e.PacketConn.WriteTo(data, to)
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	ssrc, sequence := binary.BigEndian.Uint32(data[8:]), binary.BigEndian.Uint16(data[2:])
	index := int64(sequence)
	if highest, ok := e.highest[ssrc]; ok {
		index = highest + int64(int16(sequence-uint16(highest)))
	}
	e.highest[ssrc] = max(e.highest[ssrc], index)
	key, digest := [2]int64{int64(ssrc), index}, maphash.Bytes(e.seed, data)
	earlier, again := e.seen[key]
	e.seen[key] = digest
	switch {
	case again && earlier != digest:
		e.reused++
	case again:
		e.copies++
	case e.loseEvery > 0 && (index+1)%e.loseEvery == 0:
		return len(data), nil
	}
	return e.PacketConn.WriteTo(data, to)
}

func overheard(t *testing.T, loseEvery int64, edit *strings.Replacer) (a, b *testEnd, spy *eavesdropper) {
	udp, err := port.ListenUDP(netip.MustParseAddrPort("127.0.0.1:0"))
	must(t, err)
	spy = &eavesdropper{loseEvery: loseEvery, seed: maphash.MakeSeed(), highest: map[uint32]int64{}, seen: map[[2]int64]uint64{}}
	a, b = newEndOn(t, Sockets{UDP: udp, Wrap: func(c net.PacketConn) net.PacketConn {
		spy.PacketConn = c
		return spy
	}}, both), newEnd(t, both)
	offer, err := a.Offer()
	must(t, err)
	answer, err := b.Answer(edit.Replace(offer))
	must(t, err)
	must(t, a.Accept(answer))
	a.AddCandidate(await(t, b.candidates))
	b.AddCandidate(await(t, a.candidates))
	await(t, a.connected)
	await(t, b.connected)
	return a, b, spy
}

// lastNumbers makes every random start as high as it can be.
type lastNumbers struct{}

func (lastNumbers) Uint64() uint64 { return 1<<64 - 1 }

// nearWrap shifts a sender's sequence numbers from 32767 to just before the wrap.
type nearWrap struct{ *Conn }

const wrapShift = 1<<15 - 100

func (w nearWrap) WriteRTP(h *rtp.Header, payload []byte) error {
	shifted := *h
	shifted.SequenceNumber += wrapShift
	if h.PayloadType == w.Parameters().Video[0].First().RTX && len(payload) >= 2 {
		payload = append(binary.BigEndian.AppendUint16(nil, binary.BigEndian.Uint16(payload)+wrapShift), payload[2:]...)
	}
	return w.Conn.WriteRTP(&shifted, payload)
}

func TestRetransmissionUsesNoNonceTwiceThroughAWrap(t *testing.T) {
	for name, edit := range map[string]*strings.Replacer{
		"RTX":    strings.NewReplacer(flexFECName, "other"),
		"no RTX": strings.NewReplacer(flexFECName, "other", "rtx/90000", "other/90000", "apt=96", "x=1"),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, b, spy := overheard(t, 32, edit) // 65535 is lost, and sent again after the wrap
			sender := stream.NewSender(a.Parameters(), nearWrap{a.Conn}, 5*media.Mbps, rand.New(lastNumbers{}), time.Now())
			receiver := stream.NewReceiver(b.Parameters(), b, time.Now())
			put, shown := 0, 0
			receiver.VideoTrack(0).Deliver(func(media.EncodedFrame) { shown++ })
			a.collect()
			b.collect()
			tick, limit := time.NewTicker(5*time.Millisecond), time.After(time.Minute)
			defer tick.Stop()
			for shown < 150 {
				select {
				case data := <-a.packets:
					feedback, err := rtcp.Unmarshal(data)
					must(t, err)
					if nack, ok := feedback[0].(*rtcp.TransportLayerNack); ok {
						for i := range nack.Nacks {
							nack.Nacks[i].PacketID -= wrapShift
						}
					}
					sender.Feedback(time.Now(), feedback)
				case data := <-b.packets:
					receiver.Packet(data, time.Now())
				case now := <-tick.C:
					if put < shown+8 {
						picture := make([]byte, stream.FullPacket+100)
						picture[0] = byte(min(put, 1)) // only the first is a keyframe, so every loss must be repaired
						sender.Video(0).Put(now, sender.Video(0).NewFrame(now, media.VP8, picture, put == 0, now))
						sender.Audio(0).Put([]byte{byte(put)}, 480, now)
						put++
					}
				case <-limit:
					t.Fatalf("%d of %d pictures came", shown, put)
				}
				sender.Transmit(time.Now())
				receiver.Respond(time.Now(), 200*time.Millisecond)
			}
			spy.mu.Lock()
			defer spy.mu.Unlock()
			if wrapped := spy.highest[a.Parameters().Video[0].SSRC] > 1<<16; spy.reused > 0 || !wrapped || (spy.copies > 0) != (name == "no RTX") {
				t.Errorf("%d nonces were used twice, and %d packets copied; wrapped: %v", spy.reused, spy.copies, wrapped)
			}
		})
	}
}

// Music sends 400 packets a second through an outage, so a long one can skip half of the sequence numbers.
func TestAGapThatSRTPWouldMisreadEndsTheConnection(t *testing.T) {
	t.Parallel()
	a, _, spy := overheard(t, 0, strings.NewReplacer())
	track := a.Parameters().Audio[0]
	header := rtp.Header{Version: 2, SSRC: track.SSRC, PayloadType: track.PayloadType}
	send := func(count int, payload byte) {
		for range count {
			header.SequenceNumber++
			must(t, a.WriteRTP(&header, []byte{payload}))
		}
	}
	eventually(t, "consent", func() bool { return a.path.consents(time.Now()) })
	send(100, 1)
	a.path.mu.Lock()
	a.path.revokeConsent()
	a.path.moving = true // no answer renews it meanwhile
	a.path.mu.Unlock()
	send(1<<16-100, 2)
	a.path.mu.Lock()
	a.path.moving = false
	a.path.answered(time.Now())
	a.path.mu.Unlock()
	send(100, 3)
	spy.mu.Lock()
	defer spy.mu.Unlock()
	if len(spy.seen) != 100 || spy.reused > 0 || !a.Ended() {
		t.Errorf("%d packets left, %d of them under a used nonce; ended: %t", len(spy.seen), spy.reused, a.Ended())
	}
}
