package lab

import (
	"encoding/binary"
	"testing"

	"golang.org/x/sys/unix"
)

func rtpPacket(ssrc, timestamp uint32, second byte) []byte {
	packet := make([]byte, 20+8+4)
	packet[0], packet[9], packet[28], packet[29] = 0x45, unix.IPPROTO_UDP, 0x80, second
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(packet, timestamp), ssrc)
}

func TestULPFECFollowsAFramesMarker(t *testing.T) {
	const red, marker, senderReport = 116, 0x80, 200
	counter := ulpfecCounter{}
	for _, packet := range [][]byte{
		rtpPacket(1, 0, red), rtpPacket(1, 0, red), rtpPacket(1, 0, red|marker),
		rtpPacket(1, 3000, red|marker), rtpPacket(2, 3000, red), rtpPacket(1, 3000, senderReport),
		rtpPacket(1, 3000, red), rtpPacket(1, 3000, red), // these two
		rtpPacket(1, 6000, red),
	} {
		counter.add(packet)
	}
	if counter[1].packets != 2 || counter[2].packets != 0 {
		t.Errorf("counted %+v", counter)
	}
}

func FuzzPacket(f *testing.F) {
	f.Add(rtpPacket(1, 2, 96))
	f.Add([]byte{0x4f, 0, 0, 0, 0, 0, 0, 0, 0, unix.IPPROTO_TCP, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0})
	f.Fuzz(func(t *testing.T, packet []byte) {
		counter := ulpfecCounter{}
		if counter.add(packet); isUpload(packet) && len(counter) > 0 {
			t.Error("one packet is both TCP and RTP")
		}
	})
}
