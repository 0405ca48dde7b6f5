package netcam

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/conn"
	"github.com/pion/rtp"
	"github.com/pion/rtp/codecs"

	"github.com/confer-rtc/confer/capture/internal/h264stream"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

const h264Track = "m=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\n"

// scriptedRTSP is a camera whose every packet a test chooses. The interop tests have a real server.
// It returns its address, and gives each connection on which it was asked to play.
func scriptedRTSP(t *testing.T, tracks string, describe base.StatusCode) (string, <-chan net.Conn) {
	return quirkyRTSP(t, tracks, describe, func(_ *base.Request, response string) string { return response })
}

// quirkyRTSP sends what a function makes of each response.
func quirkyRTSP(t *testing.T, tracks string, describe base.StatusCode, quirk func(*base.Request, string) string) (string, <-chan net.Conn) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Must(t, err)
	address, playing := "rtsp://"+listener.Addr().String(), make(chan net.Conn, 8)
	var serving sync.WaitGroup
	t.Cleanup(func() {
		Must(t, listener.Close())
		serving.Wait()
	})
	serving.Go(func() {
		for socket, err := listener.Accept(); err == nil; socket, err = listener.Accept() {
			c := conn.NewConn(bufio.NewReader(socket), socket)
			for message, err := c.Read(); err == nil; message, err = c.Read() {
				request, ok := message.(*base.Request)
				if !ok {
					continue
				}
				response := base.Response{StatusCode: base.StatusOK, Header: base.Header{"CSeq": request.Header["CSeq"], "Transport": request.Header["Transport"]}}
				if request.Method == base.Describe {
					response.StatusCode, response.StatusMessage, response.Body = describe, request.URL.String(), []byte("v=0\r\ns=-\r\nt=0 0\r\n"+tracks)
					response.Header["Content-Type"], response.Header["Location"] = base.HeaderValue{"application/sdp"}, base.HeaderValue{address}
				}
				if _, err := io.WriteString(socket, quirk(request, response.String())); err == nil && request.Method == base.Play {
					playing <- socket
				}
			}
			_ = socket.Close() // the client has gone
		}
	})
	return address, playing
}

// packetize returns each access unit's packets, 10 frames to the second.
func packetize(units [][]byte) (frames [][]*rtp.Packet) {
	p := rtp.NewPacketizer(200, 96, 1, &codecs.H264Payloader{}, rtp.NewFixedSequencer(65530), videoClockRate)
	for _, unit := range units {
		frames = append(frames, p.Packetize(unit, videoClockRate/10))
	}
	return frames
}

func sendRTP(t *testing.T, socket net.Conn, packets []*rtp.Packet) {
	for _, packet := range packets {
		data, err := packet.Marshal()
		Must(t, err)
		_, err = socket.Write(append([]byte{'$', 0, byte(len(data) >> 8), byte(len(data))}, data...))
		Must(t, err)
	}
}

func TestRTSPGivesEachFrameWithItsLastPacket(t *testing.T) {
	units := AccessUnits(t, "160x96", 8, "keyint=3:slices=2")
	var sets []string
	for unit := range annexb.Units(OnlyNALUs(units[0], annexb.SPS, annexb.PPS)) {
		sets = append(sets, base64.StdEncoding.EncodeToString(unit))
	}
	for i := range units {
		units[i] = SlicesOf(units[i])
	}
	address, playing := scriptedRTSP(t, "m=audio 0 RTP/AVP 0\r\n"+h264Track+"a=fmtp:96 sprop-parameter-sets="+strings.Join(sets, ",")+"\r\n", base.StatusOK)
	w := watchNet(t, address, true, shortTimeouts)
	socket, frames := <-playing, packetize(units)
	for i := range 4 {
		sendRTP(t, socket, frames[i])
		w.First(t, i+1)
	}
	sendRTP(t, socket, slices.Concat(frames[4][1:], frames[5], frames[6]))
	w.First(t, 5)
	Must(t, socket.Close())
	sendRTP(t, <-playing, slices.Concat(frames[2:4]...))
	WantSlices(t, w.First(t, 6), slices.Concat(units[:4], units[6:7], units[3:4]))
	w.wantNotices(t, "has stopped", "is back")
}

