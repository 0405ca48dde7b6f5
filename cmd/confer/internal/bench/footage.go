package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
)

const (
	// A clip is held in memory, so it is short.
	clipFrames  = 90
	soundBlocks = 500
	// loadTimeout allows for files that play at their own pace.
	loadTimeout = 30 * second
)

// Footage names what is sent.
type Footage struct {
	// Video and Audio are files. Empty ones mean the test pattern and a voice-like hum.
	Video, Audio string
	// Size has even sides.
	Size media.Size
	FPS  int
}

// Load reads the start of the files, cropped and scaled to the size.
func (f Footage) Load(ctx context.Context, notice func(string)) (*meter.Clip, error) {
	clip := &meter.Clip{Size: f.Size, FPS: f.FPS}
	limited, cancel := context.WithTimeout(ctx, loadTimeout)
	defer cancel()
	var loading sync.WaitGroup
	var videoErr, audioErr error
	loading.Go(func() {
		if clip.Audio, audioErr = f.sound(limited, notice); audioErr != nil {
			cancel()
		}
	})
	if clip.Frames, videoErr = f.frames(limited, notice); videoErr != nil {
		cancel()
	}
	loading.Wait()
	err := cmp.Or(context.Cause(ctx), videoErr, audioErr)
	if err == nil && len(clip.Frames) == 0 {
		err = fmt.Errorf("%s gave no pictures: choose another file for --video", f.Video)
	}
	if err == nil && len(clip.Audio) == 0 {
		err = fmt.Errorf("%s gave no sound: choose another file for --audio", f.Audio)
	}
	return clip, err
}

// isFile keeps the benchmark from opening a camera or a microphone.
func isFile(flag, name string) error {
	info, err := os.Stat(name)
	if err == nil && !info.Mode().IsRegular() {
		err = fmt.Errorf("%s is not one", name)
	}
	if err != nil {
		return fmt.Errorf("%s takes a file: %w", flag, err)
	}
	return nil
}

func (f Footage) frames(ctx context.Context, notice func(string)) (frames [][]byte, err error) {
	mode := capture.Mode{Size: f.Size, FPS: float64(f.FPS)}
	if f.Video == "" {
		pattern := capture.NewPattern(mode)
		for n := range clipFrames {
			frames = append(frames, pattern.Frame(n).Data) // never released, so never reused
		}
		return frames, nil
	}
	if err := isFile("--video", f.Video); err != nil {
		return nil, err
	}
	video, err := capture.VideoOptions{Want: mode, Notice: notice}.Open(f.Video)
	if err != nil {
		return nil, err
	}
	ctx, enough := context.WithCancel(ctx)
	defer enough()
	var converter yuv.Converter
	err = video.Run(ctx, func(raw *media.Frame) {
		picture, err := converter.Convert(raw)
		if err != nil {
			return // as in a call, a damaged frame is left out
		}
		defer picture.Release()
		if frames = append(frames, cropAndScale(f.Size, picture)); len(frames) == clipFrames {
			enough()
		}
	})
	return frames, errors.Join(err, video.Close())
}

// cropAndScale crops a frame to the aspect ratio of size, and scales it. Black bars would make the clip cheaper to encode.
func cropAndScale(size media.Size, picture *media.Frame) []byte {
	kept := media.Size{
		Width:  max(1, min(picture.Width, picture.Height*size.Width/size.Height)),
		Height: max(1, min(picture.Height, picture.Width*size.Height/size.Width)),
	}
	var pool media.Pool
	cropped, scaled := pool.I420(kept), pool.I420(size)
	left, top := (picture.Width-kept.Width)/4, (picture.Height-kept.Height)/4 // in chroma samples
	crop := func(to, from []byte, width, stride, start int) {
		for line := range len(to) / width {
			copy(to[line*width:][:width], from[start+line*stride:])
		}
	}
	y, u, v := cropped.Planes()
	fromY, fromU, fromV := picture.Planes()
	stride := picture.Chroma().Width
	crop(y, fromY, kept.Width, picture.Width, 2*(top*picture.Width+left))
	crop(u, fromU, kept.Chroma().Width, stride, top*stride+left)
	crop(v, fromV, kept.Chroma().Width, stride, top*stride+left)
	yuv.Scale(scaled, cropped)
	return scaled.Data
}

func (f Footage) sound(ctx context.Context, notice func(string)) (samples []int16, err error) {
	if f.Audio == "" {
		return meter.Hum(), nil
	}
	if err := isFile("--audio", f.Audio); err != nil {
		return nil, err
	}
	audio, err := capture.AudioOptions{Notice: notice}.Open(f.Audio)
	if err != nil {
		return nil, err
	}
	ctx, enough := context.WithCancel(ctx)
	defer enough()
	err = audio.Run(ctx, func(block media.AudioBlock) {
		if samples = append(samples, block.Samples[:]...); len(samples) == soundBlocks*media.BlockSamples {
			enough()
		}
	})
	return samples, errors.Join(err, audio.Close())
}
