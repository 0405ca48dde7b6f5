package netcam

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"regexp"
	"time"

	"github.com/icholy/digest"

	"github.com/confer-rtc/confer/capture/internal/h264stream"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// maxHeaderBytes bounds the headers of a response, and whatever comes between two images.
	maxHeaderBytes = 64 << 10
	maxRedirects   = 4

	errNoJPEG permanentError = "gives no JPEG pictures at that path: give the address of its MJPEG stream or snapshot, and not that of a page"
)

// httpStream reads multipart MJPEG or a video stream, or polls for JPEG snapshots.
type httpStream struct {
	camera *Source
	ctx    context.Context
	client http.Client

	basic      bool // the camera has asked for basic authentication
	challenge  *digest.Challenge
	nonceCount int // how often the digest challenge has been answered

	body  io.Closer
	video bool // the body is a video stream such as MPEG-TS, and not JPEG images
	parts partReader
	began time.Time // when the image in parts began to arrive
	pool  media.Pool
}

func (c *Source) connectHTTP() (connection, error) {
	s := &httpStream{camera: c, ctx: c.ctx, body: http.NoBody}
	s.parts.R = bufio.NewReaderSize(nil, maxHeaderBytes)
	// Small servers often mishandle a second request on a connection.
	s.client.Transport = &http.Transport{DialContext: c.dial, DialTLSContext: c.dialTLS, DisableKeepAlives: true,
		DisableCompression: true, MaxResponseHeaderBytes: maxHeaderBytes}
	s.client.CheckRedirect = func(request *http.Request, earlier []*http.Request) error {
		if len(earlier) > maxRedirects || c.URL.Scheme == "https" && request.URL.Scheme != "https" {
			return errRedirected
		}
		return s.authorize(request)
	}
	return s, s.request()
}

// request sends a GET, authenticates if asked to, and reads to the end of the first image.
func (s *httpStream) request() error {
	s.close()
	response, err := s.get()
	if err == nil && response.StatusCode == http.StatusUnauthorized && s.camera.User != nil {
		s.close()
		s.challenge, _ = digest.FindChallenge(response.Header) // nil if there is none
		s.basic, s.nonceCount = s.challenge == nil, 0
		response, err = s.get()
	}
	if err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		return s.camera.explainStatus(response.StatusCode)
	}
	s.parts.R.Reset(response.Body)
	if s.video = videoType.MatchString(response.Header.Get("Content-Type")); s.video {
		return nil
	}
	s.began, err = s.parts.next()
	// With a JPEG content type, an early end is a transient failure and not a wrong path.
	if kind := response.Header.Get("Content-Type"); err == io.EOF && !jpegType.MatchString(kind) {
		return errNoJPEG
	}
	return err
}

var (
	jpegType = regexp.MustCompile(`(?i)^(multipart/|image/jpe?g)`)
	// videoType has the formats in which cameras and encoders send live video.
	videoType = regexp.MustCompile(`(?i)^video/(x-)?(mp2t|mpeg(ts)?|h26[45]|flv)\b`)
)

func (s *httpStream) get() (*http.Response, error) {
	request, err := http.NewRequestWithContext(s.ctx, http.MethodGet, s.camera.URL.String(), nil)
	if err != nil {
		return nil, err
	}
	if err := s.authorize(request); err != nil {
		return nil, err
	}
	response, err := s.client.Do(request)
	if err == nil {
		s.body = response.Body
	}
	return response, err
}

// authorize uses basic authentication only if the camera has not offered digest.
func (s *httpStream) authorize(request *http.Request) error {
	name := s.camera.User.Username()
	password, _ := s.camera.User.Password()
	if s.basic {
		request.SetBasicAuth(name, password)
	} else if s.challenge != nil {
		s.nonceCount++
		answer, err := digest.Digest(s.challenge, digest.Options{Method: request.Method, URI: request.URL.RequestURI(),
			Count: s.nonceCount, Username: name, Password: password})
		if err != nil {
			return err
		}
		request.Header.Set("Authorization", answer.String())
	}
	return nil
}

func (s *httpStream) play(alive func(), deliver func(*media.Frame)) error {
	if s.video {
		return s.playVideo(alive, deliver)
	}
	pace := source.Pacer{Slack: source.PipeSlack}
	snapshot := true // true until a response has more than one image
	for {
		if f := jpegFrame(&s.pool, s.parts.Image, s.began); f != nil {
			alive()
			deliver(f)
		}
		var err error
		if s.began, err = s.parts.next(); err == io.EOF && snapshot {
			// The pause is capped, so that a low frame rate does not trip the watchdog.
			pace.Wait(s.ctx, min(source.FrameInterval(s.camera.options.Want.FPS), s.camera.timeouts.silence/2))
			err = s.request()
		} else {
			snapshot = false
		}
		if err != nil {
			return err
		}
	}
}

func (s *httpStream) playVideo(alive func(), deliver func(*media.Frame)) error {
	var framer *h264stream.Framer
	if s.camera.options.H264 {
		framer = s.camera.newFramer()
	}
	src := &timedReader{Reader: s.parts.R}
	playStream(s.ctx, src, framer, func(f *media.Frame) {
		alive()
		deliver(f)
	}, s.camera.cancel)
	if cause := context.Cause(s.ctx); cause != errSilent || time.Since(src.last) > s.camera.timeouts.silence/2 {
		return cause
	}
	return permanentError("sends video " + h264stream.NoKeyframe)
}

// timedReader records when it last returned data.
type timedReader struct {
	io.Reader
	last time.Time
}

func (r *timedReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if n > 0 {
		r.last = time.Now()
	}
	return n, err
}

func (s *httpStream) close() { _ = s.body.Close() } // it was only read
