package vp8

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"os/exec"
	"testing"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
)

var small = media.Size{Width: 160, Height: 96}

// FFmpeg's decoder is not libvpx, and has to agree with it to the bit.
func TestEffortChangesWithoutAKeyframeInAnotherDecoderToo(t *testing.T) {
	var e Encoder
	var d Decoder
	defer e.Close()
	defer d.Close()
	ivf := append([]byte("DKIF\x00\x00\x20\x00VP80\xa0\x00\x60\x00\x1e\x00\x00\x00\x01"), make([]byte, 11)...)
	var want []byte
	for n := range 24 {
		in, thorough := frame(small, n), n/4%2 == 1
		data, key, err := e.Encode(in, codec.Plan{Quantizer: 20, Thorough: thorough})
		if err != nil || key != (n == 0) || (data[0]>>1&7 == 0) != thorough {
			t.Fatalf("frame %d: key %v, error %v", n, key, err)
		}
		ivf = append(binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint32(ivf, uint32(len(data))), uint64(n)), data...)
		out, err := d.Decode(data)
		if err != nil || psnr(in, out) < 32 {
			t.Fatalf("frame %d came out wrong: %v", n, err)
		}
		want = append(want, out.Data...)
	}
	ffmpeg := exec.Command("ffmpeg", "-v", "error", "-c:v", "vp8", "-i", "-", "-f", "rawvideo", "-")
	ffmpeg.Stdin = bytes.NewReader(ivf)
	if got, err := ffmpeg.Output(); err != nil || !bytes.Equal(got, want) {
		t.Errorf("ffmpeg gives %d other bytes for %d: %v", len(got), len(want), err)
	}
}

func TestTheNoiseQuantizerFollowsTheCamerasNoise(t *testing.T) {
	for deviation, want := range map[float64][2]int{0: {0, 3}, 2: {10, 14}} {
		var e Encoder
		random := rand.New(rand.NewPCG(1, 1))
		for range 10 {
			in := pool.I420(small)
			for i := range in.Data {
				in.Data[i] = byte(128.5 + deviation*random.NormFloat64())
			}
			if _, _, err := e.Encode(in, codec.Plan{Quantizer: 20}); err != nil {
				t.Fatal(err)
			}
		}
		if q := e.NoiseQuantizer(); q < want[0] || q > want[1] {
			t.Errorf("for a deviation of %v it is %d", deviation, q)
		}
		e.Close()
	}
}
