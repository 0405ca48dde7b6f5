package stream

import (
	"bytes"
	"slices"
	"testing"

	"github.com/pion/interceptor/pkg/flexfec"
	"github.com/pion/rtp"
)

// lossy returns a pair that has shown a keyframe, and the four packets and the parity of the next frame.
func lossy(t *testing.T) (*pair, [][]byte) {
	terms := terms
	terms.Video.TransportSequence, terms.Video.PlayoutDelay, terms.Video.MIDExtension, terms.Video.MID = 2, 5, 9, "1"
	p := newPair(terms)
	p.sender.control.Report(zero, 0.08, 80*ms)
	p.deliver(p.send(1, true)...)
	packets := p.send(4, false)
	if len(packets) != 5 {
		t.Fatalf("four packets left as %d", len(packets))
	}
	return p, packets
}

func TestParityRebuildsAnyOnePacket(t *testing.T) {
	for lost := range 4 {
		p, packets := lossy(t)
		p.deliver(slices.Delete(packets, lost, lost+1)...)
		p.expect(t, 0, 1)
	}
}

func TestParityRebuildsNothingOfTwo(t *testing.T) {
	p, packets := lossy(t)
	p.deliver(slices.Delete(packets, 1, 3)...)
	if _, repaired := p.receiver.Counts(); repaired != 0 {
		t.Errorf("%d packets were made up", repaired)
	}
	p.expect(t, 0)
}

func TestParityIsWhatAnotherFlexFECEncoderMakes(t *testing.T) {
	p, sent := lossy(t)
	packets := make([]rtp.Packet, len(sent))
	for i, data := range sent {
		if err := packets[i].Unmarshal(data); err != nil {
			t.Fatal(err)
		}
		clear(packets[i].GetExtension(p.sender.videos[0].track.TransportSequence))
	}
	want := flexfec.NewFlexEncoder03(terms.Parity, terms.ParitySSRC).EncodeFec(packets[:4], 1)[0]
	if got := packets[4]; got.SSRC != want.SSRC || got.PayloadType != want.PayloadType || !bytes.Equal(got.Payload, want.Payload) {
		t.Errorf("got %v with % .32x, want % .32x", got.Header, got.Payload, want.Payload)
	}
}
