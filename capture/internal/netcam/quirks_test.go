package netcam

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/pion/rtp"

	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

// sprop is the units of data in base64, each after a prefix.
func sprop(data []byte, prefix string) (sets []string) {
	for unit := range annexb.Units(data) {
		sets = append(sets, base64.StdEncoding.EncodeToString(append([]byte(prefix), unit...)))
	}
	return sets
}

func TestOnlyWhatIsNeededOfAnSDPHasToBeRight(t *testing.T) {
	units := AccessUnits(t, "64x48", 2, "")
	sets, stale := OnlyNALUs(units[0], annexb.SPS, annexb.PPS), OnlyNALUs(AccessUnits(t, "96x64", 1, "")[0], annexb.SPS, annexb.PPS)
	good, fmtp := sprop(sets, ""), h264Track+"a=fmtp:96 sprop-parameter-sets="
	play := func(tracks string, sent [][]byte) {
		t.Run(tracks, func(t *testing.T) {
			address, playing := scriptedRTSP(t, tracks, base.StatusOK)
			w := watchNet(t, address, true, shortTimeouts)
			w.wantNotices(t)
			sendRTP(t, <-playing, slices.Concat(packetize(sent)...))
			WantSlices(t, w.First(t, 2), units)
		})
	}
	for _, tracks := range []string{
		fmtp + "(null),(null)\r\n", fmtp + ",\r\n", fmtp + "Z2Q=,aA==,ZYiE\r\n", fmtp + strings.Join(sprop(stale, ""), ",") + "\r\n",
		h264Track + "a=fmtp:96 packetization-mode=yes;profile-level-id=;;\r\n",
		"o=broken\nc=IN\nb=AS:fast\nnot a line\nt=now\nM=Video 0 RTP/AVP 96 \n\na=RTPMAP: 96  h264 \n\x00",
		"m=audio 0 RTP/AVP 97\r\na=rtpmap:97 MPEG4-GENERIC/0\r\na=mid:a-1\r\nm=application 0 RTP/AVP\r\n" + h264Track + "a=sendonly\r\n",
		"m=video 0 RTP/AVP 98\r\na=rtpmap:98 X-OWN/90000\r\n" + h264Track,
		"m=video 0 RTP/AVP 96\r\n", "m=video 0 RTP/AVP 96\r\na=rtpmap:97 H264/90000\r\n", "m=video 0 RTP/AVP 35\r\na=rtpmap:35 H264/1000\r\n",
		"a=control:stream\r\na=key-mgmt:none\r\n" + h264Track,
	} {
		play(tracks, units)
	}
	for _, list := range []string{
		strings.Join(sprop(sets, annexb.StartCode), ","), base64.StdEncoding.EncodeToString(sets),
		` "` + strings.TrimRight(good[1], "=") + ", " + good[0] + `,"; x=y`,
	} {
		play(fmtp+list+"\r\n", [][]byte{SlicesOf(units[0]), units[1]})
	}
}

func TestATrackIsSetUpAtItsControlAddress(t *testing.T) {
	for tracks, want := range map[string]string{
		h264Track + "a=control: track1 \r\n":                                     "/live/track1",
		"a=control:*\r\n" + h264Track:                                            "/live",
		"a=control:rtsp://127.0.0.2/other/\r\n" + h264Track + "a=control:id=1\n": "/other/id=1",
		h264Track + "a=control:RTSP://127.0.0.2/video?x=1\r\n":                   "/video?x=1",
	} {
		asked := make(chan string, 1)
		address, playing := quirkyRTSP(t, tracks, base.StatusOK, func(request *base.Request, response string) string {
			if request.Method == base.Setup {
				asked <- request.URL.RequestURI()
			}
			return response
		})
		watchNet(t, address+"/live", true, shortTimeouts).wantNotices(t)
		if <-playing; <-asked != want {
			t.Errorf("%q is not at %s", tracks, want)
		}
	}
}

