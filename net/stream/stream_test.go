package stream

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/media"
)

const ms = time.Millisecond

var (
	zero       = time.Unix(1_800_000_000, 0)
	parameters = usual()
)

func usual() Parameters {
	track := func(ssrc uint32) Track {
		return Track{Send: true, Receive: true, SSRC: ssrc, CaptureTime: 7, CNAME: "test"}
	}
	return Parameters{
		Video: []VideoTrack{{Track: track(1), Formats: []Format{{PayloadType: 120, RTX: 124}}, RTXSSRC: 2, FlexFEC: 50, FlexFECSSRC: 4}},
		Audio: []AudioTrack{{Track: track(3), PayloadType: 109}}, QuickFeedback: true,
	}
}

type recordingWire struct {
	rtp  [][]byte
	rtcp []rtcp.Packet
}

func (t *recordingWire) WriteRTP(h *rtp.Header, payload []byte) error {
	data, err := rtp.Packet{Header: *h, Payload: payload}.Marshal()
	t.rtp = append(t.rtp, data)
	return err
}

func (t *recordingWire) WriteRTCP(packets []rtcp.Packet) error {
	t.rtcp = append(t.rtcp, packets...)
	return nil
}

func count[T rtcp.Packet](t *recordingWire) (n int) {
	for _, p := range t.rtcp {
		if _, ok := p.(T); ok {
			n++
		}
	}
	return n
}

// pair is a sender and a receiver whose packets the test carries by hand.
type pair struct {
	now         time.Time
	forth, back recordingWire
	sender      *Sender
	receiver    *Receiver
	put, got    []media.EncodedFrame
	audio       []media.AudioPacket
}

func newPair(parameters Parameters) *pair {
	p := &pair{now: zero}
	p.sender = NewSender(parameters, &p.forth, 100*media.Mbps, rand.New(rand.NewPCG(1, 1)), zero)
	p.receiver = NewReceiver(parameters, &p.back, zero)
	p.receiver.videos[0].Deliver(func(c media.EncodedFrame) {
		c.Data = bytes.Clone(c.Data)
		p.got = append(p.got, c)
	})
	p.receiver.audios[0].Deliver = func(s media.AudioPacket) { p.audio = append(p.audio, s) }
	return p
}

func (p *pair) frame(packets int, key bool) *Frame {
	p.now = p.now.Add(33 * ms)
	data := make([]byte, packets*int(FullPacket)-7)
	for i := range data {
		data[i] = byte(i*7 + len(p.put))
	}
	if data[0] |= 1; key {
		data[0]--
	}
	p.put = append(p.put, media.EncodedFrame{Data: data, Key: key, Captured: p.now})
	return p.sender.videos[0].NewFrame(p.now, media.VP8, data, key, p.now)
}

// flush returns the packets that leave, waiting for the pacer.
func (p *pair) flush() [][]byte {
	for p.sender.Transmit(p.now); p.sender.videos[0].unsent > 0 || p.sender.videos[0].fecEncoder.due > 0; p.sender.Transmit(p.now) {
		p.now = p.now.Add(ms)
	}
	sent := p.forth.rtp
	p.forth.rtp = nil
	return sent
}

func (p *pair) send(packets int, key bool) [][]byte {
	p.sender.videos[0].Put(p.now, p.frame(packets, key))
	return p.flush()
}

func (p *pair) deliver(packets ...[]byte) {
	for _, data := range packets {
		p.receiver.Packet(data, p.now)
		p.receiver.Respond(p.now, 50*ms)
	}
}

func (p *pair) expect(t *testing.T, frames ...int) {
	t.Helper()
	if len(p.got) != len(frames) {
		t.Fatalf("%d frames came, want %d", len(p.got), len(frames))
	}
	for i, n := range frames {
		got, want := p.got[i], p.put[n]
		if !bytes.Equal(got.Data, want.Data) || got.Key != want.Key || got.Captured.Sub(want.Captured).Abs() > 20*time.Microsecond {
			t.Fatalf("frame %d is not the %dth that was sent", i, n)
		}
	}
}

func TestReorderedAndDoubledPacketsAcrossWraps(t *testing.T) {
	for seed := range uint64(20) {
		p, random := newPair(parameters), rand.New(rand.NewPCG(seed, 0))
		p.sender.videos[0].media.sequence, p.sender.videos[0].media.base = 65500, 1<<32-20*3000
		p.deliver(p.send(2, true)...)
		want := []int{0}
		for range 10 {
			var packets [][]byte
			for range 4 {
				packets, want = append(packets, p.send(1+random.IntN(5), false)...), append(want, len(want))
			}
			packets = append(packets, packets[random.IntN(len(packets))], packets[0])
			random.Shuffle(len(packets), func(i, j int) { packets[i], packets[j] = packets[j], packets[i] })
			p.deliver(packets...)
		}
		p.expect(t, want...)
		if !slices.IsSortedFunc(p.got, func(a, b media.EncodedFrame) int { return int(a.Timestamp - b.Timestamp) }) {
			t.Fatal("the timestamps wrapped")
		}
	}
}

