package stream

import (
	"bytes"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/pion/interceptor/pkg/flexfec"
	"github.com/pion/rtp"
)

// lossy returns a pair that has shown a keyframe, and the packets of the next frame with their FEC.
func lossy(loss float64, packets int, ulpfec ...bool) (*pair, [][]byte) {
	parameters := usual()
	if slices.Contains(ulpfec, true) {
		parameters.Video[0].FlexFEC, parameters.Video[0].RED, parameters.Video[0].ULPFEC = 0, 99, 101
	}
	parameters.Video[0].TWCC, parameters.Video[0].PlayoutDelay, parameters.Video[0].MIDExtension, parameters.Video[0].MID = 2, 5, 9, "1"
	p := newPair(parameters)
	p.sender.control.OnReceiverReport(zero, 2*loss, 80*ms)
	p.deliver(p.send(1, true)...)
	return p, p.send(packets, false)
}

func TestFECRecoversAnyLossesUpToItsDistanceInAnyOrder(t *testing.T) {
	for loss, c := range map[float64]struct{ rows, mended int }{0.005: {1, 1}, 0.04: {3, 2}, 0.07: {4, 3}} {
		for lost := range uint(1 << (4 + c.rows)) {
			if bits.OnesCount(lost) != c.mended {
				continue
			}
			p, packets := lossy(loss, 4, lost%3 == 1)
			if len(packets) != 4+c.rows {
				t.Fatalf("at a loss of %v four packets left as %d", loss, len(packets))
			}
			for _, i := range rand.New(rand.NewPCG(uint64(lost), 1)).Perm(len(packets)) {
				if lost>>i&1 == 0 {
					p.deliver(packets[i])
				}
			}
			p.expect(t, 0, 1)
		}
	}
}

func TestLostULPFECHoldsUpNoFrameAndSplitsNone(t *testing.T) {
	p, packets := lossy(0.04, 20, true)
	if len(packets) <= 20 || !parse(t, packets[19]).Marker {
		t.Fatalf("twenty packets left as %d, or with FEC among them", len(packets))
	}
	p.deliver(packets[:20]...)
	p.deliver(p.send(2, false)...)
	p.expect(t, 0, 1, 2)
}

func TestFlexFECMasksOfAnyLengthAreRead(t *testing.T) {
	for want, mask := range map[uint64][]byte{
		1 | 1<<14:         {0xc0, 0x01},
		1 | 1<<15 | 1<<45: {0x40, 0, 0xc0, 0, 0, 1},
		1 | 1<<47:         {0x40, 0, 0, 0, 0, 0, 0xa0, 0, 0, 0, 0, 0, 0, 0},
		0:                 {0x40, 0, 0, 0, 0, 0, 0x90, 0, 0, 0, 0, 0, 0, 0},
	} {
		p, covered := readFlexFEC(nil, slices.Concat(fecPayload(nil).begin(7, 9)[:maskAt], mask, []byte("rest")), 7)
		if covered.mask != want || want != 0 && string(p[fecHeader:]) != "rest" {
			t.Errorf("% x was read as %x", mask, covered.mask)
		}
	}
}

func TestFECMakesUpNothingThatItCannotKnow(t *testing.T) {
	p, packets := lossy(0.005, 4)
	p.deliver(slices.Delete(packets, 1, 3)...)
	if _, repaired := p.receiver.Counts(); repaired != 0 {
		t.Errorf("%d packets were made up", repaired)
	}
	p.expect(t, 0)
}

func TestTheChanceOfFailureIsThatOfAHammingCode(t *testing.T) {
	// The (7, 4) code has seven words of weight three and seven of weight four, and the (8, 4) fourteen of four.
	if three, four := hammingCodes()[3].fatal[4], hammingCodes()[4].fatal[4]; three[2] != 0 || three[3] != 7 || three[4] != 7 || four[3] != 0 || four[4] != 14 {
		t.Errorf("the weights are %v and %v", three, four)
	}
	for _, c := range []struct {
		loss float64
		rtt  time.Duration
		rows int
	}{{0, 400 * ms, 0}, {0.01, 2 * ms, 0}, {0.01, 50 * ms, 1}, {0.01, 250 * ms, 3}, {0.06, 400 * ms, 5}} {
		if rows := fecRows(4, c.loss, c.rtt); rows != c.rows {
			t.Errorf("%d rows for %+v", rows, c)
		}
	}
}

func (p *pair) asCovered(t *testing.T, sent [][]byte) (packets []rtp.Packet) {
	for _, data := range sent {
		packet := parse(t, data)
		clear(packet.GetExtension(p.sender.videos[0].media.track.TWCC))
		packets = append(packets, *packet)
	}
	return packets
}

func TestFlexFECMatchesPionsEncoder(t *testing.T) {
	p, sent := lossy(0.005, 4)
	packets := p.asCovered(t, sent)
	want := flexfec.NewFlexEncoder03(parameters.Video[0].FlexFEC, parameters.Video[0].FlexFECSSRC).EncodeFec(packets[:4], 1)[0]
	if got := packets[4]; got.SSRC != want.SSRC || got.PayloadType != want.PayloadType || !bytes.Equal(got.Payload, want.Payload) {
		t.Errorf("got %v with % .32x, want % .32x", got.Header, got.Payload, want.Payload)
	}
}

func TestPionsInterleavedFlexFECIsDecoded(t *testing.T) {
	p, sent := lossy(0, 6)
	rows := flexfec.NewFlexEncoder03(parameters.Video[0].FlexFEC, parameters.Video[0].FlexFECSSRC).EncodeFec(p.asCovered(t, sent[:6]), 2)
	p.deliver(sent[0], sent[1], sent[4], sent[5])
	for _, row := range rows {
		data, err := row.Marshal()
		if err != nil {
			t.Fatal(err)
		}
		p.deliver(data)
	}
	p.expect(t, 0, 1)
}
