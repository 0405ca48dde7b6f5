package decode

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"os"
	"regexp"
	"strings"
	"sync"

	"github.com/confer-rtc/confer/capture/internal/subprocess"
	"github.com/confer-rtc/confer/internal/media"
)

// probeBytes bounds the start of a pipe that is shown to ffprobe, and kept for ffmpeg.
const probeBytes = 16 << 20

// yuvPixelFormat matches ffmpeg's names for the pixel formats that have a matrix.
var yuvPixelFormat = regexp.MustCompile(`^(a?yuv|yuy|yvy|uyv|vuy|nv|p\d|y2|xv)`)

// videoTags is a stream's colour metadata, as ffprobe reports it. Any field may be missing.
type videoTags struct {
	Width       int    `json:"width"`
	Height      int    `json:"height"`
	PixelFormat string `json:"pix_fmt"`
	Matrix      string `json:"color_space"`
	Primaries   string `json:"color_primaries"`
	Transfer    string `json:"color_transfer"`
}

// plan has the ffmpeg filters that give limited-range video within the size limits, and the colour matrix of the
// result. Changing the matrix is left to yuv.Converter, which is faster and more exact.
type plan struct {
	filters string
	matrix  media.Matrix
}

// planFor probes the input, unless an earlier start has. The reader that it returns gives the whole input again.
func (c *Conversion) planFor(ctx context.Context, from io.Reader, feeding *sync.WaitGroup) (plan, io.Reader) {
	if known := c.plan.Load(); known != nil {
		return *known, from
	}
	tags, from := probe(ctx, from, feeding)
	p := tags.plan(ctx)
	c.plan.Store(&p)
	return p, from
}

// probe runs ffprobe. If that is not installed, the tags are empty.
func probe(ctx context.Context, from io.Reader, feeding *sync.WaitGroup) (videoTags, io.Reader) {
	input, shown := fromFile, from
	var kept *rewinder
	if _, seekable := from.(*os.File); !seekable {
		kept = &rewinder{input: from}
		input, shown = fromPipe, io.LimitReader(io.TeeReader(from, kept), probeBytes)
	}
	cmd := subprocess.Command(ctx, "ffprobe", strings.Fields("-v quiet -select_streams v:0 -of json "+
		"-show_entries stream=width,height,pix_fmt,color_space,color_primaries,color_transfer "+input)...)
	var out bytes.Buffer
	cmd.Stdout = &out
	fed, err := startWithStdin(cmd, shown, feeding)
	if err != nil {
		return videoTags{}, from
	}
	_ = cmd.Wait() // ffmpeg will say what is wrong with the content
	if kept != nil {
		kept.probed, from = fed, kept
	}
	var answer struct{ Streams []videoTags }
	if json.Unmarshal(out.Bytes(), &answer) != nil || len(answer.Streams) == 0 {
		return videoTags{}, from
	}
	return answer.Streams[0], from
}

// rewinder replays what ffprobe was shown, and then reads the rest of the input. The last write may come late, from a
// read that was still blocked when ffprobe ended.
type rewinder struct {
	input  io.Reader
	probed chan struct{} // closed after the last write

	mu   sync.Mutex
	kept []byte
}

func (r *rewinder) Write(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.kept = append(r.kept, p...)
	return len(p), nil
}

func (r *rewinder) Read(p []byte) (int, error) {
	if n := r.take(p); n > 0 {
		return n, nil
	}
	<-r.probed
	if n := r.take(p); n > 0 {
		return n, nil
	}
	return r.input.Read(p)
}

func (r *rewinder) take(p []byte) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	n := copy(p, r.kept)
	if r.kept = r.kept[n:]; len(r.kept) == 0 {
		r.kept = nil
	}
	return n
}

func (t videoTags) plan(ctx context.Context) plan {
	const scale = "scale='min(iw,4096)':'min(ih,2304)':force_original_aspect_ratio=decrease:out_range=tv:out_color_matrix=bt601"
	if t.PixelFormat == "" {
		return plan{filters: "-vf " + scale} // ffmpeg goes by the tags alone
	}
	const keepMatrix = scale + ":in_color_matrix=bt601"
	if toneMap := t.toneMapFilters(); toneMap != "" && hasZscale(ctx) {
		return plan{filters: "-vf " + toneMap + "," + keepMatrix}
	}
	return plan{"-vf " + keepMatrix, t.matrix()}
}

func (t videoTags) matrix() media.Matrix {
	switch {
	case !yuvPixelFormat.MatchString(t.PixelFormat), t.Matrix == "bt470bg", t.Matrix == "smpte170m", t.Matrix == "fcc":
		return media.BT601
	case t.Matrix == "smpte240m":
		return media.SMPTE240M
	case strings.HasPrefix(t.Matrix, "bt2020"):
		return media.BT2020
	case t.Matrix == "bt709", t.Width >= 1280, t.Height > 576: // without a tag, mpv's guess
		return media.BT709
	}
	return media.BT601
}

// toneMapFilters converts HDR and wide-gamut video to SDR in BT.709. It is empty for other video.
func (t videoTags) toneMapFilters() string {
	hdr := t.Transfer == "smpte2084" || t.Transfer == "arib-std-b67"
	wide := t.Primaries == "bt2020" || t.Primaries == "smpte431" || t.Primaries == "smpte432"
	if !hdr && !wide {
		return ""
	}
	// zscale refuses a frame with a tag missing, or of an odd size. It is also too slow for 4K.
	tags := "colorspace=" + [...]string{media.BT601: "smpte170m", media.BT709: "bt709", media.BT2020: "bt2020nc", media.SMPTE240M: "smpte240m"}[t.matrix()]
	if !yuvPixelFormat.MatchString(t.PixelFormat) {
		tags = "colorspace=gbr"
	}
	if !wide && t.Primaries != "bt709" {
		tags += ":color_primaries=bt2020"
	}
	// White is 203 cd/m², after ITU-R BT.2408, and only what is above half of that is compressed.
	toneMap := "zscale=t=linear:npl=203,format=gbrpf32le,zscale=p=bt709,tonemap=mobius:param=0.5:desat=0"
	if !hdr {
		tags, toneMap = tags+":color_trc=bt709", "zscale=t=linear,format=gbrpf32le,zscale=p=bt709"
	}
	return "scale='min(iw,1920)':'min(ih,1920)':force_original_aspect_ratio=decrease:force_divisible_by=2," +
		"setparams=" + tags + "," + toneMap + ",zscale=t=bt709,format=gbrp,zscale=m=170m:r=tv,format=yuv420p"
}

// hasZscale is false for an ffmpeg that was built without zimg.
func hasZscale(ctx context.Context) bool {
	cmd := subprocess.Command(ctx, "ffmpeg", "-v", "quiet", "-filters")
	var out bytes.Buffer
	cmd.Stdout = &out
	return subprocess.Start(cmd) == nil && cmd.Wait() == nil && bytes.Contains(out.Bytes(), []byte(" zscale "))
}
