//go:build devices

package capture

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/capture/internal/source"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/testenv"
)

// usbFormat is one that a usbWebcam offers, at the size of small.
type usbFormat struct {
	code   string // four letters
	fps    uint32
	frames [][]byte // sent over and over
}

// usbWebcam is a device of the USB video class, 1.0, with a bulk endpoint. The kernel reaches it by
// USB/IP over a pair of sockets, and so its real driver for webcams can be tested.
type usbWebcam struct {
	light, dynamicRate atomic.Bool
	spoil              atomic.Int32 // the number, from 1, of a frame to mark as damaged once

	name    string
	formats []usbFormat
	socket  *os.File
	unplug  func()

	probe    [26]byte
	waiting  []uint32 // the numbers of the requests for video
	payloads [][]byte
	sent     int // frames since the start
}

// usbRequest is USB/IP's header, which is also that of a reply.
type usbRequest struct {
	Command, Number, Device, In, Endpoint uint32
	Status, Length                        int32 // Status is the number to cancel, in a request for that
	_                                     [3]int32
	Setup                                 [8]byte
}

const usbPayload = 16384

var usbPorts atomic.Int32

// plug returns once the driver has made its nodes.
func plug(t *testing.T, name string, formats ...usbFormat) *usbWebcam {
	nodes := func() []string { paths, _ := filepath.Glob("/dev/media*"); return paths }
	before, own := nodes(), ""
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	Must(t, err)
	w := &usbWebcam{name: name, formats: formats, socket: os.NewFile(uintptr(pair[0]), name)}
	w.probe[2], w.probe[3] = 1, 1
	w.dynamicRate.Store(true)
	const highSpeed = 3
	Must(t, os.WriteFile("/sys/devices/platform/vhci_hcd.0/attach", fmt.Append(nil, usbPorts.Add(1)%8, pair[1], 1, highSpeed), 0))
	Must(t, unix.Close(pair[1]))
	var serving sync.WaitGroup
	serving.Go(w.serve)
	var once sync.Once
	w.unplug = func() {
		once.Do(func() {
			Must(t, unix.Shutdown(pair[0], unix.SHUT_RDWR))
			serving.Wait()
			Must(t, w.socket.Close())
			testenv.Eventually(t, "the webcam to go", func() bool { return !slices.Contains(nodes(), own) })
		})
	}
	t.Cleanup(func() {
		defer func() {
			if t.Failed() {
				t.Logf("the kernel said:\n%s", Shell(t, "dmesg | tail -n 30"))
			}
		}()
		w.unplug()
	})
	testenv.Eventually(t, "the webcam", func() bool {
		own = cmp.Or(slices.DeleteFunc(nodes(), func(path string) bool { return slices.Contains(before, path) })...)
		return own != ""
	})
	return w
}

func (w *usbWebcam) serve() {
	r, due := bufio.NewReader(w.socket), time.Now()
	for {
		if w.light.Load() && len(w.payloads) == 0 && time.Now().After(due) {
			due = time.Now().Add(time.Second / 15)
			w.expose()
		}
		for len(w.waiting) > 0 && len(w.payloads) > 0 {
			w.reply(usbRequest{Command: 3, Number: w.waiting[0], Length: int32(len(w.payloads[0]))}, w.payloads[0])
			w.waiting, w.payloads = w.waiting[1:], w.payloads[1:]
		}
		if r.Buffered() == 0 && source.Poll(int32(w.socket.Fd()), 10*time.Millisecond) == 0 {
			continue
		}
		var q usbRequest
		if binary.Read(r, binary.BigEndian, &q) != nil {
			return
		}
		switch {
		case q.Command == 2:
			w.waiting = slices.DeleteFunc(w.waiting, func(number uint32) bool { return number == uint32(q.Status) })
			w.reply(usbRequest{Command: 4, Number: q.Number, Status: -int32(unix.ECONNRESET)}, nil)
		case q.Endpoint != 0:
			w.waiting = append(w.waiting, q.Number)
		case q.In == 0:
			data := make([]byte, q.Length)
			_, _ = io.ReadFull(r, data) // the next read fails too
			w.set(q.Setup, data)
			w.reply(usbRequest{Command: 3, Number: q.Number, Length: q.Length}, nil)
		default:
			data := w.get(q.Setup)
			answer := usbRequest{Command: 3, Number: q.Number, Length: min(q.Length, int32(len(data)))}
			if data == nil {
				answer.Status = -int32(unix.EPIPE)
			}
			w.reply(answer, data[:answer.Length])
		}
	}
}

func (w *usbWebcam) reply(header usbRequest, data []byte) {
	message, _ := binary.Append(nil, binary.BigEndian, header) // its size is fixed
	_, _ = w.socket.Write(append(message, data...))            // the next read fails too
}

