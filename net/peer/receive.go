package peer

import (
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/transport/v5/packetio"
)

const (
	// maxEarly bounds the packets kept until Receive is called. Later ones are dropped.
	maxEarly = 512
	// maxSources bounds the SSRCs that a peer may use, because pion keeps state for each. One more ends the
	// connection.
	maxSources = 64
)

// inbound takes packets from pion as soon as they are decrypted. It replaces pion's read buffers, so there is no
// further goroutine, and pion does not unwrap RTX.
type inbound struct {
	path           *path
	wantRTP        bool
	closed         <-chan struct{}
	tooManySources chan struct{}
	deliver        atomic.Pointer[func([]byte, bool, time.Time)]

	mu      sync.Mutex
	early   []earlyPacket
	sources map[uint32]bool
}

type earlyPacket struct {
	data   []byte
	isRTCP bool
	at     time.Time
}

// Receive sets the function that gets every packet from the peer, starting with those that came
// before this call. It is called from several goroutines, and data is valid only during the call.
// A compound RTCP packet comes in its parts, each once; a part that names no stream is left out.
func (c *Conn) Receive(deliver func(data []byte, isRTCP bool, arrived time.Time)) {
	c.in.mu.Lock()
	defer c.in.mu.Unlock()
	for _, a := range c.in.early {
		deliver(a.data, a.isRTCP, a.at)
	}
	c.in.early = nil
	c.in.deliver.Store(&deliver)
}

func (in *inbound) take(data []byte, isRTCP bool) {
	now := time.Now()
	in.path.hear(now)
	if deliver := in.deliver.Load(); deliver != nil {
		(*deliver)(data, isRTCP, now)
		return
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	if deliver := in.deliver.Load(); deliver != nil {
		(*deliver)(data, isRTCP, now)
	} else if len(in.early) < maxEarly {
		in.early = append(in.early, earlyPacket{slices.Clone(data), isRTCP, now})
	}
}

func (in *inbound) newTap(kind packetio.BufferPacketType, ssrc uint32) io.ReadWriteCloser {
	in.mu.Lock()
	defer in.mu.Unlock()
	if len(in.sources) <= maxSources {
		in.sources[ssrc] = true
		if len(in.sources) > maxSources {
			close(in.tooManySources)
		}
	}
	return &tap{in: in, ssrc: ssrc, isRTCP: kind == packetio.RTCPBufferPacket, closed: make(chan struct{})}
}

// tap is pion's buffer for one SSRC.
type tap struct {
	in     *inbound
	ssrc   uint32
	isRTCP bool
	named  []uint32
	closed chan struct{}
	once   sync.Once
}

func (t *tap) Write(packet []byte) (int, error) {
	if t.isRTCP {
		// pion writes the packet once for each stream that it names.
		t.named, _ = rtcp.RawPacket(packet).ParseDestinationSSRC(t.named[:0]) // pion has parsed it already
		if len(t.named) > 0 && t.named[0] == t.ssrc {
			t.in.take(packet, true)
		}
	} else if t.in.wantRTP {
		t.in.take(packet, false)
	}
	return len(packet), nil
}

// Read never yields a packet.
func (t *tap) Read([]byte) (int, error) {
	select {
	case <-t.closed:
	case <-t.in.closed:
	}
	return 0, io.EOF
}

func (t *tap) Close() error {
	t.once.Do(func() { close(t.closed) })
	return nil
}