func TestASecondLossSoonAfterTheFirstDropsItsKeyframe(t *testing.T) {
	units := AccessUnits(t, "160x96", 7, "keyint=3")
	address, playing := scriptedRTSP(t, h264Track, base.StatusOK)
	w := watchNet(t, address, true, shortTimeouts)
	frames := packetize(units)
	frames[2], frames[3] = frames[2][:len(frames[2])-1], slices.Delete(frames[3], 2, 3)
	sendRTP(t, <-playing, slices.Concat(frames...))
	WantSlices(t, w.First(t, 3), slices.Concat(units[:2], units[6:]))
}

func TestRTSPThatWillNeverWorkIsRefused(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	for _, c := range []struct {
		tracks string
		status base.StatusCode
		want   string
	}{
		{"", base.StatusNotFound, "no stream at that path"},
		{"", base.StatusUnauthorized, "wants a password"},
		{"", base.StatusFound, "redirects"},
		{"m=audio 0 RTP/AVP 0\r\n", base.StatusOK, "no video"},
		{"m=video 0 RTP/AVP 96\r\na=rtpmap:96 VP9/90000\r\n", base.StatusOK, "sends VP9, which cannot be played: set it to H.264"},
		{"m=video 0 RTP/AVP 96\r\na=rtpmap:96 H265/90000\r\n", base.StatusOK, "sends H.265, and there is no decoder for it: install ffmpeg"},
		{h264Track, base.StatusOK, "sends H.264, and there is no decoder"},
	} {
		address, _ := scriptedRTSP(t, c.tracks, c.status)
		wantNetRefusal(t, address+"/user=me&password=hunter", address, c.want)
	}
	address, _ := scriptedRTSP(t, h264Track+"a=control:%zz\r\n", base.StatusOK)
	watchNet(t, address+"/hunter", true, shortTimeouts).wantNotices(t, "not understood")
}

func TestRTSPThatOnlyFFmpegDecodesGoesThroughIt(t *testing.T) {
	units := AccessUnits(t, "160x96", 4, "keyint=4 -pix_fmt yuv422p")
	address, playing := scriptedRTSP(t, h264Track, base.StatusOK)
	w := watchNet(t, address, true, shortTimeouts)
	socket := <-playing
	testenv.Eventually(t, "a picture", func() bool {
		sendRTP(t, socket, slices.Concat(packetize(units)...))
		return len(w.All()) > 0
	})
	if f := w.All()[0]; f.Format != media.I420 || f.Size != Quick.Size {
		t.Errorf("got format %v, size %v", f.Format, f.Size)
	}
}

// depacketize returns the frames of H.264, and how many had come after each group of packets.
func depacketize(groups [][]*rtp.Packet) (frames []*media.Frame, counts []int) {
	d := h264stream.NewDepacketizer(&h264stream.Framer{Notice: func(string) {}}, func(f *media.Frame, _ h264stream.Arrival, _ error) {
		if f != nil {
			frames = append(frames, f)
		}
	})
	for _, packets := range groups {
		for _, packet := range packets {
			d.Add(packet, h264stream.Arrival{At: time.Now(), Timestamp: packet.Timestamp})
		}
		counts = append(counts, len(frames))
	}
	return frames, counts
}

