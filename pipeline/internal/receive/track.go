package receive

import (
	"sync/atomic"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/playout"
)

// Video describes a video track.
type Video struct {
	// Codecs has every codec that a connection may negotiate.
	Codecs codec.Set
	// Threaded says that the decoder of H.264 may use a second thread.
	Threaded bool
	// Show takes each frame when it is due, and must release it. Without it nothing is decoded.
	Show func(*media.Frame)
	// Smooth shows the frames evenly, and not each as soon as it can be.
	Smooth bool
	// Screen says that it is a shared screen, which is decoded off the lanes and shown at once.
	Screen bool
	// Arrived sees each frame, and must not keep its data. It may ask for a keyframe.
	Arrived func(media.EncodedFrame) (askKey bool)
}

type videoTrack struct {
	Video
	peer      *Peer
	place     int
	decoder   *decoder    // nil without Show
	presenter *presenter  // nil without Show, and for a screen
	broken    atomic.Bool // tells reassemble to send a PLI and wait for a keyframe

	// The peer's lock guards these.
	stream *stream.VideoReceiver // nil while the connection has no such track
	frames uint64
	size   media.Size
	codec  media.Codec
}

func newVideoTrack(p *Peer, video Video, place int) *videoTrack {
	v := &videoTrack{Video: video, peer: p, place: place}
	if v.Show != nil {
		v.decoder = newDecoder(v)
	}
	if v.Show != nil && !v.Screen {
		v.presenter = newPresenter(v)
	}
	return v
}

// put takes a whole frame from reassemble.
func (v *videoTrack) put(coded media.EncodedFrame) {
	if !v.Screen {
		v.peer.options.Events.Trace(stage.Reassembled, coded.Captured)
	}
	if v.decoder != nil {
		v.decoder.put(coded)
	}
	v.frames++
	if coded.Key {
		v.codec, v.size = coded.Codec, v.Codecs[coded.Codec].KeySize(coded.Data)
	}
	if v.Arrived(coded) {
		v.stream.RefreshKey()
	}
}

func (v *videoTrack) name(process string) string {
	return stage.TrackName(process, v.peer.options.ID, v.place)
}

func (v *videoTrack) close() {
	if v.decoder != nil {
		v.decoder.close()
	}
	if v.presenter != nil {
		v.presenter.alarm.Stop()
	}
}

// Audio describes an audio track, in mono or stereo.
type Audio struct {
	// Speaker is nil if it is not played.
	Speaker *Speaker
	// Arrived sees each packet, and must not keep its data.
	Arrived func(media.AudioPacket)
}

type audioTrack struct {
	Audio
	playout *playout.Peer // nil without a Speaker
}

func newAudioTrack(audio Audio) (a *audioTrack, err error) {
	a = &audioTrack{Audio: audio}
	if a.Speaker != nil {
		a.playout, err = playout.NewPeer()
	}
	return a, err
}

func (a *audioTrack) put(coded media.AudioPacket) {
	if a.playout != nil {
		a.playout.PutAudio(coded)
	}
	a.Arrived(coded)
}

func (a *audioTrack) close() {
	if a.playout != nil {
		a.Speaker.mixer.Remove(a.playout)
		a.playout.Close()
	}
}
