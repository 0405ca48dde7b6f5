package h264

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os/exec"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
	_ "github.com/confer-rtc/confer/internal/testenv" // for the PATH
)

var (
	pool        media.Pool
	quick, free = Codec{}, Codec{OnlyOpenH264: true}
	small       = media.Size{Width: 96, Height: 128} // the least height that x264 slices
	threaded    = Codec{SpareCore: func() bool { return true }}
	alone       = Codec{SpareCore: func() bool { return false }}
)

func TestEveryLibraryIsHere(t *testing.T) {
	if !quick.EncodesQuickly() || !quick.DecodesQuickly() || !free.Encodes() || !free.Decodes() || free.EncodesQuickly() || free.DecodesQuickly() {
		t.Fatalf("x264 %t, libavcodec %t, OpenH264 %t", quick.EncodesQuickly(), quick.DecodesQuickly(), free.Encodes())
	}
}

func picture(size media.Size, n int) *media.Frame {
	f := pool.I420(size)
	for i := range f.Data {
		x, y := float64(i%size.Width+3*n), float64(i/size.Width+n)
		f.Data[i] = byte(128 + 60*math.Sin(x/7)*math.Cos(y/5))
	}
	return f
}

func psnr(a, b *media.Frame) float64 {
	var sum float64
	for i := range a.Data {
		sum += math.Pow(float64(a.Data[i])-float64(b.Data[i]), 2)
	}
	return 10 * math.Log10(255*255*float64(len(a.Data))/sum)
}

// receiver has a decoder of each make. They must show each frame at once, and agree to the bit.
type receiver struct {
	t        *testing.T
	decoders [3]codec.Decoder
	stream   []byte
}

func newReceiver(t *testing.T) *receiver {
	random := rand.New(rand.NewPCG(3, 4))
	fitful := Codec{SpareCore: func() bool { return random.IntN(2) == 0 }}
	r := &receiver{t: t, decoders: [3]codec.Decoder{quick.NewDecoder(), free.NewDecoder(), fitful.NewDecoder()}}
	for _, d := range r.decoders {
		t.Cleanup(d.Close)
	}
	return r
}

func (r *receiver) expect(data []byte, source *media.Frame) {
	r.t.Helper()
	r.stream = append(r.stream, data...)
	var shown [3]*media.Frame
	for i, d := range r.decoders {
		var err error
		if shown[i], err = d.Decode(data); shown[i] == nil || shown[i].Size != source.Size || shown[i].Look != (media.Look{}) {
			r.t.Fatalf("decoder %d gave no picture of %v: %v", i, source.Size, err)
		}
		defer shown[i].Release()
	}
	if quality := psnr(source, shown[0]); quality < 33 || !bytes.Equal(shown[0].Data, shown[1].Data) || !bytes.Equal(shown[0].Data, shown[2].Data) {
		r.t.Fatalf("the decoders gave %.1f, %.1f and %.1f dB", quality, psnr(source, shown[1]), psnr(source, shown[2]))
	}
}

// eachEncoder covers both libraries, and every way in which x264 writes a slice.
func eachEncoder(t *testing.T, layered bool, test func(t *testing.T, c Codec, e codec.Encoder)) {
	for _, c := range []struct {
		Codec
		settings codec.Settings
	}{
		{free, codec.Settings{}}, {quick, codec.Settings{}}, {quick, codec.Settings{Profile: codec.Main, Thorough: true}}, {quick, codec.Settings{Profile: codec.High}},
		{quick, codec.Settings{Sliced: true}}, {quick, codec.Settings{Profile: codec.High, Sliced: true}},
	} {
		t.Run(fmt.Sprint(c.OnlyOpenH264, c.settings), func(t *testing.T) {
			c.settings.Layered = layered
			e := c.NewEncoder(c.settings)
			defer e.Close()
			test(t, c.Codec, e)
		})
	}
}

func TestPicturesSurviveAnyChangeOfSize(t *testing.T) {
	eachEncoder(t, false, func(t *testing.T, c Codec, e codec.Encoder) {
		r := newReceiver(t)
		for i, size := range []media.Size{{Width: 160, Height: 90}, {Width: 90, Height: 162}, {Width: 16, Height: 16}, {Width: 320, Height: 192}} {
			if i%2 == 0 && e.Prepare(size) != nil {
				t.Fatal("cannot prepare")
			}
			for n := range 4 {
				in := picture(size, n)
				data, key, err := e.Encode(in, codec.Plan{Quantizer: 10})
				if err != nil || key != (n == 0) || key != (c.KeySize(data) == size) {
					t.Fatalf("frame %d of %v: key %v, error %v", n, size, key, err)
				}
				r.expect(data, in)
			}
		}
	})
}

func TestOnlyASlicedFormHasTwoSlices(t *testing.T) {
	for _, sliced := range []bool{false, true} {
		e := quick.NewEncoder(codec.Settings{Sliced: sliced})
		data, _, err := e.Encode(picture(small, 0), codec.Plan{})
		if second := annexb.SecondSlice(data); err != nil || second < len(data) != sliced {
			t.Errorf("sliced %t: the second begins at %d of %d bytes: %v", sliced, second, len(data), err)
		}
		e.Close()
	}
}

