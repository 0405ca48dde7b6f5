package capture

import (
	"context"
	"errors"
	"net"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/gortsplib/v5/pkg/liberrors"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/media"
)

// rtspStream is a session that has been set up for one video track.
type rtspStream struct {
	camera *netCamera
	ctx    context.Context
	client gortsplib.Client

	// These belong to the client while it works on a request.
	request    *base.Request // the latest
	waiting    bool          // for its response
	answered   bool          // the camera speaks RTSP
	unplayable error         // what is wrong with its description

	// track belongs to the client's reading goroutine while it plays.
	track rtpTrack
}

// connectRTSP falls back on UDP. RTP within the TCP connection needs no reordering, and passes firewalls.
func (c *netCamera) connectRTSP(udp bool) (netStream, error) {
	s := &rtspStream{camera: c, ctx: c.ctx, track: rtpTrack{camera: c, transcoder: transcoder{ctx: c.ctx, fail: c.hangUp}}}
	transport := gortsplib.ProtocolTCP
	if udp {
		transport = gortsplib.ProtocolUDP
	}
	s.client = gortsplib.Client{
		Scheme: c.URL.Scheme, Host: c.URL.Host, Protocol: &transport, UserAgent: "confer", AnyPortEnable: true,
		// The camera's watchdog comes first.
		ReadTimeout: 2*c.times.silence + time.Second, WriteTimeout: c.times.dial,
		DialContext: forRTSP(c.dial), DialTLSContext: forRTSP(c.dialTLS),
		OnRequest: func(request *base.Request) { s.request, s.waiting = request, true }, OnResponse: s.inspect,
		// Without these the library writes to the log.
		OnPacketsLost: func(uint64) {}, OnDecodeError: s.track.leftOut, OnTransportSwitch: func(error) {},
	}
	if err := s.client.Start(); err != nil {
		return nil, err
	}
	defer context.AfterFunc(s.ctx, s.client.Close)()
	err := s.setUp()
	if err == nil {
		return s, nil
	}
	step := s.stop()
	// Cameras refuse TCP with all manner of statuses, or by hanging up.
	if err = s.explain(step, err); !udp && step == base.Setup && s.ctx.Err() == nil && err != errPassword && err != errNoPassword {
		if again, failure := c.connectRTSP(true); failure == nil {
			return again, nil
		}
	}
	return nil, err
}

type dialFunc = func(ctx context.Context, network, address string) (net.Conn, error)

// forRTSP makes lenient connections, and bounds the redirections that the library follows, each of which makes one.
func forRTSP(dial dialFunc) dialFunc {
	count := 0
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		if count++; count > 1+maxRedirects {
			return nil, errRedirected
		}
		conn, err := dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return newLenientConn(conn), nil
	}
}

// inspect sees each response before the library does.
func (s *rtspStream) inspect(response *base.Response) {
	if !s.waiting {
		return
	}
	s.waiting, s.answered = false, true
	if mend(s.request, response); s.request.Method == base.Describe && response.StatusCode == base.StatusOK {
		s.track.videoTrack, s.unplayable = chooseTrack(response.Body)
		response.Body = s.track.description
	}
}

// explain does not leave the port to be blamed for what a camera answers in a later step.
func (s *rtspStream) explain(step base.Method, err error) error {
	if status, ok := errors.AsType[liberrors.ErrClientBadStatusCode](err); ok {
		return s.camera.explainStatus(int(status.Code))
	}
	switch {
	case s.unplayable != nil:
		return s.unplayable
	case errors.As(err, new(liberrors.ErrClientAuthSetup)):
		return refusal("asks for a kind of authentication that is not known: set it to digest or basic")
	case s.answered && explainNetwork(err) == errNotUnderstood:
		return outage("its answer to " + string(step) + " is not understood")
	}
	return err
}

func (s *rtspStream) setUp() error {
	address := base.URL(*s.camera.URL)
	address.User = s.camera.User
	session, _, err := s.client.Describe(&address)
	if err != nil {
		return err
	}
	if err := s.track.needs(s.camera.options); err != nil {
		return err
	}
	video := session.Medias[0]
	// The library goes on with no address if the track's does not parse, and then panics.
	if control, _ := video.URL(session.BaseURL); control == nil {
		return outage("the address of its video track is not understood")
	}
	s.listAllTypes(video)
	_, err = s.client.Setup(session.BaseURL, video, 0, 0)
	return err
}

// listAllTypes has the library hand over the packets of any payload type that the video may come with.
func (s *rtspStream) listAllTypes(video *description.Media) {
	video.Formats = nil
	for kind := range lastDynamicType + 1 {
		if kind == s.track.payloadType || kind >= firstDynamicType || staticTypes[kind] == s.track.codec {
			video.Formats = append(video.Formats, &format.Generic{PayloadTyp: uint8(kind), ClockRat: videoClockRate})
		}
	}
}

func (s *rtspStream) play(alive func(), deliver func(*media.Frame)) error {
	defer context.AfterFunc(s.ctx, s.client.Close)()
	s.track.alive, s.track.transcoder.deliver = alive, deliver
	s.track.start()
	s.client.OnPacketRTPAny(func(_ *description.Media, _ format.Format, packet *rtp.Packet) { s.track.add(packet, time.Now()) })
	_, err := s.client.Play(nil)
	if err == nil {
		err = s.client.Wait()
	}
	if s.stop(); context.Cause(s.ctx) != errSilent {
		return s.explain(base.Play, err)
	}
	if s.track.lastPacket.IsZero() && s.camera.URL.Scheme == "rtsp" {
		s.camera.udp = *s.client.Protocol == gortsplib.ProtocolTCP // it agreed to a transport that it does not use, or a firewall stops that
	}
	return s.track.silence(s.camera.times.silence)
}

// stop ends the client's work, and returns the method of its last request.
func (s *rtspStream) stop() base.Method {
	if s.client.Close(); s.request == nil {
		return ""
	}
	return s.request.Method
}

func (s *rtspStream) close() {
	s.client.Close()
	s.track.transcoder.wait()
}