func TestPaddingFillsItsNumber(t *testing.T) {
	p := newPair(parameters)
	p.deliver(p.send(2, true)...)
	s := p.sender
	s.begin(s.videos[0].media, s.videos[0].media.timestamp())
	s.header.Padding, s.header.PaddingSize = true, 200
	s.send(p.now, s.videos[0].media, new(usage), nil, false)
	p.deliver(p.send(2, false)...)
	p.expect(t, 0, 1)
	if len(p.back.rtcp) != 0 {
		t.Errorf("padding was answered with %v", p.back.rtcp)
	}
}

func TestLossIsNACKedAtOnceAndRetransmitted(t *testing.T) {
	for _, rtx := range []uint8{parameters.Video[0].First().RTX, 0} {
		parameters := usual()
		parameters.Video[0].Formats[0].RTX = rtx
		p := newPair(parameters)
		p.deliver(p.send(2, true)...)
		p.deliver(slices.Delete(p.send(3, false), 1, 2)...)
		if count[*rtcp.TransportLayerNack](&p.back) != 1 {
			t.Fatalf("the gap was answered with %v", p.back.rtcp)
		}
		p.deliver(p.send(1, false)...)
		p.expect(t, 0)
		p.sender.Feedback(p.now, p.back.rtcp)
		p.sender.Feedback(p.now, p.back.rtcp)
		repairs := p.flush()
		p.deliver(repairs...)
		p.expect(t, 0, 1, 2)
		if len(repairs) != 1 {
			t.Errorf("%d packets were sent again", len(repairs))
		}
	}
}

func TestAnEndThatOnlyReceivesLearnsWhenToRepeatANACK(t *testing.T) {
	for _, rtt := range []time.Duration{20 * ms, 300 * ms} {
		p := newPair(parameters)
		p.deliver(p.send(2, true)...)
		lose := func() (again time.Duration) {
			p.back.rtcp = nil
			p.receiver.Packet(p.send(2, false)[1], p.now)
			p.receiver.Respond(p.now, 0)
			return p.receiver.Respond(p.now, 0).Sub(p.now)
		}
		lose()
		asked := p.now
		p.sender.Feedback(p.now, p.back.rtcp)
		repairs := p.flush()
		p.now = asked.Add(rtt)
		p.deliver(repairs...)
		if again := lose(); again < rtt || again > rtt*3/2+10*ms {
			t.Errorf("at a round trip of %v a request is repeated after %v", rtt, again)
		}
	}
}

func TestALargeFrameLeavesRoomForAudioInTheLinksQueue(t *testing.T) {
	sentIn := func(span time.Duration, speaking bool) media.Bytes {
		p := newPair(parameters)
		p.sender.videos[0].Put(p.now, p.frame(20, true))
		if speaking {
			p.sender.audios[0].Put([]byte{1}, 480, p.now)
		}
		for end := p.now.Add(span); p.now.Before(end); p.now = p.now.Add(ms) {
			p.sender.Transmit(p.now)
		}
		return p.sender.Counts().Bytes
	}
	const span = 60 * ms
	rate := newPair(parameters).sender.control.DrainRate(zero)
	most := rate.In(span+maxAheadOfAudio) + FullPacket + 2*Overhead
	if beside, alone := sentIn(span, true), sentIn(span, false); beside < rate.In(span) || beside > most || alone <= most {
		t.Errorf("%d bytes left beside audio and %d without, where %d is the most", beside, alone, most)
	}
}

func TestALastingLossCostsFewPLIsAndShowsNothingUntilAKeyframe(t *testing.T) {
	p := newPair(parameters)
	p.deliver(p.send(1, true)...)
	p.send(1, false)
	for range 90 {
		p.deliver(p.send(1, false)...)
	}
	p.expect(t, 0)
	if asked := count[*rtcp.PictureLossIndication](&p.back); asked < 1 || asked > 8 {
		t.Errorf("%d keyframe requests in three seconds", asked)
	}
	if p.sender.Feedback(p.now, p.back.rtcp[len(p.back.rtcp)-3:]); !p.sender.videos[0].KeyAsked() {
		t.Error("the sender did not hear")
	}
	p.sender.videos[0].history.queue = nil
	p.deliver(p.send(3, true)...)
	p.deliver(p.send(1, false)...)
	p.expect(t, 0, 92, 93)
}

