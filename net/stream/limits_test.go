package stream

import (
	"testing"

	"github.com/pion/rtcp"
)

func TestAFullNACKListIsGivenUpForAPLI(t *testing.T) {
	for missing, givenUp := range map[int]bool{256: false, 257: true} {
		p := newPair(parameters)
		p.deliver(p.send(1, true)...)
		p.deliver(p.send(missing+1, false)[missing])
		p.receiver.Respond(p.now, 100*ms)
		nacks, keys := count[*rtcp.TransportLayerNack](&p.back), count[*rtcp.PictureLossIndication](&p.back)
		if (nacks == 0) != givenUp || (keys > 0) != givenUp {
			t.Errorf("%d missing packets brought %d NACKs and %d PLIs", missing, nacks, keys)
		}
	}
}

func TestLongPacketIsDropped(t *testing.T) {
	for length, want := range map[int]int{1500: 1, 1501: 0} {
		p := newPair(parameters)
		packet := p.send(1, true)[0]
		p.deliver(append(packet, make([]byte, length-len(packet))...))
		if len(p.got) != want {
			t.Errorf("a packet of %d bytes gave %d frames", length, len(p.got))
		}
	}
}
