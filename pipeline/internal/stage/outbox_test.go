package stage

import (
	"reflect"
	"testing"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/net/stream"
)

type tape [][]byte

func (t *tape) WriteRTP(h *rtp.Header, payload []byte) error {
	data, err := rtp.Packet{Header: *h, Payload: payload}.Marshal()
	*t = append(*t, data)
	return err
}

func (t *tape) WriteRTCP(packets []rtcp.Packet) error {
	data, err := rtcp.Marshal(packets)
	*t = append(*t, data)
	return err
}

func TestAnOutboxDelaysPacketsAndChangesNone(t *testing.T) {
	write := func(wire stream.Wire) {
		payload := []byte{1, 2, 3}
		stamped := rtp.Header{Version: 2, SSRC: 1, Marker: true}
		for _, err := range []error{
			stamped.SetExtension(3, []byte{7, 8}),
			wire.WriteRTP(&stamped, payload),
			wire.WriteRTCP([]rtcp.Packet{&rtcp.ReceiverReport{SSRC: 1}, &rtcp.PictureLossIndication{MediaSSRC: 2}}),
			wire.WriteRTP(&rtp.Header{Version: 2, SSRC: 2, Padding: true, PaddingSize: 255}, nil),
			wire.WriteRTP(&rtp.Header{Version: 2, SSRC: 3}, payload),
		} {
			if err != nil {
				t.Fatal(err)
			}
		}
		clear(payload)
	}
	var want, got tape
	outbox := NewOutbox(&got)
	for range 2 {
		if write(outbox); len(got) != len(want) {
			t.Fatal("a packet left before the flush")
		}
		outbox.Flush()
		if write(&want); !reflect.DeepEqual(got, want) {
			t.Fatalf("got %x, want %x", got, want)
		}
	}
}