func TestAStreamJoinedLateWaitsForAKeyframe(t *testing.T) {
	p := newPair(parameters)
	p.deliver(p.send(3, true)[1:]...)
	p.deliver(p.send(1, false)...)
	p.expect(t)
	if count[*rtcp.PictureLossIndication](&p.back) != 1 {
		t.Errorf("the receiver said %v", p.back.rtcp)
	}
	p.deliver(p.send(2, true)...)
	p.expect(t, 2)
}

func TestDiscardFinishesTheFrameBegunAndLeavesNoGap(t *testing.T) {
	p := newPair(parameters)
	p.sender.videos[0].Put(p.now, p.frame(30, true))
	p.sender.Transmit(p.now)
	if length, ok := p.sender.videos[0].Put(p.now, p.frame(2, false)); length != 1 || !ok || !p.sender.videos[0].Discard() {
		t.Fatalf("the buffer held %d whole frames", length)
	}
	p.deliver(p.send(2, false)...)
	p.expect(t, 0, 2)
	if count[*rtcp.TransportLayerNack](&p.back) != 0 {
		t.Error("the discard left a gap")
	}
}

func TestAudioPassesAFullCongestionWindowAndKeepsTimeAcrossAPause(t *testing.T) {
	parameters := usual()
	parameters.Video[0].TWCC = 2
	p := newPair(parameters)
	p.sender.videos[0].Put(p.now, p.frame(100, true))
	for range 150 {
		p.now = p.now.Add(ms)
		p.sender.Transmit(p.now)
	}
	if !p.sender.videos[0].Status(p.now).Blocked {
		t.Fatal("the window is open with no feedback")
	}
	for _, at := range []time.Duration{0, 11 * ms, 1020 * ms} {
		p.sender.audios[0].Put([]byte{1, 2, 3}, 480, zero.Add(at))
	}
	p.sender.Transmit(p.now)
	p.deliver(p.forth.rtp...)
	if s := p.audio; len(s) != 3 || s[1].Timestamp-s[0].Timestamp != 480 || s[2].Timestamp-s[0].Timestamp != 1019*48 || s[2].Sequence != s[0].Sequence+2 {
		t.Errorf("the audio came as %+v", s)
	}
}

func TestSenderReportsGiveTheCaptureClockWithoutTheExtension(t *testing.T) {
	parameters := usual()
	parameters.Video[0].CaptureTime = 0
	p := newPair(parameters)
	p.deliver(p.send(1, true)...)
	p.now = p.now.Add(1500 * ms)
	p.flush()
	p.receiver.Control(p.forth.rtcp, p.now)
	p.deliver(p.send(1, false)...)
	if !p.got[0].Captured.IsZero() || p.got[1].Captured.Sub(p.put[1].Captured).Abs() > ms {
		t.Errorf("captured at %v, read as %v", p.put[1].Captured, p.got[1].Captured)
	}
}

func TestNothingIsTakenThatWasNotNegotiated(t *testing.T) {
	p := newPair(parameters)
	p.receiver.videos[0].track.Receive = false
	p.deliver(p.send(1, true)...)
	p.expect(t)
}

func TestReassemblyIsBounded(t *testing.T) {
	p := newPair(parameters)
	p.deliver(p.send(1, true)...)
	p.deliver(p.send(assemblyPackets+5, false)...)
	p.expect(t, 0)
	p.deliver(p.send(2, true)...)
	p.expect(t, 0, 2)
}

func FuzzReceiver(f *testing.F) {
	p := newPair(parameters)
	p.sender.control.OnReceiverReport(zero, 0.08, 80*ms)
	packets := p.send(3, true)
	f.Add(packets[0], packets[2], packets[3])
	f.Add(packets[3], packets[1][:20], []byte{0x80, 124, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 0xff, 0xff, 0x10})
	f.Fuzz(func(t *testing.T, a, b, c []byte) {
		p := newPair(parameters)
		p.deliver(a, b, c, a)
		if len(p.got) > 0 && !p.got[0].Key {
			t.Error("the first frame is no keyframe")
		}
	})
}

func FuzzFeedback(f *testing.F) {
	parameters := usual()
	parameters.Video[0].TWCC = 2
	p := newPair(parameters)
	p.deliver(slices.Delete(p.send(4, true), 1, 2)...)
	seed, err := rtcp.Marshal(p.back.rtcp)
	if err != nil {
		f.Fatal(err)
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		packets, _ := rtcp.Unmarshal(data)
		p := newPair(parameters)
		p.send(4, true)
		p.sender.Feedback(p.now, packets)
		if rate := p.sender.videos[0].Status(p.now).Rate; !(rate > 0 && rate <= 100*media.Mbps) {
			t.Errorf("the rate became %v", float64(rate))
		}
	})
}