func TestProtocolErrorsInRTSPCostNoFrame(t *testing.T) {
	units := AccessUnits(t, "64x48", 2, "")
	for _, c := range []struct {
		method           base.Method
		old, replacement string
	}{
		{base.Options, "200 OK", "501 Not Implemented"},
		{base.Options, `\r\n`, "\n"},
		{base.Describe, `CSeq: \d+`, "CSeq: 0\r\nnot a header"},
		{base.Describe, "application/sdp", "text/plain\r\nContent-Base: (null)"},
		{base.Setup, "Transport: .*\n", "Session: 12; timeout=1h\r\n"},
		{base.Setup, "Transport: .*\n", "Transport: RTP/AVP;interleaved=0;mode=\"x;ttl=\r\n"},
		{base.Setup, "^", "$$\x00\x00\x02no"},
		{base.Play, "^", "SET_PARAMETER * RTSP/1.0\r\nCSeq: 1\r\nContent-Length: 2\r\n\r\n$$$$\x00\x00"},
	} {
		t.Run(fmt.Sprintf("%q", c), func(t *testing.T) {
			address, playing := quirkyRTSP(t, h264Track, base.StatusOK, func(request *base.Request, response string) string {
				if request.Method != c.method {
					return response
				}
				return regexp.MustCompile(c.old).ReplaceAllString(response, c.replacement)
			})
			w := watchNet(t, address, true, shortTimeouts)
			w.wantNotices(t)
			sendRTP(t, <-playing, slices.Concat(packetize(units)...))
			WantSlices(t, w.First(t, 2), units)
			w.wantNotices(t)
		})
	}
}

func TestACameraThatDoesNotDoTCPIsAskedForUDP(t *testing.T) {
	units := AccessUnits(t, "64x48", 2, "")
	for _, answer := range []string{"500 Internal Error", "200 OK"} { // the second agrees, and then sends nothing
		ports := make(chan string, 8)
		address, _ := quirkyRTSP(t, h264Track, base.StatusOK, func(request *base.Request, response string) string {
			if port := regexp.MustCompile(`client_port=(\d+)`).FindStringSubmatch(response); port != nil {
				ports <- port[1]
			} else if request.Method == base.Setup {
				return strings.Replace(response, "200 OK", answer, 1)
			}
			return response
		})
		timeouts := shortTimeouts
		timeouts.silence = time.Second
		w := watchNet(t, address, true, timeouts)
		var port string
		testenv.Eventually(t, "a picture", func() bool {
			if len(ports) > 0 {
				port = <-ports
			}
			if socket, err := net.Dial("udp", "127.0.0.1:"+port); port != "" && err == nil {
				for _, packet := range slices.Concat(packetize(units)...) {
					data, _ := packet.Marshal()
					_, _ = socket.Write(data) // it may not be listening yet
				}
				Must(t, socket.Close())
			}
			return len(w.All()) > 0
		})
		w.Stop()
	}
}

func TestTCPIsTriedAgainWhenUDPIsSilentToo(t *testing.T) {
	t.Parallel()
	var overTCP testenv.Log[bool]
	address, _ := quirkyRTSP(t, h264Track, base.StatusOK, func(request *base.Request, response string) string {
		if request.Method == base.Setup {
			overTCP.Add(strings.Contains(response, "interleaved"))
		}
		return response
	})
	timeouts := shortTimeouts
	timeouts.silence = 4 * time.Second // longer than gortsplib's default wait for the first UDP packet
	watchNet(t, address, true, timeouts)
	if got := overTCP.First(t, 3); !slices.Equal(got, []bool{true, false, true}) {
		t.Errorf("TCP was asked for as %v", got)
	}
}

