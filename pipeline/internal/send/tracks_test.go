package send

import (
	"context"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/opus"
	"github.com/confer-rtc/confer/internal/codec/vp8"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/receive"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

// lossyWire drops every 50th RTP packet.
type lossyWire struct {
	rtp, rtcp func(*stage.Packet)
	packets   int
}

func (w *lossyWire) WriteRTP(h *rtp.Header, payload []byte) error {
	data, err := rtp.Packet{Header: *h, Payload: payload}.Marshal()
	if w.packets++; w.packets%50 != 0 {
		w.rtp(stage.NewPacket(data, time.Now()))
	}
	return err
}

func (w *lossyWire) WriteRTCP(packets []rtcp.Packet) error {
	data, err := rtcp.Marshal(packets)
	w.rtcp(stage.NewPacket(data, time.Now()))
	return err
}

// addTracks gives every track of a kind the same payload types, so only the MID tells them apart.
func addTracks(p *stream.Parameters, first uint32, videoMID, audioMID string) {
	track := func(ssrc uint32, mid string) stream.Track {
		return stream.Track{Send: true, Receive: true, SSRC: ssrc, MID: mid, MIDExtension: 1, TWCC: 2}
	}
	p.Video = append(p.Video, stream.VideoTrack{Track: track(first, videoMID), Formats: []stream.Format{{PayloadType: 96, RTX: 97}}, RTXSSRC: first + 2})
	p.Audio = append(p.Audio, stream.AudioTrack{Track: track(first+1, audioMID), PayloadType: 111})
}

func never() bool { return false }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestEachTrackReachesItsOwnPlaceWithItsOwnSizeAndChannels(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var clock rbe.Clock
		scheduler := must(rbe.New(rbe.Config{Clock: &clock, Lanes: 2}))
		events := stage.Events{Notice: func(line string) { t.Error(line) }, Fail: func(err error) { t.Error(err) }, Trace: func(stage.Point, time.Time) {}}
		admitter := must(admission.New(scheduler))
		ctx, stop := context.WithCancel(t.Context())
		sending := Options{ID: 1, MaxBitrate: media.Mbps, Events: events, VideoSent: func(media.EncodedFrame) bool { return false }}
		receiving := receive.Options{ID: 2, Events: events, RTT: func() time.Duration { return time.Millisecond }}
		modes := []capture.Mode{{Size: media.Size{Width: 320, Height: 180}, FPS: 30}, {Size: media.Size{Width: 480, Height: 270}, FPS: 10}}
		var shown, heard [2]int
		for i, mode := range modes {
			camera := must(OpenCamera(CameraOptions{Source: capture.NewPattern(mode), Off: never, Want: mode, Codecs: codec.Set{vp8.Codec{}}, Events: events}, admitter))
			defer func() { _ = camera.Close() }()
			go func() { _ = camera.Run(ctx, nil) }()
			sending.Cameras = append(sending.Cameras, camera)
			sending.Microphones = append(sending.Microphones, &Microphone{options: MicrophoneOptions{Muted: never}, layout: []media.Layout{media.Speech, media.Music}[i]})
			receiving.Videos = append(receiving.Videos, receive.Video{
				Codecs: codec.Set{vp8.Codec{}}, Arrived: sending.VideoSent,
				Show: func(f *media.Frame) {
					if f.Size == mode.Size {
						shown[i]++
					}
					f.Release()
				},
			})
			receiving.Audios = append(receiving.Audios, receive.Audio{Arrived: func(s media.AudioPacket) {
				const stereo = 4 // in the first byte (RFC 6716, section 3.1)
				if packet, _ := opus.Inspect(s.Data); s.Data[0]&stereo == byte(i)*stereo {
					heard[i] += packet.Samples
				}
			}})
		}
		in := must(receive.NewPeer(receiving))
		sending.RTCP = func([]rtcp.Packet, time.Time) {}
		out := must(NewPeer(sending))
		request := out.Request()
		request.Reservations = append(request.Reservations, in.Reservations()...)
		must(0, admitter.Admit(request))
		parameters := stream.Parameters{QuickFeedback: true}
		addTracks(&parameters, 1, "face", "voice")
		addTracks(&parameters, 11, "screen", "music")
		in.Connect(parameters, &lossyWire{rtcp: out.PutRTCP}, time.Now())
		out.Connect(parameters, &lossyWire{rtp: in.PutRTP, rtcp: (*stage.Packet).Recycle}, time.Now())
		out.Start()

		for tick := range 4000 {
			if tick%10 == 0 {
				b := media.AudioBlock{Captured: time.Now()}
				for i := range b.Samples {
					b.Samples[i] = int16(8000 * math.Sin(float64((tick*48+i/2)*(1+i%2))/10))
				}
				sending.Microphones[0].offer(b)
				for range 4 {
					sending.Microphones[1].offer(b)
					b.Captured = b.Captured.Add(media.Music.Time())
				}
			}
			synctest.Wait()
			clock.Advance(time.Millisecond)
			time.Sleep(time.Millisecond)
		}
		stop()
		synctest.Wait()
		stats := out.Stats(time.Now())
		if shown[0] < 115 || shown[1] < 38 || shown[1] > 41 || min(heard[0], heard[1]) < 3.7*media.SampleRate ||
			stats.Counts.Retransmitted == 0 || stats.Counts.Keyframes != 2 || stats.Counts.Bytes.Per(4*time.Second) > 1.1*media.Mbps {
			t.Errorf("%v pictures and %v samples came, of %+v", shown, heard, stats.Counts)
		}
		scheduler.Close()
		out.Close()
		in.Close()
	})
}