func TestEachFrameHasItsOwnQuantizer(t *testing.T) {
	eachEncoder(t, false, func(t *testing.T, _ Codec, e codec.Encoder) {
		var sizes []int
		for n, quantizer := range []int{30, 0, codec.Coarsest, 30} {
			data, key, err := e.Encode(picture(small, 40*n), codec.Plan{Quantizer: quantizer})
			if sizes = append(sizes, len(data)); err != nil || key != (n == 0) {
				t.Fatal(n, key, err)
			}
		}
		if sizes[1] < sizes[3]*3/2 || sizes[3] < sizes[2]*3/2 {
			t.Errorf("the frames took %v bytes", sizes)
		}
	})
}

func TestDiscardedFramesLeaveNoTrace(t *testing.T) {
	eachEncoder(t, false, func(t *testing.T, c Codec, e codec.Encoder) {
		type coded struct {
			data   []byte
			source *media.Frame
		}
		var waiting []coded
		r, random, recovered := newReceiver(t), rand.New(rand.NewPCG(1, 2)), 0
		for n := range 300 {
			for stalled := n%100 > 85; len(waiting) > 0 && !stalled && random.IntN(3) > 0; waiting = waiting[1:] {
				r.expect(waiting[0].data, waiting[0].source)
			}
			plan := codec.Plan{Quantizer: random.IntN(25), Thorough: n%20 > 10}
			switch {
			case len(waiting) > 0 && random.IntN(2) == 0:
				plan.Past, plan.Unsent, waiting = codec.Discarded, len(waiting), nil
			case len(waiting) > 0:
				plan.Past = codec.Waiting
			case random.IntN(40) == 0:
				plan.Past = codec.Lost
			}
			source, needsKey := picture(small, n), e.NeedsKey(small, plan)
			data, key, err := e.Encode(source, plan)
			if err != nil || key != needsKey {
				t.Fatal(n, key, err)
			}
			if plan.Past == codec.Discarded && !key {
				recovered++
			}
			waiting = append(waiting, coded{bytes.Clone(data), source})
		}
		if c.EncodesQuickly() && recovered < 30 {
			t.Errorf("only %d discards were mended without a keyframe", recovered)
		}
		// This filter reads every header by the standard's own syntax.
		trace := exec.Command("ffmpeg", "-v", "debug", "-xerror", "-f", "h264", "-i", "-", "-bsf:v", "trace_headers", "-c", "copy", "-f", "null", "-", "-f", "null", "-")
		trace.Stdin = bytes.NewReader(r.stream)
		if said, err := trace.CombinedOutput(); err != nil || bytes.Contains(said, []byte("Frame num gap")) || !bytes.Contains(said, []byte("slice_qp_delta")) {
			t.Errorf("ffmpeg: %v: %s", err, said[max(len(said)-500, 0):])
		}
	})
}

func TestDroppableFramesMayEachBeLeftOut(t *testing.T) {
	eachEncoder(t, true, func(t *testing.T, _ Codec, e codec.Encoder) {
		r, random, droppable := newReceiver(t), rand.New(rand.NewPCG(1, 2)), true
		if err := e.Prepare(small); err != nil {
			t.Fatal(err)
		}
		for n := range 150 {
			plan := codec.Plan{Quantizer: random.IntN(15)}
			if random.IntN(30) == 0 {
				plan.Past = codec.Lost
			}
			droppable = !droppable && !e.NeedsKey(small, plan)
			plan.Droppable = droppable
			source := picture(small, n)
			data, _, err := e.Encode(source, plan)
			if err != nil {
				t.Fatal(err)
			}
			if !droppable || random.IntN(2) == 0 {
				r.expect(data, source)
			}
		}
	})
}

// foreign is the access units of a stream from ffmpeg.
func foreign(t testing.TB, arguments string) (units [][]byte) {
	all := "-v error -f lavfi -i testsrc2=s=96x64 -frames:v 12 -c:v libx264 -aud 1 " + arguments + " -f h264 -"
	stream, err := exec.Command("ffmpeg", strings.Fields(all)...).Output()
	if err != nil {
		t.Fatal(err)
	}
	for unit := range annexb.Units(stream) {
		if annexb.Type(unit) == annexb.Delimiter {
			units = append(units, nil)
		}
		units[len(units)-1] = append(append(units[len(units)-1], annexb.StartCode...), unit...)
	}
	return units
}

