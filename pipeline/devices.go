package pipeline

import (
	"cmp"
	"context"
	"time"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/device"
	"github.com/confer-rtc/confer/pipeline/internal/receive"
	"github.com/confer-rtc/confer/pipeline/internal/screenshare"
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
		Notice: c.notice, Muted: c.muted, Changed: c.noteMicrophone, Ended: c.inputEnded("sound"),
	}, c.admission)
	if err != nil {
		return err
	}
	c.update(func(s *state) { s.microphone = on })
	if c.noteMicrophone(c.microphone); c.config.Music && c.config.AudioOut != None && c.microphone.InRoom() {
		c.notice("With --music no echo is cancelled, so listen through headphones.")
	}
	return nil
}

func (c *Call) muted() bool { return c.state().microphone != on }

func (c *Call) noteMicrophone(k *send.Microphone) {
	c.update(func(s *state) { s.microphoneName, s.microphoneAbsent = k.Name(), k.Absent() })
}

func (c *Call) cameraOff() bool { return c.state().camera != on }

func (c *Call) openCamera() (err error) {
	if c.config.Video == None {
		return nil
	}
	c.update(func(s *state) { s.camera = on })
	k := &c.codecs
	most := capture.Mode{Size: c.config.Size, FPS: float64(c.config.FPS)}
	want := capture.Mode{Size: cmp.Or(most.Size, defaultMode.Size), FPS: cmp.Or(most.FPS, defaultMode.FPS)}
	source := c.config.Experiment.camera
	if source == nil {
		options := capture.VideoOptions{Want: want, Notice: c.notice, H264: k.set[media.H264] != nil, PreferH264: k.namedH264}
		if c.video, err = device.OpenCamera(c.config.Video, options, c.cameraOff, c.inputEnded("video")); err != nil {
			return err
		}
		source = c.video
		c.noteCamera()
	}
	c.camera, err = send.OpenCamera(send.CameraOptions{
		Source: source, Off: c.cameraOff, Want: want, Most: most, Orientation: c.config.Orientation,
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
	if c.speaker, err = receive.OpenSpeaker(c.config.AudioOut, c.config.Music, played, c.admission, c.notice); err == nil {
		c.noteLoudspeaker()
	}
	return err
}

func (c *Call) openSharer() error {
	c.sharer = screenshare.Sharer{
		VP8: c.codecs.set[media.VP8], Admission: c.admission, Notice: c.notice,
		Viewers: func() (all []*screenshare.Viewer) {
			for _, m := range c.state().members {
				all = append(all, &m.viewer)
			}
			return all
		},
		Changed: func(phase screenshare.Phase) {
			if c.update(func(s *state) { s.share = phase }); phase == screenshare.Idle {
				c.recorder.End(ownScreenID)
			}
		},
	}
	return nil
}

// startSharing takes a value of --share. Unless it is in the background, it waits for the user to choose
// a screen in the desktop's dialog.
func (c *Call) startSharing(name string, background bool) error {
	return c.sharer.Start(c.ctx, func(ctx context.Context) (capture.Video, error) { return capture.OpenScreen(ctx, name, c.notice) }, background)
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
			c.notice("The " + kind + " input has ended. The call goes on without it.")
		case replacement:
			c.notice("The " + kind + " input has failed, and the call goes on without it: " + err.Error())
		default:
			c.end(err)
		}
	}
}
