package matroska

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/codec/opus"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

const (
	msec = time.Millisecond
	// Every call lasts this long, with a flash and a beep together at mark.
	length, mark = 12 * time.Second, 9 * time.Second
	frameTime    = 40 * msec
)

var epoch = time.Unix(1e9, 0)

func TestMain(m *testing.M) {
	testenv.Isolate()
	os.Exit(m.Run())
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// run fails the test if the program complains at all.
func run(t testing.TB, program string, args ...string) []byte {
	t.Helper()
	cmd := exec.Command(program, append([]string{"-v", "error"}, args...)...)
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("%v: %v: %s", cmd, err, &complaints)
	}
	return out
}

// footages saves encoding a size twice.
var footages = map[string][][]byte{}

// scene is dark until mark and bright after it.
func scene(size string) string {
	return fmt.Sprintf("color=black:s=%s:r=25:d=%g,drawbox=c=white:t=fill:enable='gte(t,%g)'", size, length.Seconds(), mark.Seconds())
}

// footage is the scene in VP8, with a keyframe every two seconds.
func footage(t testing.TB, size string) (frames [][]byte) {
	if frames = footages[size]; frames != nil {
		return frames
	}
	ivf := run(t, "ffmpeg", "-f", "lavfi", "-i", scene(size), "-c:v", "libvpx", "-deadline", "realtime", "-g", "50", "-keyint_min", "50", "-f", "ivf", "-")
	for ivf = ivf[32:]; len(ivf) > 0; {
		n := 12 + binary.LittleEndian.Uint32(ivf)
		frames, ivf = append(frames, ivf[12:n]), ivf[n:]
	}
	footages[size] = frames
	return frames
}

// speech is 20 ms packets that are silent until mark.
func speech(t testing.TB) (packets [][]byte) {
	encoder, err := opus.NewEncoder(1)
	check(t, err)
	defer encoder.Close()
	samples := make([]int16, 960)
	for at := time.Duration(0); at < length; at += 20 * msec {
		for i := 0; at == mark && i < len(samples); i++ {
			samples[i] = int16(10000 * math.Sin(2*math.Pi*float64(i)/120))
		}
		data := make([]byte, 500)
		n, err := encoder.Encode(samples, data)
		check(t, err)
		packets = append(packets, data[:n])
	}
	return packets
}

// script changes what is captured at a time, and returns how many copies of it arrive.
type script struct {
	picture func(time.Duration, *media.EncodedFrame) int
	sound   func(time.Duration, *media.AudioPacket) int
}

func create(t testing.TB, path, title string) *Writer {
	w, err := Create(func() string { return strings.TrimSuffix(path, filepath.Ext(path)) }, title)
	check(t, err)
	return w
}

// coded tells the codec, and a keyframe, by a frame's bytes.
func coded(data []byte) media.EncodedFrame {
	if bytes.HasPrefix(data, []byte(annexb.StartCode)) {
		return media.EncodedFrame{Codec: media.H264, Data: data, Key: firstUnit(data, annexb.IDR) != nil}
	}
	return media.EncodedFrame{Data: data, Key: data[0]&1 == 0}
}

// feed sends a call whose pictures take 150 ms longer to arrive than its sound.
func feed(t *testing.T, path string, frames, packets [][]byte, s script) *Writer {
	w, sender := create(t, path, "guest"), epoch.Add(-99*time.Hour)
	type arrival struct {
		at  time.Time
		put func() error
	}
	var arrivals []arrival
	for i, data := range frames {
		at, copies := time.Duration(i)*frameTime, 1
		p := coded(data)
		p.Timestamp, p.Captured, p.Arrived = 555+int64(i)*3600, sender.Add(at), epoch.Add(at+150*msec)
		if s.picture != nil {
			copies = s.picture(at, &p)
		}
		arrivals = append(arrivals, slices.Repeat([]arrival{{p.Arrived, func() error { return w.WriteVideo(p) }}}, copies)...)
	}
	for i, data := range packets {
		at, copies := time.Duration(i)*20*msec, 1
		p := media.AudioPacket{Data: data, Sequence: int64(i), Timestamp: 1e6 + int64(i)*960, Captured: sender.Add(at), Arrived: epoch.Add(at)}
		if s.sound != nil {
			copies = s.sound(at, &p)
		}
		arrivals = append(arrivals, slices.Repeat([]arrival{{p.Arrived, func() error { return w.WriteAudio(p) }}}, copies)...)
	}
	slices.SortStableFunc(arrivals, func(a, b arrival) int { return a.at.Compare(b.at) })
	for _, a := range arrivals {
		check(t, a.put())
	}
	return w
}

func unless(dropped bool) int {
	if dropped {
		return 0
	}
	return 1
}

// beepAt counts samples and ignores timestamps, as players do.
func beepAt(t *testing.T, path string) (beep, end time.Duration) {
	raw := run(t, "ffmpeg", "-i", path, "-vn", "-f", "s16le", "-")
	i := 0
	for i < len(raw)/2 && int16(binary.LittleEndian.Uint16(raw[2*i:])) < 3000 {
		i++
	}
	return media.SampleTime(i), media.SampleTime(len(raw) / 2)
}