func TestMarkersMayBeMissingOrMisplaced(t *testing.T) {
	units := AccessUnits(t, "160x96", 6, "keyint=3:slice-max-mbs=1")
	groups := packetize(units)
	groups[1][len(groups[1])-1].Marker = false
	groups[3][0].Marker = true // on the parameter sets
	frames, counts := depacketize(groups)
	if WantSlices(t, frames, units); !slices.Equal(counts, []int{1, 1, 3, 4, 5, 6}) {
		t.Errorf("with one marker missing, frames came as %v", counts)
	}
	for _, packet := range slices.Concat(groups...) {
		packet.Marker = true
	}
	frames, _ = depacketize(groups)
	WantSlices(t, frames[1:], units[:5]) // the first showed the fault
}

func TestAFrameOfEndlessPacketsIsDropped(t *testing.T) {
	lost := 0
	d := assembler{newDepacketizer: newH265Depacketizer, onLoss: func() { lost++ }}
	packet := &rtp.Packet{Payload: bytes.Repeat([]byte{annexb.Slice}, 60000)}
	for range 3 * h264stream.MaxFrameBytes / 2 / len(packet.Payload) {
		d.add(packet, h264stream.Arrival{})
	}
	if lost != 1 || len(d.frame) > h264stream.MaxFrameBytes {
		t.Errorf("%d losses, and %d bytes held", lost, len(d.frame))
	}
}

func TestFramesAreTimestampedEvenlyAndNeverAhead(t *testing.T) {
	const interval, jitter = 40 * time.Millisecond, 30 * time.Millisecond
	for _, rate := range []float64{0.999, 1, 1.001} {
		var clock rtpClock
		var last time.Time
		random, began := rand.New(rand.NewPCG(1, 2)), time.Now()
		for i := range 5000 {
			timestamp := uint32(1<<32 - 1e6 + int64(float64(i)*interval.Seconds()*videoClockRate*rate))
			if i >= 3000 {
				timestamp -= 1e8 // the camera has set its clock
			}
			taken := began.Add(time.Duration(i) * interval)
			arrived := taken
			if i%10 != 0 {
				arrived = taken.Add(time.Duration(random.Int64N(int64(jitter))))
			}
			at := clock.captureTime(timestamp, arrived)
			if at.After(arrived) || at.Sub(taken).Abs() > jitter/4 || i > 0 && (at.Sub(last)-interval).Abs() > jitter/4 {
				t.Fatalf("rate %v: frame %d is dated %v after it was taken, and %v after the last", rate, i, at.Sub(taken), at.Sub(last))
			}
			last = at
		}
	}
}

func FuzzDepacketizer(f *testing.F) {
	const separator = "\xAA\xBB"
	var seed []byte
	for _, packet := range slices.Concat(packetize(AccessUnits(f, "32x32", 3, "qp=30"))...) {
		data, _ := packet.Marshal()
		seed = append(append(seed, data...), separator...)
	}
	f.Add(seed)
	f.Add(fmt.Appendf(nil, "\x80\x9a%s\x00\x00\x00\x00\x41\x32\x02\x02\x00\x01\xff\xffscan", make([]byte, 10)))                     // JPEG with restarts
	f.Add(fmt.Appendf(nil, "\x80\x9a%s\x00\x00\x00\x00\x01\x80\x02\x02\x00\x00\x00\x40%sscan", make([]byte, 10), make([]byte, 64))) // and with a table
	f.Fuzz(func(t *testing.T, data []byte) {
		var packets []*rtp.Packet
		for part := range bytes.SplitSeq(data, []byte(separator)) {
			if packet := new(rtp.Packet); packet.Unmarshal(part) == nil && len(packet.Payload) > 0 {
				packets = append(packets, packet)
			}
		}
		frames, _ := depacketize([][]*rtp.Packet{packets})
		CheckH264(t, frames)
		for _, format := range []func() depacketizeFunc{newH265Depacketizer, new(jpegDepacketizer).newDepacketizer} {
			d := assembler{newDepacketizer: format, onLoss: func() {}, isContinuation: continuesH265, onFrame: func([]byte, h264stream.Arrival) {}}
			for _, packet := range packets {
				d.add(packet, h264stream.Arrival{Timestamp: packet.Timestamp})
			}
		}
	})
}