func TestAnotherEncodersStreamComesWithItsLookAndInItsOrder(t *testing.T) {
	for arguments, least := range map[string]int{"-bf 0": 12, "-bf 0 -slices 3 -profile:v baseline": 12, "-bf 2 -b_strategy 0 -slices 2": 9} {
		units := foreign(t, arguments+" -colorspace bt709 -color_range pc")
		var shown [4][][]byte
		for i, c := range []Codec{quick, free, threaded, alone} {
			d := c.NewDecoder()
			for _, unit := range units {
				f, err := d.Decode(unit)
				if err != nil || f != nil && f.Look != (media.Look{Matrix: media.BT709, FullRange: true}) {
					t.Fatal(arguments, c, err)
				}
				if f != nil {
					shown[i] = append(shown[i], f.Data)
				}
			}
			d.Close()
			if len(shown[i]) < least {
				t.Fatalf("%s: decoder %d showed %d", arguments, i, len(shown[i]))
			}
			if (least == 12 || !c.OnlyOpenH264) && !bytes.Equal(bytes.Join(shown[0], nil), bytes.Join(shown[i], nil)) {
				t.Errorf("%s: decoder %d differs from the first", arguments, i)
			}
		}
	}
}

func TestAfterDamageOnlyAKeyframeIsTaken(t *testing.T) {
	units := foreign(t, "-bf 0 -slices 2 -profile:v baseline")
	for _, c := range []Codec{quick, free, threaded, alone} {
		d := c.NewDecoder()
		for step, want := range []struct {
			data    []byte
			shown   bool
			needKey bool
		}{{units[1], false, true}, {units[0], true, false}, {units[1][:annexb.SecondSlice(units[1])/2], false, false}, {units[2], false, true}, {units[0], true, false}} {
			if f, err := d.Decode(want.data); f != nil != want.shown || err == nil != want.shown || errors.Is(err, codec.ErrNeedKey) != want.needKey {
				t.Errorf("%v, step %d: %v", c, step, err)
			}
		}
		d.Close()
	}
}

func TestADamagedSEICostsNoPicture(t *testing.T) {
	key := append([]byte(annexb.StartCode+"\x06\x05\x3Cless than it states\x80"), foreign(t, "-bf 0")[0]...)
	for _, c := range []Codec{quick, free} {
		d := c.NewDecoder()
		if f, err := d.Decode(key); f == nil {
			t.Errorf("%v: %v", c, err)
		}
		d.Close()
	}
}

func TestALenientDecoderGoesOnAfterDamage(t *testing.T) {
	units := foreign(t, "-bf 0 -profile:v baseline")
	units[1] = units[1][:len(units[1])/2]
	for _, c := range []Codec{{Lenient: true}, {Lenient: true, OnlyOpenH264: true}} {
		d := c.NewDecoder()
		for i, unit := range units {
			if f, err := d.Decode(unit); f == nil && i != 1 {
				t.Errorf("%v, frame %d: %v", c, i, err)
			}
		}
		d.Close()
	}
}

func TestALenientDecoderShowsWhatFFmpegDoes(t *testing.T) {
	d := Codec{Lenient: true}.NewDecoder()
	defer d.Close()
	for _, arguments := range []string{
		"-pix_fmt yuv422p", "-pix_fmt yuv444p10le", "-pix_fmt yuv420p10le", "-flags +ildct", "-x264-params crop-rect=6,2,4,8",
	} {
		key := foreign(t, "-bf 0 "+arguments)[0]
		player := exec.Command("ffmpeg", strings.Fields("-v error -flags unaligned -f h264 -i - -sws_flags neighbor -pix_fmt yuv420p -f rawvideo -")...)
		player.Stdin = bytes.NewReader(key)
		want, _ := player.Output() // a failure leaves it empty
		f, err := d.Decode(key)
		if f == nil || len(f.Data) != len(want) || psnr(f, &media.Frame{Data: want}) < 25 || f.Interlaced != strings.Contains(arguments, "ildct") {
			t.Errorf("%s: %v", arguments, err)
		}
	}
}

func TestWhatCannotBeShownIsRefusedByName(t *testing.T) {
	for arguments, want := range map[string]string{"-s 4112x16": "limit", "-pix_fmt yuv444p": "4:2:0"} {
		if _, err := quick.NewDecoder().Decode(foreign(t, arguments)[0]); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: %v", arguments, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	units := foreign(f, "-bf 0 -slices 2")
	f.Add(units[0], units[1])
	f.Add(units[0], foreign(f, "-bf 0 -pix_fmt yuv422p10le")[0])
	f.Fuzz(func(t *testing.T, key, next []byte) {
		for _, c := range []Codec{quick, free, threaded, alone, {Lenient: true}} {
			d := c.NewDecoder()
			for _, data := range [][]byte{key, next} {
				if shown, _ := d.Decode(data); shown != nil && shown.Check() != nil {
					t.Errorf("showed %v", shown.Size)
				}
			}
			d.Close()
		}
	})
}

func FuzzEscaping(f *testing.F) {
	f.Add([]byte{0, 0, 0, 0, 1, 0, 0, 3, 0, 0, 4, 0, 0})
	f.Fuzz(func(t *testing.T, data []byte) {
		out := appendEscaped(nil, data)
		if bytes.Contains(out, []byte{0, 0, 0}) || bytes.Contains(out, []byte{0, 0, 1}) || !bytes.Equal(appendRBSP(nil, out), data) {
			t.Errorf("%x became %x", data, out)
		}
	})
}
