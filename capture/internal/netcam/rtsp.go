package netcam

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
	camera *Source
	ctx    context.Context
	client gortsplib.Client

	// These belong to the client while it handles a request.
	request  *base.Request // the latest
	waiting  bool          // for its response
	answered bool          // the camera speaks RTSP
	sdpErr   error         // why the SDP has no track that can be played

	// track belongs to the client's reading goroutine while it plays.
	track rtpTrack
}

// connectRTSP tries RTP over TCP first, which needs no reordering and passes firewalls, and falls back to UDP.
func (c *Source) connectRTSP(udp bool) (connection, error) {
	s := &rtspStream{camera: c, ctx: c.ctx, track: rtpTrack{camera: c, transcoder: transcoder{ctx: c.ctx, fail: c.cancel}}}
	transport := gortsplib.ProtocolTCP
	if udp {
		transport = gortsplib.ProtocolUDP
	}
	// The watchdog must fire before gortsplib's timeouts, so that play can change the transport and say why no frames came.
	readTimeout := 2*c.timeouts.silence + time.Second
	s.client = gortsplib.Client{
		Scheme: c.URL.Scheme, Host: c.URL.Host, Protocol: &transport, UserAgent: "confer",
		// Cameras state no UDP port or a wrong one, and NAT changes it. The camera's first packet fixes the port.
		AnyPortEnable: true,
		ReadTimeout:   readTimeout, InitialUDPReadTimeout: readTimeout, WriteTimeout: c.timeouts.dial,
		DialContext: lenientDialer(c.dial), DialTLSContext: lenientDialer(c.dialTLS),
		OnRequest: func(request *base.Request) { s.request, s.waiting = request, true }, OnResponse: s.onResponse,
		// Without these the library writes to the log.
		OnPacketsLost: func(uint64) {}, OnDecodeError: s.track.onDecodeError, OnTransportSwitch: func(error) {},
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

// lenientDialer wraps each connection in a lenientConn. It also bounds gortsplib's redirects, each of which dials
// again.
func lenientDialer(dial dialFunc) dialFunc {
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

// onResponse repairs each response before gortsplib acts on it.
func (s *rtspStream) onResponse(response *base.Response) {
	if !s.waiting {
		return
	}
	s.waiting, s.answered = false, true
	if repairResponse(s.request, response); s.request.Method == base.Describe && response.StatusCode == base.StatusOK {
		s.track.videoTrack, s.sdpErr = chooseTrack(response.Body)
		response.Body = s.track.description
	}
}

// explain words the failure of a request. Once the camera has answered in RTSP, the message no longer suggests a wrong
// port.
func (s *rtspStream) explain(step base.Method, err error) error {
	if status, ok := errors.AsType[liberrors.ErrClientBadStatusCode](err); ok {
		return s.camera.explainStatus(int(status.Code))
	}
	switch {
	case s.sdpErr != nil:
		return s.sdpErr
	case errors.As(err, new(liberrors.ErrClientAuthSetup)):
		return permanentError("asks for a kind of authentication that is not known: set it to digest or basic")
	case s.answered && explainNetwork(err) == errNotUnderstood:
		return transientError("its answer to " + string(step) + " is not understood")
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
	if err := s.track.checkDecoder(s.camera.options); err != nil {
		return err
	}
	video := session.Medias[0]
	// gortsplib panics later if the track's control URL does not parse.
	if control, _ := video.URL(session.BaseURL); control == nil {
		return transientError("the address of its video track is not understood")
	}
	s.acceptAllPayloadTypes(video)
	_, err = s.client.Setup(session.BaseURL, video, 0, 0)
	return err
}

// acceptAllPayloadTypes makes gortsplib pass on every payload type that the video might arrive with.
func (s *rtspStream) acceptAllPayloadTypes(video *description.Media) {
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
		s.camera.udp = *s.client.Protocol == gortsplib.ProtocolTCP // no packet came at all, so try the other transport next
	}
	return s.track.explainTimeout(s.camera.timeouts.silence)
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
