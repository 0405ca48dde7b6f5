package capture

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"time"

	"github.com/icholy/digest"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
)

const (
	// maxHeaderBytes bounds the headers of a response, and all that comes between two pictures.
	maxHeaderBytes = 64 << 10
	maxRedirects   = 4

	errNoJPEG refusal = "gives no JPEG pictures at that path: give the address of its MJPEG stream or snapshot, and not that of a page"
)

var contentLength = regexp.MustCompile(`(?i)content-length:[ \t]*([0-9]+)`)

// httpStream reads a stream of JPEG pictures, or asks again and again for a snapshot.
type httpStream struct {
	camera *netCamera
	ctx    context.Context
	client http.Client

	basic     bool // the camera has asked for basic authentication
	challenge *digest.Challenge
	answered  int // times that the challenge has been

	body  io.Closer
	video bool // the body is a stream of coded video, and not of JPEG pictures
	parts partReader
	began time.Time // when the picture in parts did
	pool  media.Pool
}

func (c *netCamera) connectHTTP() (netStream, error) {
	s := &httpStream{camera: c, ctx: c.ctx, body: http.NoBody}
	s.parts.r = bufio.NewReaderSize(nil, maxHeaderBytes)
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

// request reads as far as the end of the first picture.
func (s *httpStream) request() error {
	s.close()
	response, err := s.get()
	if err == nil && response.StatusCode == http.StatusUnauthorized && s.camera.User != nil {
		s.close()
		s.challenge, _ = digest.FindChallenge(response.Header) // nil if there is none
		s.basic, s.answered = s.challenge == nil, 0
		response, err = s.get()
	}
	if err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		return s.camera.explainStatus(response.StatusCode)
	}
	s.parts.r.Reset(response.Body)
	if s.video = videoType.MatchString(response.Header.Get("Content-Type")); s.video {
		return nil
	}
	s.began, err = s.parts.next()
	// A stream or a picture that ends early is an outage.
	if kind := response.Header.Get("Content-Type"); err == io.EOF && !pictureType.MatchString(kind) {
		return errNoJPEG
	}
	return err
}

var (
	pictureType = regexp.MustCompile(`(?i)^(multipart/|image/jpe?g)`)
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

// authorize sends the password as it is only to a camera that has offered nothing better.
func (s *httpStream) authorize(request *http.Request) error {
	name := s.camera.User.Username()
	password, _ := s.camera.User.Password()
	if s.basic {
		request.SetBasicAuth(name, password)
	} else if s.challenge != nil {
		s.answered++
		answer, err := digest.Digest(s.challenge, digest.Options{Method: request.Method, URI: request.URL.RequestURI(),
			Count: s.answered, Username: name, Password: password})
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
	pace := pacer{slack: pipeSlack}
	snapshot := true // the response has had one picture
	for {
		if f := jpegFrame(&s.pool, s.parts.picture, s.began); f != nil {
			alive()
			deliver(f)
		}
		var err error
		if s.began, err = s.parts.next(); err == io.EOF && snapshot {
			// However low the rate, the pause must not be taken for the camera's silence.
			pace.wait(s.ctx, min(frameTime(s.camera.options.Want.FPS), s.camera.times.silence/2))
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
	var framer *h264Framer
	if s.camera.options.H264 {
		framer = s.camera.newFramer()
	}
	source := &timedReader{Reader: s.parts.r}
	playStream(s.ctx, source, framer, func(f *media.Frame) {
		alive()
		deliver(f)
	}, s.camera.hangUp)
	if cause := context.Cause(s.ctx); cause != errSilent || time.Since(source.last) > s.camera.times.silence/2 {
		return cause
	}
	return refusal("sends video " + noKeyframe)
}

// timedReader knows when it last gave anything.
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

// jpegFrame copies a picture, or returns nil if it states no size that is within the limits.
func jpegFrame(pool *media.Pool, picture []byte, captured time.Time) *media.Frame {
	f := pool.Frame(media.MJPEG, media.Size{}, len(picture))
	copy(f.Data, picture)
	if f.Size, f.Captured = new(yuv.Converter).Size(f), captured; f.Check() != nil {
		f.Release()
		return nil
	}
	return f
}

// partReader takes the pictures from multipart/x-mixed-replace. It never looks for a boundary, which
// cameras write in many wrong ways, and which may come only with the next picture.
type partReader struct{ mjpegReader }

// next reads a picture, and returns when it began.
func (p *partReader) next() (time.Time, error) {
	length, err := p.skipToPicture()
	switch {
	case err != nil:
		return time.Time{}, err
	case length > maxJPEGBytes:
		return time.Time{}, refusal(fmt.Sprintf("sends a JPEG picture past the limit of %d MiB: choose a smaller size", maxJPEGBytes>>20))
	case length == 0:
		return p.split()
	}
	// A stated length comes first, since some cameras leave out the picture's end marker.
	began := time.Now()
	p.picture = p.picture[:0]
	return began, cutShort(p.read(length))
}

// skipToPicture returns the length that the headers before a picture state, or 0.
func (p *partReader) skipToPicture() (length int, err error) {
	start := []byte{0xFF, startOfImage, 0xFF}
	for need := len(start); need <= p.r.Size(); need = p.r.Buffered() + 1 {
		if _, err := p.r.Peek(need); err != nil {
			return 0, err
		}
		seen, _ := p.r.Peek(p.r.Buffered()) // they are there
		if at := bytes.Index(seen, start); at >= 0 {
			for _, header := range contentLength.FindAllSubmatch(seen[:at], -1) {
				length, _ = strconv.Atoi(string(header[1])) // the largest number, if it is too large
			}
			_, err = p.r.Discard(at)
			return length, err
		}
		if len(seen) == p.r.Size() {
			break
		}
	}
	return 0, errNoJPEG
}