// udpRTSP is a camera that refuses TCP, and adds parameters to the transport that it grants. It returns a function
// that opens a socket from which to send RTP.
func udpRTSP(t *testing.T, parameters string) (watched, func() net.Conn) {
	var ports testenv.Log[string]
	clientPorts := regexp.MustCompile(`client_port=(\d+)-\d+`)
	address, playing := quirkyRTSP(t, h264Track, base.StatusOK, func(request *base.Request, response string) string {
		if port := clientPorts.FindStringSubmatch(response); port != nil {
			ports.Add(port[1])
		} else if request.Method == base.Setup {
			return strings.Replace(response, "200 OK", "461 Unsupported Transport", 1)
		}
		return clientPorts.ReplaceAllString(response, "${0}"+parameters)
	})
	w := watchNet(t, address, true, shortTimeouts)
	w.wantNotices(t)
	<-playing
	port := ports.First(t, 1)[0]
	return w, func() net.Conn {
		socket, err := net.Dial("udp", "127.0.0.1:"+port)
		Must(t, err)
		t.Cleanup(func() { Must(t, socket.Close()) })
		return socket
	}
}

func sendUDP(t *testing.T, socket net.Conn, packets []*rtp.Packet) {
	for _, packet := range packets {
		data, err := packet.Marshal()
		Must(t, err)
		_, err = socket.Write(data)
		Must(t, err)
	}
}

// A camera may state no port, or send from another than it states, so the first packet settles it.
func TestRTPOverUDPIsTakenFromOnePortOnly(t *testing.T) {
	units, others := AccessUnits(t, "64x48", 3, ""), AccessUnits(t, "96x64", 3, "")
	w, dial := udpRTSP(t, "")
	first, second, frames := dial(), dial(), packetize(units)
	sendUDP(t, first, frames[0])
	w.First(t, 1)
	stray := slices.Concat(packetize(others)...)
	for i, packet := range stray {
		packet.SequenceNumber = frames[1][0].SequenceNumber + uint16(i)
	}
	sendUDP(t, second, stray)
	sendUDP(t, first, slices.Concat(frames[1:]...))
	WantSlices(t, w.First(t, 3), units)
}

func TestAnUnspecifiedUDPSourceMeansTheCamera(t *testing.T) {
	units := AccessUnits(t, "64x48", 2, "")
	for _, stated := range []string{"127.0.0.1", "0.0.0.0", "::"} {
		t.Run(stated, func(t *testing.T) {
			w, dial := udpRTSP(t, ";source="+stated)
			sendUDP(t, dial(), slices.Concat(packetize(units)...))
			WantSlices(t, w.First(t, 2), units)
		})
	}
}

// packetsOf numbers payloads, and gives each a timestamp of its own.
func packetsOf(payloadType uint8, marker bool, payloads [][]byte) (packets []*rtp.Packet) {
	for i, payload := range payloads {
		header := rtp.Header{Version: 2, PayloadType: payloadType, Marker: marker, SequenceNumber: uint16(i), Timestamp: uint32(i)}
		packets = append(packets, &rtp.Packet{Header: header, Payload: payload})
	}
	return packets
}

