package capture

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/gortsplib/v5/pkg/liberrors"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

// encodingName is as much of an rtpmap as is safe to show.
var encodingName = regexp.MustCompile(`^[\w.-]{1,20}`)

// rtspStream is a session that has been set up for one video track.
type rtspStream struct {
	camera *netCamera
	ctx    context.Context
	fail   func(error)
	client gortsplib.Client
	track  *description.Media
	format format.Format

	// These belong to the client's reading goroutine while it plays.
	packets    depacketizer
	framer     h264Framer
	transcoder transcoder
	pool       media.Pool
}

// connectRTSP falls back on UDP. RTP within the TCP connection needs no reordering, and passes firewalls.
func (c *netCamera) connectRTSP(transport gortsplib.Protocol) (netStream, error) {
	s := &rtspStream{camera: c, ctx: c.ctx, fail: c.hangUp}
	s.client = gortsplib.Client{
		Scheme: c.URL.Scheme, Host: c.URL.Host, Protocol: &transport, UserAgent: "confer",
		// The camera's watchdog comes first.
		ReadTimeout: 2*c.times.silence + time.Second, WriteTimeout: c.times.dial,
		DialContext: fewTimes(c.dial), DialTLSContext: fewTimes(c.dialTLS),
		// Without these the library writes to the log.
		OnPacketsLost: func(uint64) { s.packets.lose() }, OnDecodeError: func(error) {}, OnTransportSwitch: func(error) {},
	}
	if err := s.client.Start(); err != nil {
		return nil, err
	}
	defer context.AfterFunc(s.ctx, s.client.Close)()
	err := s.setUp()
	status, _ := errors.AsType[liberrors.ErrClientBadStatusCode](err)
	if transport == gortsplib.ProtocolTCP && (status.Code == base.StatusUnsupportedTransport || errors.As(err, new(liberrors.ErrClientServerRequestedUDP))) {
		s.close()
		return c.connectRTSP(gortsplib.ProtocolUDP)
	}
	return s, s.explain(err)
}

type dialFunc = func(ctx context.Context, network, address string) (net.Conn, error)

// fewTimes bounds the redirections that the library follows, each of which makes a connection.
func fewTimes(dial dialFunc) dialFunc {
	count := 0
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		if count++; count > 1+maxRedirects {
			return nil, errRedirected
		}
		return dial(ctx, network, address)
	}
}

func (s *rtspStream) explain(err error) error {
	if status, ok := errors.AsType[liberrors.ErrClientBadStatusCode](err); ok {
		return s.camera.explainStatus(int(status.Code))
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
	if s.track, s.format, err = chooseTrack(session); err != nil {
		return err
	}
	if err := s.prepare(); err != nil {
		return err
	}
	// The library goes on with no address if the track's does not parse, and then panics.
	if control, _ := s.track.URL(session.BaseURL); control == nil {
		return errors.New("the track has no address")
	}
	_, err = s.client.Setup(session.BaseURL, s.track, 0, 0)
	return err
}

// chooseTrack takes the first video that can be played.
func chooseTrack(session *description.Session) (*description.Media, format.Format, error) {
	other := ""
	for _, track := range session.Medias {
		for _, f := range track.Formats {
			switch f.(type) {
			case *format.H264, *format.H265, *format.MJPEG:
				return track, f, nil
			}
			if track.Type == description.MediaTypeVideo {
				other = cmp.Or(other, encodingName.FindString(f.RTPMap()), fmt.Sprint("payload type ", f.PayloadType()))
			}
		}
	}
	if other == "" {
		return nil, nil, refusal("has no video at that path: look for the stream's address in its manual")
	}
	return nil, nil, refusal("sends " + other + ", which cannot be played: set it to H.264 or MJPEG")
}

// prepare fails if the track needs ffmpeg and there is none.
func (s *rtspStream) prepare() error {
	s.packets.lost = func() {
		s.framer.lose()
		s.transcoder.lose()
	}
	switch s.format.(type) {
	case *format.H264:
		s.packets.newFormat, s.packets.continues = h264Format, continuesH264
		s.framer = h264Framer{name: "The " + s.camera.Name, notice: s.camera.options.Notice}
		if !s.camera.options.H264 {
			return needFFmpeg("H.264", "install ffmpeg, or set the camera to MJPEG")
		}
	case *format.H265:
		s.packets.newFormat = h265Format
		return needFFmpeg("H.265", "install ffmpeg, or set the camera to H.264")
	default:
		s.packets.newFormat = jpegFormat
	}
	return nil
}

func (s *rtspStream) play(alive func(), deliver func(*media.Frame)) error {
	defer context.AfterFunc(s.ctx, s.client.Close)()
	s.transcoder = transcoder{ctx: s.ctx, fail: s.fail, deliver: deliver}
	take := s.takeJPEG
	switch f := s.format.(type) {
	case *format.H264:
		take = s.takeH264
		_, _ = s.framer.frame(joinUnits(f.SPS, f.PPS), time.Time{}) // those in the stream may be better
	case *format.H265:
		sets := joinUnits(f.VPS, f.SPS, f.PPS)
		take = func(accessUnit []byte, _ time.Time) *media.Frame {
			s.takeH265(sets, accessUnit)
			return nil
		}
	}
	var clock rtpClock
	s.packets.whole = func(picture []byte, timestamp uint32, arrived time.Time) {
		alive()
		if f := take(picture, arrived); f != nil {
			f.Captured = clock.date(timestamp, arrived)
			deliver(f)
		}
	}
	s.client.OnPacketRTP(s.track, s.format, func(packet *rtp.Packet) { s.packets.add(packet, time.Now()) })
	if _, err := s.client.Play(nil); err != nil {
		return s.explain(err)
	}
	return s.client.Wait()
}

func (s *rtspStream) takeJPEG(picture []byte, arrived time.Time) *media.Frame {
	return jpegFrame(&s.pool, picture, arrived)
}

func (s *rtspStream) takeH264(accessUnit []byte, arrived time.Time) *media.Frame {
	f, err := s.framer.frame(accessUnit, arrived)
	if err != nil && !errors.Is(err, annexb.ErrDamaged) {
		s.fail(refusal("cannot be played, because " + err.Error()))
	}
	if f == nil || s.camera.options.H264 && s.framer.ordinary() && !s.transcoder.started() {
		return f
	}
	defer f.Release()
	if !s.transcoder.started() {
		if err := needFFmpeg("H.264 that is interlaced or not 8-bit 4:2:0", "install ffmpeg, or choose another profile"); err != nil {
			s.fail(err)
		}
	}
	s.transcoder.put(slices.Concat(f.Data, []byte(h264Delimiter)), f.Key)
	return nil
}

// takeH265 puts the SDP's parameter sets before each picture from which decoding can start.
func (s *rtspStream) takeH265(sets, accessUnit []byte) {
	const firstIRAP, lastIRAP = 16, 23
	key := false
	for unit := range annexb.Units(accessUnit) {
		kind := unit[0] >> 1 & 0x3F
		key = key || kind >= firstIRAP && kind <= lastIRAP
	}
	if !key {
		sets = nil
	}
	s.transcoder.put(slices.Concat(sets, accessUnit, []byte(h265Delimiter)), key)
}

func joinUnits(units ...[]byte) (joined []byte) {
	for _, unit := range units {
		if len(unit) > 0 {
			joined = appendUnit(joined, unit)
		}
	}
	return joined
}

func (s *rtspStream) close() {
	s.client.Close()
	s.transcoder.wait()
}
