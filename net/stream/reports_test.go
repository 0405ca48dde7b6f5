package stream

import (
	"slices"
	"strings"
	"testing"

	"github.com/pion/rtcp"
)

// everyStream returns a pair that has sent video, audio, FEC, padding and a retransmission, and
// those packets.
func everyStream(t *testing.T, videoMID string, id uint8) (*pair, [][]byte) {
	parameters := usual()
	parameters.Video[0].TWCC, parameters.Video[0].PlayoutDelay, parameters.Audio[0].TWCC = 2, 5, 2
	parameters.Video[0].MID, parameters.Video[0].MIDExtension, parameters.Audio[0].MID, parameters.Audio[0].MIDExtension = videoMID, id, "audio", id
	p := newPair(parameters)
	p.sender.control.OnReceiverReport(zero, 0.08, 80*ms)
	p.sender.audios[0].Put([]byte{1}, 480, zero)
	sent := p.send(3, true)
	return p, append(sent, p.nack(t, sent[1])...)
}

func TestEveryPacketNamesItsSectionAndFitsTheLeastMTU(t *testing.T) {
	const ipv6, udp, tag, turnChannel = 40, 8, 16, 4
	longest := strings.Repeat("v", maxExtension)
	p, sent := everyStream(t, longest, 9)
	want := map[uint32]string{parameters.Video[0].SSRC: longest, parameters.Video[0].RTXSSRC: longest, parameters.Video[0].FlexFECSSRC: longest, parameters.Audio[0].SSRC: "audio"}
	for _, data := range sent {
		packet := parse(t, data)
		if got := string(packet.GetExtension(9)); got != want[packet.SSRC] || len(data)+ipv6+udp+tag+turnChannel > 1280 {
			t.Errorf("a packet of SSRC %d has the MID %q and %d bytes", packet.SSRC, got, len(data))
		}
	}
	p.now = p.now.Add(reportEvery)
	p.flush()
	chunks := p.forth.rtcp[len(p.forth.rtcp)-1].(*rtcp.SourceDescription).Chunks
	for _, chunk := range chunks {
		if !slices.Equal(chunk.Items, []rtcp.SourceDescriptionItem{{Type: rtcp.SDESCNAME, Text: parameters.Video[0].CNAME}, {Type: 15, Text: want[chunk.Source]}}) {
			t.Errorf("SSRC %d is described as %v", chunk.Source, chunk.Items)
		}
	}
	if len(chunks) != len(want) {
		t.Errorf("%d sources are described", len(chunks))
	}
}

func TestAnExtensionThatNeedsTheTwoByteFormIsLeftOut(t *testing.T) {
	for mid, id := range map[string]uint8{"1": 15, "2": 100, strings.Repeat("v", maxExtension+1): 9} {
		p, sent := everyStream(t, mid, id)
		p.deliver(sent...)
		p.expect(t, 0)
		if ids := parse(t, sent[2]).GetExtensionIDs(); !slices.Equal(ids, []uint8{5, 2}) {
			t.Errorf("with %q as %d the extensions are %v", mid, id, ids)
		}
	}
}

// compounds checks each RTCP packet as it is written.
type compounds struct {
	recordingWire
	valid, reduced int
}

func (c *compounds) WriteRTCP(packets []rtcp.Packet) error {
	if name, err := rtcp.CompoundPacket(packets).CNAME(); rtcp.CompoundPacket(packets).Validate() == nil && err == nil && name == parameters.Video[0].CNAME {
		c.valid++
	} else {
		c.reduced++
	}
	return nil
}

func TestReportsCarryTheCNAMEAndFeedbackGoesAloneOnlyIfAgreed(t *testing.T) {
	for compound, want := range map[bool][2]int{true: {2, 0}, false: {1, 1}} {
		p, wire := newPair(parameters), new(compounds)
		p.receiver.parameters.CompoundRTCP, p.receiver.wire = compound, wire
		p.deliver(p.send(1, true)...)
		p.now = p.now.Add(reportEvery)
		p.deliver(p.send(2, false)[1])
		if got := [2]int{wire.valid, wire.reduced}; got != want {
			t.Errorf("a report and a NACK left as %v compound and reduced packets, want %v", got, want)
		}
	}
}
