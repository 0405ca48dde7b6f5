package h264stream

import (
	"bytes"
	"io"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/capture/internal/decode"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

// readAll returns the frames of a stream, and why they ended.
func readAll(src io.Reader) (frames []*media.Frame, err error) {
	r, err := NewReader(src, &Framer{Notice: func(string) {}})
	for err == nil {
		var f *media.Frame
		if f, _, err = r.Next(); err == nil {
			frames = append(frames, f)
		}
	}
	return frames, err
}

func TestH264PipeIsJoinedAnywhereAndReadInAnyPieces(t *testing.T) {
	const parameters = "keyint=6:slices=2"
	units := AccessUnits(t, "64x48", 9, parameters)
	for _, parts := range [][][]byte{units, TransportUnits(t, "64x48", 9, parameters)} {
		stream := bytes.Join(parts, nil)
		for cut := len(parts[0]) / 2; cut < len(bytes.Join(parts[:4], nil)); cut += 101 {
			frames, err := readAll(iotest.OneByteReader(bytes.NewReader(stream[cut:])))
			if err != io.EOF {
				t.Fatalf("from byte %d: %v", cut, err)
			}
			WantSlices(t, frames, units[6:])
		}
	}
}

func TestAGapInMPEGTSDropsFramesUntilAKeyframe(t *testing.T) {
	units, parts := AccessUnits(t, "160x96", 8, "keyint=4"), TransportUnits(t, "160x96", 8, "keyint=4")
	parts[2] = slices.Delete(parts[2], tsPacketBytes, 2*tsPacketBytes)
	parts[5] = slices.Concat([]byte("stray bytes"), parts[5])
	frames, err := readAll(bytes.NewReader(bytes.Join(parts, nil)))
	if err != io.EOF {
		t.Fatal(err)
	}
	WantSlices(t, frames, slices.Concat(units[:2], units[4:]))
}

func TestH264PipeIsBounded(t *testing.T) {
	stream := bytes.Join(AccessUnits(t, "64x48", 3, ""), nil)
	r, err := NewReader(&Repeater{Data: bytes.Repeat(stream, 50)}, &Framer{Notice: NoNotice(t)})
	Must(t, err)
	for range 3000 {
		f, _, err := r.Next()
		Must(t, err)
		f.Release()
	}
	if held := cap(r.(*reader).data); held > 4*readBytes {
		t.Errorf("a fast writer has made it hold %d bytes", held)
	}
	noise := &Repeater{Data: bytes.Repeat([]byte{0x55}, readBytes)}
	_, err = readAll(io.MultiReader(bytes.NewReader(stream), noise))
	WantError(t, err, "8 MiB")
	for _, src := range []io.Reader{noise, &Repeater{Data: bytes.Repeat([]byte{tsSync}, readBytes)}} {
		if _, err := readAll(src); err != decode.ErrUnknownFormat {
			t.Errorf("got %v", err)
		}
	}
}

func FuzzH264Pipe(f *testing.F) {
	f.Add(bytes.Join(AccessUnits(f, "16x16", 4, "keyint=2:qp=51"), nil))
	f.Add(Shell(f, X264Command("16x16", 3, "qp=51")+" -f mpegts -"))
	f.Add(bytes.Repeat(muxPES(AccessUnits(f, "16x16", 1, "qp=51")[0], 100), 2))
	f.Fuzz(func(t *testing.T, data []byte) {
		frames, _ := readAll(iotest.HalfReader(bytes.NewReader(data)))
		CheckH264(t, frames)
	})
}

func TestAnEndlessAccessUnitOverRTPIsDropped(t *testing.T) {
	d := NewDepacketizer(&Framer{synced: true}, nil)
	packet := &rtp.Packet{Payload: bytes.Repeat([]byte{annexb.Slice}, 60000)}
	for range 3 * MaxFrameBytes / 2 / len(packet.Payload) {
		d.Add(packet, Arrival{})
	}
	if d.framer.synced || len(d.data) > MaxFrameBytes {
		t.Errorf("%d bytes held", len(d.data))
	}
}
