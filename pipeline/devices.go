package pipeline

import (
	"cmp"
	"time"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/codec/opus"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/device"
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
		Codec: opus.Codec{}, Notice: c.config.Notice, Changed: c.announce, Ended: c.inputEnded("sound"),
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
	source := c.config.Experiment.camera
	if source == nil {
		options := capture.VideoOptions{Want: want, Notice: c.config.Notice, H264: k.set[media.H264] != nil, PreferH264: k.namedH264}
		if c.video, err = device.OpenCamera(c.config.Video, options, c.inputEnded("video")); err != nil {
			return err
		}
		source = c.video
	}
	c.camera, err = send.OpenCamera(send.CameraOptions{
		Source: source, Want: want, Most: most, Orientation: c.config.Orientation,
		Codecs: k.forCamera(), NamedH264: k.namedH264, FastH264: k.offersH264 && k.h264.EncodesQuickly(), SpareCore: k.spareCore,
		MaxBitrate: c.config.MaxBitrate, PreferDetail: c.config.PreferDetail,
		Events: c.stageEvents(), AfterEncode: c.config.Experiment.afterEncode,
	}, c.admission)
	if err == nil && c.microphone != nil && c.video != nil {
		first, _ := c.video.Present()
		err = c.microphone.KeepTime(first)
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
		c.running.Go(func() { _ = c.microphone.Run(c.ctx) }) // inputEnded gets the errors
	}
	var preview func(*media.Frame)
	if c.hasWindow() {
		preview = c.tile(selfID)
	}
	if c.camera != nil {
		c.running.Go(func() { _ = c.camera.Run(c.ctx, preview) })
	}
}

// inputEnded handles the end of an input, which stops only its stream. A failure ends the call, unless the
// input was chosen in mid-call, in which case the user is there to choose another.
func (c *Call) inputEnded(kind string) func(error, bool) {
	return func(err error, replacement bool) {
		switch {
		case err == nil:
			c.config.Notice("The " + kind + " input has ended. The call goes on without it.")
		case replacement:
			c.config.Notice("The " + kind + " input has failed, and the call goes on without it: " + err.Error())
		default:
			c.end(err)
		}
	}
}