func (w *usbWebcam) expose() {
	const last, damaged = 0x02, 0x40
	frames := w.formats[w.probe[2]-1].frames
	flags := 0x80 | byte(w.sent&1)
	if w.spoil.CompareAndSwap(int32(w.sent%len(frames)+1), 0) {
		flags |= damaged
	}
	for part := range slices.Chunk(frames[w.sent%len(frames)], usbPayload-8) {
		w.payloads = append(w.payloads, append([]byte{2, flags}, part...))
	}
	w.payloads[len(w.payloads)-1][1] |= last
	w.sent++
}

// set and get take a control transfer's kind, request, value, index and length.
func (w *usbWebcam) set(setup [8]byte, data []byte) {
	const toEndpoint, toClass, commit = 0x02, 0x21, 2
	switch streaming := setup[4] == 1; {
	case setup[0] == toEndpoint: // clearing a halt is how a bulk stream is stopped
		w.light.Store(false)
	case setup[0] == toClass && streaming:
		copy(w.probe[:], data)
		if setup[3] == commit {
			w.payloads, w.sent = nil, 0
			w.light.Store(true)
		}
	case setup[0] == toClass:
		w.dynamicRate.Store(data[0] != 0)
	}
}

func (w *usbWebcam) get(setup [8]byte) []byte {
	const fromClass, getDescriptor, getInfo = 0xA1, 6, 0x86
	switch {
	case setup[0] == fromClass && setup[1] == getInfo:
		return []byte{3} // it can be read and written
	case setup[0] == fromClass && setup[4] == 1:
		return append(w.probe[:18:18], pack(uint32(2*Small.Size.Pixels()), uint32(usbPayload))...)
	case setup[0] == fromClass && w.dynamicRate.Load():
		return []byte{1}
	case setup[0] == fromClass:
		return []byte{0}
	case setup[1] != getDescriptor:
		return []byte{0, 0} // a status
	case setup[3] == 1:
		return descriptor(1, uint16(0x200), 0xEF, 2, 1, 64, uint16(0x1209), uint16(1), uint16(0x100), 0, 1, 0, 1)
	case setup[3] == 2:
		return w.configuration()
	case setup[3] == 3 && setup[2] == 0:
		return descriptor(3, uint16(0x409))
	case setup[3] == 3:
		var letters []any
		for _, letter := range w.name {
			letters = append(letters, uint16(letter))
		}
		return descriptor(3, letters...)
	}
	return nil
}

func (w *usbWebcam) configuration() []byte {
	const class, video = 0x24, 0x0E
	var formats []byte
	for i, f := range w.formats {
		guid, interval := []byte(f.code+"\x00\x00\x10\x00\x80\x00\x00\xAA\x00\x38\x9B\x71"), 10_000_000/f.fps
		frame := pack(1, 0, uint16(Small.Size.Width), uint16(Small.Size.Height), uint32(1e6), uint32(1e6))
		sized := pack(frame, uint32(2*Small.Size.Pixels()), interval, 1, interval)
		switch f.code {
		case "MJPG":
			formats = pack(formats, descriptor(class, 6, i+1, 1, 0, 1, 0, 0, 0, 0), descriptor(class, 7, sized))
		case "H264":
			formats = pack(formats, descriptor(class, 0x10, i+1, 1, guid, 16, 1, 0, 0, 0, 0, 1), descriptor(class, 0x11, frame, interval, 1, uint32(0), interval))
		default:
			formats = pack(formats, descriptor(class, 4, i+1, 1, guid, 8*len(f.frames[0])/Small.Size.Pixels(), 1, 0, 0, 0, 0), descriptor(class, 5, sized))
		}
	}
	// A camera whose one control is the priority of exposure, and the way out from it.
	units := pack(descriptor(class, 2, 1, uint16(0x201), make([]byte, 8), 3, 4, 0, 0), descriptor(class, 3, 2, uint16(0x101), 0, 1, 0))
	n := len(w.formats)
	body := pack(descriptor(0x0B, 0, 2, video, 3, 0, 0),
		descriptor(4, 0, 0, 0, video, 1, 0, 0), descriptor(class, 1, uint16(0x100), uint16(13+len(units)), uint32(48e6), 1, 1), units,
		descriptor(4, 1, 0, 1, video, 2, 0, 0), descriptor(class, 1, n, uint16(13+n+len(formats)), 0x81, 0, 2, 0, 0, 0, 1, make([]byte, n)), formats,
		descriptor(5, 0x81, 2, uint16(512), 0))
	return pack(descriptor(2, uint16(9+len(body)), 2, 1, 0, 0x80, 250), body)
}

func descriptor(kind int, fields ...any) []byte {
	body := pack(fields...)
	return pack(2+len(body), kind, body)
}

// pack takes an int for one byte.
func pack(fields ...any) (data []byte) {
	for _, field := range fields {
		if number, ok := field.(int); ok {
			field = byte(number)
		}
		data, _ = binary.Append(data, binary.LittleEndian, field) // each has a fixed size
	}
	return data
}
