package main

import (
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/interceptor"
	"github.com/pion/interceptor/pkg/twcc"
	"github.com/pion/rtcp"
	"github.com/pion/sdp/v3"
	"github.com/pion/webrtc/v4"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/peer"
)

// pionPlayer counts what a plain pion peer gets over WHEP.
type pionPlayer struct {
	frames, withoutMID, described atomic.Int64
	reading                       sync.WaitGroup
}

// playWithPion agrees to transport-wide feedback, and gives it at this interval or, for zero, never.
func playWithPion(t *testing.T, host *testenv.Program, interval time.Duration) *pionPlayer {
	engine, interceptors := &webrtc.MediaEngine{}, &interceptor.Registry{}
	check(engine.RegisterDefaultCodecs())
	if interval > 0 {
		interceptors.Add(must(twcc.NewSenderInterceptor(twcc.SendInterval(interval))))
	}
	kinds := []webrtc.RTPCodecType{webrtc.RTPCodecTypeVideo, webrtc.RTPCodecTypeAudio}
	for _, kind := range kinds {
		engine.RegisterFeedback(webrtc.RTCPFeedback{Type: webrtc.TypeRTCPFBTransportCC}, kind)
		for _, uri := range []string{sdp.SDESMidURI, sdp.TransportCCURI} {
			check(engine.RegisterHeaderExtension(webrtc.RTPHeaderExtensionCapability{URI: uri}, kind))
		}
	}
	settings := webrtc.SettingEngine{LoggerFactory: peer.Quiet}
	settings.SetIncludeLoopbackCandidate(true)
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	api := webrtc.NewAPI(webrtc.WithMediaEngine(engine), webrtc.WithInterceptorRegistry(interceptors), webrtc.WithSettingEngine(settings))
	pc, p := must(api.NewPeerConnection(webrtc.Configuration{})), new(pionPlayer)
	t.Cleanup(func() {
		check(pc.GracefulClose())
		p.reading.Wait()
	})
	for _, kind := range kinds {
		must(pc.AddTransceiverFromKind(kind, webrtc.RTPTransceiverInit{Direction: webrtc.RTPTransceiverDirectionRecvonly}))
	}
	pc.OnTrack(func(track *webrtc.TrackRemote, receiver *webrtc.RTPReceiver) {
		p.reading.Go(func() { p.readRTP(track, receiver.RTPTransceiver().Mid()) })
		p.reading.Go(func() { p.readRTCP(receiver) })
	})
	check(pc.SetLocalDescription(must(pc.CreateOffer(nil))))
	<-webrtc.GatheringCompletePromise(pc)

	request := must(http.NewRequest(http.MethodPost, whepEndpoint(host), strings.NewReader(pc.LocalDescription().SDP)))
	request.Header = http.Header{"Authorization": {"Bearer " + host.WatchLink}, "Content-Type": {"application/sdp"}}
	request.Close = true
	response := must(http.DefaultClient.Do(request))
	answer := must(io.ReadAll(response.Body))
	check(response.Body.Close())
	check(pc.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeAnswer, SDP: string(answer)}))
	return p
}

func (p *pionPlayer) readRTP(track *webrtc.TrackRemote, mid string) {
	const midID = 1 // it was registered first
	for {
		packet, _, err := track.ReadRTP()
		if err != nil {
			return
		}
		if string(packet.GetExtension(midID)) != mid {
			p.withoutMID.Add(1)
		}
		if packet.Marker && track.Kind() == webrtc.RTPCodecTypeVideo {
			p.frames.Add(1)
		}
	}
}

func (p *pionPlayer) readRTCP(receiver *webrtc.RTPReceiver) {
	for {
		packets, _, err := receiver.ReadRTCP()
		if err != nil {
			return
		}
		for _, packet := range packets {
			if _, ok := packet.(*rtcp.SourceDescription); ok {
				p.described.Add(1)
			}
		}
	}
}

func TestPlayersWithSlowOrNoFeedbackGetEveryFrame(t *testing.T) {
	t.Parallel()
	host := testenv.Call(t)
	slow, silent := playWithPion(t, host, time.Second), playWithPion(t, host, 0)
	host.AwaitNotice("Player 3 agreed to transport-wide congestion feedback and sends none")
	for _, p := range []*pionPlayer{slow, silent} {
		since, before := time.Now(), p.frames.Load()
		host.Await("a second at the full frame rate", func() bool {
			elapsed, frames := time.Since(since), p.frames.Load()
			if elapsed < time.Second {
				return false
			}
			fps := float64(frames-before) / elapsed.Seconds()
			since, before = time.Now(), frames
			return fps > 28
		})
		host.Await("a source description", func() bool { return p.described.Load() > 0 })
		if n := p.withoutMID.Load(); n > 0 {
			t.Errorf("%d packets did not name their media section", n)
		}
	}
	host.Stop()
}