func TestQuirksOfRTPCostNoFrame(t *testing.T) {
	units := AccessUnits(t, "160x96", 5, "slices=2")
	changed := func(change func(*rtp.Packet)) []*rtp.Packet {
		packets := slices.Concat(packetize(units)...)
		for _, packet := range packets {
			change(packet)
		}
		return packets
	}
	wrapped := func(wrap func(unit []byte) [][]byte) []*rtp.Packet {
		var payloads [][]byte
		for unit := range annexb.Units(bytes.Join(units, nil)) {
			payloads = append(payloads, wrap(unit)...)
		}
		return packetsOf(96, false, payloads)
	}
	const stapA, fuA = 24, 28
	var metadata []*rtp.Packet
	for _, packet := range changed(func(*rtp.Packet) {}) {
		metadata = append(metadata, packet, packetsOf(107, true, [][]byte{[]byte("A\x9Axml")})[0])
	}
	for name, packets := range map[string][]*rtp.Packet{
		"no markers, one timestamp": changed(func(p *rtp.Packet) { p.Marker, p.Timestamp = false, 0 }),
		"a timestamp for each":      changed(func(p *rtp.Packet) { p.Timestamp = uint32(p.SequenceNumber) }),
		"one sequence number":       changed(func(p *rtp.Packet) { p.SequenceNumber = 7 }),
		"even sequence numbers":     changed(func(p *rtp.Packet) { p.SequenceNumber *= 2 }),
		"another payload type":      changed(func(p *rtp.Packet) { p.PayloadType = 105 }),
		"no end bits": changed(func(p *rtp.Packet) {
			if p.Payload[0]&0x1F == fuA {
				p.Payload[1] &^= 0x40
			}
		}),
		"metadata between":       metadata,
		"whole Annex B":          packetsOf(96, true, units),
		"start codes":            wrapped(func(unit []byte) [][]byte { return [][]byte{append([]byte{0, 0, 1}, unit...)} }),
		"sets before each slice": wrapped(func(unit []byte) [][]byte { return [][]byte{OnlyNALUs(units[0], annexb.SPS, annexb.PPS), unit} }),
		"unknown types":          wrapped(func(unit []byte) [][]byte { return [][]byte{unit, {12, 0xFF, 0x80}, {30, 1}, {25, 0}, {fuA}, {}} }),
		"one fragment": wrapped(func(unit []byte) [][]byte {
			return [][]byte{append([]byte{unit[0]&0x60 | fuA, 0xC0 | unit[0]&0x1F}, unit[1:]...)}
		}),
		"padded STAP-A": wrapped(func(unit []byte) [][]byte {
			return [][]byte{slices.Concat(binary.BigEndian.AppendUint16([]byte{stapA, 0, 0}, uint16(len(unit))), unit, []byte{0, 0, 0})}
		}),
	} {
		t.Run(name, func(t *testing.T) {
			address, playing := scriptedRTSP(t, h264Track, base.StatusOK)
			w := watchNet(t, address, true, shortTimeouts)
			sendRTP(t, <-playing, packets)
			WantSlices(t, w.First(t, 4)[:4], units[:4])
		})
	}
}

func TestOtherCodecsOfRTSPCamerasPlay(t *testing.T) {
	const x265 = "-c:v libx265 -preset ultrafast -tune zerolatency -x265-params log-level=none -f hevc"
	for _, c := range []struct {
		track, coding, header string
		want                  media.Format
	}{
		{"33", "-c:v libx264 -tune zerolatency -f mpegts", "", media.AnnexB},
		{"33", "-c:v mpeg2video -f mpegts", "", media.I420},
		{"32", "-f mpeg2video", "\x00\x00\x00\x00", media.I420},
		{"96\r\na=rtpmap:96 MP4V-ES/90000", "-f m4v", "", media.I420},
		{"96\r\na=rtpmap:96 H265/90000\r\na=fmtp:96 sprop-vps=(null);sprop-sps=AAAA", x265, "", media.I420},
	} {
		t.Run(c.coding, func(t *testing.T) {
			t.Parallel()
			stream := Shell(t, "ffmpeg -v error -f lavfi -i testsrc2=s=160x96 -frames 40 "+c.coding+" -")
			parts := slices.Chunk(stream, 7*TSPacketBytes)
			if c.coding == x265 {
				parts = annexb.Units(stream)
			}
			var payloads [][]byte
			for part := range parts {
				payloads = append(payloads, append([]byte(c.header), part...))
			}
			address, playing := scriptedRTSP(t, "m=video 0 RTP/AVP "+c.track+"\r\n", base.StatusOK)
			w := watchNet(t, address, true, shortTimeouts)
			sendRTP(t, <-playing, packetsOf(uint8(atoi(c.track[:2])), true, payloads))
			if f := w.First(t, 25)[0]; f.Format != c.want || f.Size != Quick.Size {
				t.Errorf("got format %v, size %v", f.Format, f.Size)
			}
		})
	}
}

func TestJPEGTablesMayBeThreeOrComeOnlyOnce(t *testing.T) {
	const header = "\x00\x00\x00\x00\x01\x80\x02\x02\x00\x00\x00"
	address, playing := scriptedRTSP(t, "m=video 0 RTP/AVP 26\r\n", base.StatusOK)
	w := watchNet(t, address, true, shortTimeouts)
	sendRTP(t, <-playing, packetsOf(26, true, [][]byte{[]byte(header + "\xC0" + strings.Repeat("q", 192) + "scan"), []byte(header + "\x00scan")}))
	if frames := w.First(t, 2); !bytes.Equal(frames[0].Data, frames[1].Data) || bytes.Count(frames[1].Data, []byte("q")) < twoTables {
		t.Errorf("got %q and %q", frames[0].Data, frames[1].Data)
	}
}

