package vp8

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
)

var pool media.Pool

func frame(size media.Size, n int) *media.Frame {
	f := pool.I420(size)
	for i := range f.Data {
		x, y := float64(i%size.Width+3*n), float64(i/size.Width+n)
		f.Data[i] = byte(128 + 60*math.Sin(x/7)*math.Cos(y/5) + 30*math.Sin(x*y/900))
	}
	return f
}

func psnr(a, b *media.Frame) float64 {
	var sum float64
	for i := range a.Pixels() {
		sum += math.Pow(float64(a.Data[i])-float64(b.Data[i]), 2)
	}
	return 10 * math.Log10(255*255*float64(a.Pixels())/sum)
}

func TestPicturesSurviveAnyChangeOfSize(t *testing.T) {
	var e Encoder
	var d Decoder
	defer e.Close()
	defer d.Close()
	for _, size := range []media.Size{{Width: 160, Height: 90}, {Width: 91, Height: 161}, {Width: 320, Height: 180}} {
		if size.Width == 160 && e.Prepare(size) != nil {
			t.Fatal("cannot prepare")
		}
		for n := range 4 {
			in := frame(size, n)
			data, key, err := e.Encode(in, codec.Plan{Quantizer: 10})
			if err != nil || key != (n == 0) || key && KeySize(data) != size {
				t.Fatalf("frame %d of %v: key %v, error %v", n, size, key, err)
			}
			out, err := d.Decode(data)
			if err != nil || out.Size != size || psnr(in, out) < 35 {
				t.Fatalf("frame %d of %v came out wrong: %v", n, size, err)
			}
		}
	}
}

// One decoder gets every frame and the other only those that were sent. They must agree to the bit.
func TestDiscardedFramesLeaveNoTrace(t *testing.T) {
	var e Encoder
	var all, sent Decoder
	defer e.Close()
	defer all.Close()
	defer sent.Close()
	type coded struct{ data, want []byte }
	var waiting []coded
	random, recovered := rand.New(rand.NewPCG(1, 2)), 0
	for n := range 800 {
		for len(waiting) > 0 && random.IntN(3) > 0 {
			got, err := sent.Decode(waiting[0].data)
			if err != nil || !bytes.Equal(got.Data, waiting[0].want) {
				t.Fatalf("the receiver went astray before frame %d: %v", n, err)
			}
			waiting = waiting[1:]
		}
		past := codec.Sent
		switch {
		case len(waiting) > 0 && random.IntN(2) == 0:
			past, waiting = codec.Discarded, nil
		case len(waiting) > 0:
			past = codec.Waiting
		case random.IntN(40) == 0:
			past = codec.Lost
		}
		data, key, err := e.Encode(frame(media.Size{Width: 96, Height: 64}, n), codec.Plan{Quantizer: 4 + random.IntN(59), Past: past})
		if err != nil {
			t.Fatal(err)
		}
		if past == codec.Discarded && !key {
			recovered++
		}
		want, err := all.Decode(data)
		if err != nil {
			t.Fatal(err)
		}
		waiting = append(waiting, coded{bytes.Clone(data), want.Data})
	}
	if recovered < 40 {
		t.Errorf("only %d discards were mended without a keyframe", recovered)
	}
}

func TestDroppableFramesMayEachBeLeftOut(t *testing.T) {
	var e Encoder
	var all, some Decoder
	defer e.Close()
	defer all.Close()
	defer some.Close()
	random := rand.New(rand.NewPCG(1, 2))
	for n := range 200 {
		plan := codec.Plan{Quantizer: 4 + random.IntN(59), Droppable: n%2 == 1}
		data, _, err := e.Encode(frame(media.Size{Width: 96, Height: 64}, n), plan)
		if err != nil {
			t.Fatal(err)
		}
		want, err := all.Decode(data)
		if err != nil {
			t.Fatal(err)
		}
		if plan.Droppable && random.IntN(2) == 0 {
			continue
		}
		if got, err := some.Decode(data); err != nil || !bytes.Equal(got.Data, want.Data) {
			t.Fatalf("the receiver went astray at frame %d: %v", n, err)
		}
	}
}

func TestDecoderRefusesWhatItCannotShow(t *testing.T) {
	var e Encoder
	var d Decoder
	defer e.Close()
	defer d.Close()
	size := media.Size{Width: 64, Height: 64}
	key, _, _ := e.Encode(frame(size, 0), codec.Plan{Quantizer: 20})
	key = bytes.Clone(key)
	next, _, _ := e.Encode(frame(size, 1), codec.Plan{Quantizer: 20})
	if _, err := d.Decode(next); !errors.Is(err, codec.ErrNeedKey) {
		t.Errorf("a frame with no reference gave %v", err)
	}
	copy(key[6:], []byte{0xff, 0x3f, 0xff, 0x3f})
	if _, err := d.Decode(key); err == nil || !strings.Contains(err.Error(), "limit") {
		t.Errorf("a picture of 16383x16383 gave %v", err)
	}
}

func FuzzKeySize(f *testing.F) {
	f.Add([]byte{0, 0, 0, 0x9d, 1, 0x2a, 64, 0, 64, 0})
	f.Add([]byte{0, 0, 0, 0x9d})
	f.Fuzz(func(t *testing.T, data []byte) {
		if size := KeySize(data); size.Width < 0 || size.Width >= 1<<14 || size.Height < 0 || size.Height >= 1<<14 {
			t.Errorf("read %v", size)
		}
	})
}