func flashAt(t *testing.T, path string) time.Duration {
	var probe struct {
		Frames []struct {
			Time string            `json:"pts_time"`
			Tags map[string]string `json:"tags"`
		}
	}
	check(t, json.Unmarshal(run(t, "ffprobe", "-f", "lavfi", "-i", "movie="+path+",scale=16:16,signalstats",
		"-show_entries", "frame=pts_time:frame_tags=lavfi.signalstats.YMIN", "-of", "json"), &probe))
	for _, f := range probe.Frames {
		if luma, _ := strconv.Atoi(f.Tags["lavfi.signalstats.YMIN"]); luma > 128 {
			at, err := time.ParseDuration(f.Time + "s")
			check(t, err)
			return at
		}
	}
	t.Fatal("no picture is bright")
	return 0
}

func TestSoundAndPictureStayInSync(t *testing.T) {
	frames, upright, packets := footage(t, "96x54"), footage(t, "48x64"), speech(t)
	between := func(at time.Duration, from, to int) bool {
		return at >= time.Duration(from)*time.Second && at < time.Duration(to)*time.Second
	}
	for name, s := range map[string]script{
		"late capture times": {
			func(at time.Duration, p *media.EncodedFrame) int {
				if between(at, 0, 1) {
					p.Captured = time.Time{}
				}
				return 1
			},
			func(at time.Duration, p *media.AudioPacket) int {
				if between(at, 0, 3) {
					p.Captured = time.Time{}
				}
				return 1
			}},
		"late picture that turns": {picture: func(at time.Duration, p *media.EncodedFrame) int {
			if at >= 8*time.Second {
				p.Data = upright[at/frameTime]
			}
			return unless(between(at, 0, 5))
		}},
		"late sound and pauses": {
			func(at time.Duration, _ *media.EncodedFrame) int { return unless(between(at, 5, 8)) },
			func(at time.Duration, _ *media.AudioPacket) int {
				return unless(between(at, 0, 3) || between(at, 4, 7))
			}},
		"bad link and fast sound": {sound: func(at time.Duration, p *media.AudioPacket) int {
			p.Arrived = p.Arrived.Add(time.Duration(p.Sequence%3) * 45 * msec)
			if at < mark {
				p.Captured = p.Captured.Add((mark - at) / 50)
			}
			return []int{1, 1, 2, 1, 0, 1, 3}[p.Sequence%7]
		}},
		"reconnection": {
			func(at time.Duration, p *media.EncodedFrame) int {
				if at >= 6*time.Second {
					p.Timestamp, p.Captured = p.Timestamp-1e9, p.Captured.Add(time.Hour)
				}
				return unless(between(at, 4, 6))
			},
			func(at time.Duration, p *media.AudioPacket) int {
				if at >= 6*time.Second {
					p.Sequence, p.Timestamp, p.Captured = p.Sequence-250, p.Timestamp+1e9, p.Captured.Add(time.Hour)
				}
				if between(at, 6, 7) {
					p.Captured = time.Time{}
				}
				return unless(between(at, 4, 6))
			}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := filepath.Join(t.TempDir(), "call.webm")
			check(t, feed(t, path, frames, packets, s).Close())
			beep, end := beepAt(t, path)
			if flash := flashAt(t, path); (beep-flash).Abs() > 40*msec || (flash-mark).Abs() > 250*msec || (end-length).Abs() > 250*msec {
				t.Errorf("the flash is at %v, the beep at %v and the end at %v", flash, beep, end)
			}
		})
	}
}

// TestStoredForm holds what docs/formats.md promises of every release.
func TestStoredForm(t *testing.T) {
	path := filepath.Join(t.TempDir(), "call.webm")
	check(t, feed(t, path, footage(t, "96x54"), speech(t), script{}).Close())
	got := run(t, "ffprobe", "-of", "csv=p=0", "-show_entries",
		"stream=index,codec_name,time_base,sample_rate,channels,width,height:stream_tags=language:format_tags=title,creation_time", path)
	if want := "0,opus,48000,1,1/1000\n1,vp8,96,54,1/1000\nguest,2001-09-09T01:46:40.000000Z\n"; string(got) != want {
		t.Errorf("ffprobe says %q, want %q", got, want)
	}
}

func TestSparsePicturesDoNotLinger(t *testing.T) {
	path := filepath.Join(t.TempDir(), "call.webm")
	w := feed(t, path, footage(t, "96x54"), nil, script{picture: func(at time.Duration, _ *media.EncodedFrame) int {
		return unless(at%(2*time.Second) != 0)
	}})
	defer func() { check(t, w.Close()) }()
	got := run(t, "ffprobe", "-select_streams", "v", "-show_entries", "packet=pts", "-of", "csv=p=0", path)
	if want := "0\n2000\n4000\n6000\n8000\n"; string(got) != want {
		t.Errorf("the disk holds pictures at %q, want all but the newest", got)
	}
}