func TestAnHTTPCameraMaySendMPEGTS(t *testing.T) {
	units, parts := AccessUnits(t, "64x48", 4, ""), TransportUnits(t, "64x48", 4, "")
	w := watchNet(t, serve(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "video/MP2T")
		_, _ = w.Write(bytes.Join(parts, nil)) // the frames show whether it went
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	}), true, shortTimeouts)
	WantSlices(t, w.First(t, 3), units[:3])
}

func TestACameraThatCannotBePlayedIsNotCalledSilent(t *testing.T) {
	for want, packets := range map[string][]*rtp.Packet{
		"interleaved mode":   packetsOf(96, true, [][]byte{{25, 0, 1, 0, 1, 9}}),
		"no picture of H264": packetsOf(96, true, [][]byte{[]byte("\x1Fscrambled")}),
		"payload type 34":    packetsOf(34, true, [][]byte{{1}}),
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			address, playing := scriptedRTSP(t, h264Track, base.StatusOK)
			timeouts := shortTimeouts
			timeouts.silence, timeouts.pause = 2*time.Second, Patience
			w := watchNet(t, address, true, timeouts)
			socket := <-playing
			data, _ := packets[0].Marshal()
			testenv.Eventually(t, "a notice", func() bool {
				_, _ = socket.Write(append([]byte{'$', 0, 0, byte(len(data))}, data...)) // it hangs up in the end
				return len(w.notices.All()) > 0
			})
			w.wantNotices(t, want)
		})
	}
}

func TestOnlyAServerThatIsNotRTSPIsBlamedOnItsPort(t *testing.T) {
	for want, c := range map[string]struct {
		method base.Method
		answer string
	}{
		"the port may be wrong":             {base.Options, "HTTP/1.1 400 Bad Request\r\n\r\n"},
		"answer to SETUP is not understood": {base.Setup, "RTSP/1.0 200 OK\r\nTransport: RAW/RAW/UDP\r\n\r\n"},
	} {
		address, _ := quirkyRTSP(t, h264Track, base.StatusOK, func(request *base.Request, response string) string {
			return cmp.Or(map[base.Method]string{c.method: c.answer}[request.Method], response)
		})
		watchNet(t, address, true, shortTimeouts).wantNotices(t, want)
	}
}

func FuzzChooseTrack(f *testing.F) {
	f.Add("a=control:rtsp://h/\r\n" + h264Track + "a=fmtp:96 sprop-parameter-sets=Z2Q=,(null)\r\na=control:1")
	f.Add("m=video 0 RTP/SAVP 97 33\na=rtpmap:97 H265\na=fmtp:97 sprop-sps=QgE=;config=00b0\na=key-mgmt:mikey AA")
	f.Fuzz(func(t *testing.T, sdp string) {
		if track, err := chooseTrack([]byte(sdp)); err == nil && (encodings[track.codec] == "" || bytes.Count(track.description, []byte("\nm=")) != 1) {
			t.Fatalf("got %+v", track)
		}
	})
}

// playedBack is a connection that only gives some bytes.
type playedBack struct {
	net.Conn
	r io.Reader
}

func (p playedBack) Read(b []byte) (int, error) { return p.r.Read(b) }

func FuzzLenientConn(f *testing.F) {
	f.Add("\r\nRTSP/1.0 200\nContent-length : 2\nx\n\nv=$\x00\x00\x01aGET_PARAMETER * RTSP/1.0\r\n\r\n")
	f.Fuzz(func(t *testing.T, sent string) {
		if got, _ := io.ReadAll(newLenientConn(playedBack{r: strings.NewReader(sent)})); len(got) > 16*len(sent) {
			t.Fatalf("%d bytes became %d", len(sent), len(got))
		}
	})
}
