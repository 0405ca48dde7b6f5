package pipeline

import (
	"cmp"
	"time"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/codec/opus"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/receive"
	"github.com/confer-rtc/confer/pipeline/internal/send"
)

// defaultMode is what a camera is asked for when Config names no size or rate.
var defaultMode = capture.Mode{Size: media.Size{Width: 1280, Height: 720}, FPS: 30}

func (c *Call) openMicrophone() (err error) {
	if c.config.Audio == None {
		return nil
	}
	c.microphone, err = send.OpenMicrophone(send.MicrophoneOptions{
		Name: c.config.Audio, Raw: c.config.AudioRaw, Music: c.config.Music, Channels: c.config.AudioChannels,
		Codec: opus.Codec{}, Notice: c.config.Notice, Changed: c.announce,
	}, c.admission)
	if err == nil && c.config.Music && c.config.AudioOut != None && c.microphone.InRoom() {
		c.config.Notice("With --music no echo is cancelled, so listen through headphones.")
	}
	return err
}

func (c *Call) openCamera() (err error) {
	if c.config.Video == None {
		return nil
	}
	k := &c.codecs
	most := capture.Mode{Size: c.config.Size, FPS: float64(c.config.FPS)}
	want := capture.Mode{Size: cmp.Or(most.Size, defaultMode.Size), FPS: cmp.Or(most.FPS, defaultMode.FPS)}
	c.camera, err = send.OpenCamera(send.CameraOptions{
		Name: c.config.Video, Want: want, Most: most, Orientation: c.config.Orientation,
		Codecs: k.set, NamedH264: k.namedH264, QuickH264: k.offersH264 && k.h264.EncodesQuickly(), SpareCore: k.spareCore,
		MaxBitrate: c.config.MaxBitrate, PreferDetail: c.config.PreferDetail,
		Events: c.stageEvents(), AfterEncode: c.config.Experiment.afterEncode, Source: c.config.Experiment.camera,
	}, c.admission)
	if err == nil && c.microphone != nil {
		err = c.microphone.KeepTime(c.camera)
	}
	return err
}

func (c *Call) openSpeaker() (err error) {
	if c.config.AudioOut == None {
		return nil
	}
	played := func([]int16, time.Time) {}
	if c.microphone != nil {
		played = c.microphone.Played
	}
	c.speaker, err = receive.OpenSpeaker(c.config.AudioOut, c.config.Music, played, c.admission, c.config.Notice)
	return err
}

func (c *Call) startInputs() {
	if c.microphone != nil {
		c.input("sound", func() error { return c.microphone.Run(c.ctx) })
	}
	var preview func(*media.Frame)
	if c.hasWindow() {
		preview = c.tile(selfID)
	}
	if c.camera != nil {
		c.input("video", func() error { return c.camera.Run(c.ctx, preview) })
	}
}

// input runs a device. One that ends takes its stream with it, and one that fails takes the call.
func (c *Call) input(kind string, run func() error) {
	c.running.Go(func() {
		err := run()
		switch {
		case c.ctx.Err() != nil:
		case err != nil:
			c.end(err)
		default:
			c.config.Notice("The " + kind + " input has ended. The call goes on without it.")
		}
	})
}
