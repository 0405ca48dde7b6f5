package lab

import (
	"encoding/binary"

	"golang.org/x/sys/unix"
)

// maxStreams bounds the streams that are told apart. Any more are not counted.
const maxStreams = 64

// payload returns what an IPv4 packet of the protocol carries, and otherwise nothing.
func payload(packet []byte, protocol byte) []byte {
	const minHeader, protocolAt = 20, 9
	if len(packet) < minHeader || packet[0]>>4 != 4 || packet[protocolAt] != protocol {
		return nil
	}
	return packet[min(len(packet), 4*int(packet[0]&0xf)):]
}

// ulpfecCounter counts ULPFEC packets, which getStats does not, from the RTP header that SRTP leaves unencrypted. Chromium
// sends them in the video's own stream, with a frame's timestamp, after that frame's marker bit.
type ulpfecCounter map[uint32]ulpfecStream

type ulpfecStream struct {
	marked    bool
	timestamp uint32 // of the last marker
	packets   int
}

func (c ulpfecCounter) add(packet []byte) {
	const udpHeader, rtpHeader = 8, 12
	datagram := payload(packet, unix.IPPROTO_UDP)
	if len(datagram) < udpHeader+rtpHeader || datagram[udpHeader]>>6 != 2 {
		return
	}
	rtp := datagram[udpHeader:]
	timestamp, ssrc := binary.BigEndian.Uint32(rtp[4:]), binary.BigEndian.Uint32(rtp[8:])
	stream, known := c[ssrc]
	if isRTCP := rtp[1] >= 192 && rtp[1] <= 223; isRTCP || !known && len(c) >= maxStreams {
		return
	}
	if stream.marked && timestamp == stream.timestamp {
		stream.packets++
	} else if rtp[1]&0x80 != 0 {
		stream.marked, stream.timestamp = true, timestamp
	}
	c[ssrc] = stream
}

// ULPFEC is how many such packets the first host has sent in a video stream.
func (n *Network) ULPFEC(ssrc uint32) int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.ulpfec[ssrc].packets
}
