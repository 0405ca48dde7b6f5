package signal

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"github.com/coder/websocket"
)

const (
	maxMessage = 64 << 10
	// sendQueue is in messages. Overflow closes the socket, and reconnecting restores what was lost.
	sendQueue = 512
	// maxBacklog bounds the bytes in that queue, with the same policy.
	maxBacklog = 1 << 20
	// flushTime is how long queued messages may take to leave a closing socket. It is long enough for the
	// stalls of a busy machine, and runs out only if the peer does not read.
	flushTime = 2 * time.Second
	// lingerTime is how long a refused peer's next message is waited for.
	lingerTime = 200 * time.Millisecond
)

var errMalformed = errors.New("the other end does not speak confer's protocol")

// Socket carries messages. One goroutine may call Receive, and any may call the rest. Its owner
// must call Close.
type Socket struct {
	// Remote is the other end of the TCP connection. It is zero if only a proxy knows that.
	Remote netip.AddrPort

	ws      *websocket.Conn
	ctx     context.Context
	cancel  context.CancelFunc
	queue   chan frame
	written chan struct{}
	opener  *seal
	// wrapper and unwrapper, if set, are a second layer of encryption between a host and its relay.
	wrapper, unwrapper *seal

	mu      sync.Mutex
	sealer  *seal
	backlog int
	closing bool
}

type frame struct {
	kind websocket.MessageType
	data []byte
}

func newSocket(ws *websocket.Conn, remote netip.AddrPort) *Socket {
	ws.SetReadLimit(maxMessage)
	s := &Socket{ws: ws, queue: make(chan frame, sendQueue), written: make(chan struct{})}
	s.Remote = netip.AddrPortFrom(remote.Addr().Unmap(), remote.Port())
	s.ctx, s.cancel = context.WithCancel(context.Background())
	go s.write()
	return s
}

// Upgrade turns a request into a socket. If it cannot, as for a page of another origin, it has
// answered the request and returns nil.
func Upgrade(w http.ResponseWriter, r *http.Request) *Socket {
	ws, err := websocket.Accept(w, r, nil)
	if err != nil {
		return nil
	}
	remote, _ := netip.ParseAddrPort(r.RemoteAddr) // always so for TCP
	return newSocket(ws, remote)
}

// Send queues a message and never blocks. A failure shows in Receive.
func (s *Socket) Send(m Message) {
	data, err := json.Marshal(m)
	if err != nil || len(data) > maxMessage-sealOverhead {
		return // the other end would drop the socket over it
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.sealer != nil {
		s.enqueue(frame{websocket.MessageBinary, s.sealer.close(data)})
	} else {
		s.enqueue(frame{websocket.MessageText, data})
	}
}

// Backlog is the number of bytes that wait for the network.
func (s *Socket) Backlog() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.backlog
}

// enqueue needs s.mu.
func (s *Socket) enqueue(f frame) {
	switch {
	case s.closing:
	case len(s.queue) == sendQueue || s.backlog > maxBacklog:
		s.cancel()
	default:
		if s.wrapper != nil {
			f = s.wrapper.wrap(f)
		}
		s.backlog += len(f.data)
		s.queue <- f
	}
}

func (s *Socket) write() {
	defer close(s.written)
	for f := range s.queue {
		if s.ws.Write(s.ctx, f.kind, f.data) != nil {
			return
		}
		s.mu.Lock()
		s.backlog -= len(f.data)
		s.mu.Unlock()
	}
}

func (s *Socket) read(timeout time.Duration) (frame, error) {
	ctx, cancel := context.WithTimeout(s.ctx, timeout)
	defer cancel()
	kind, data, err := s.ws.Read(ctx)
	if err == nil && s.unwrapper != nil {
		return s.unwrapper.unwrap(frame{kind, data})
	}
	return frame{kind, data}, err
}

// Receive waits for the next message. After an error, a timeout included, the socket is useless.
func (s *Socket) Receive(timeout time.Duration) (Message, error) {
	f, err := s.read(timeout)
	if err != nil {
		return Message{}, err
	}
	return decode(f, s.opener)
}

func decode(f frame, opener *seal) (m Message, err error) {
	sealed := opener != nil && f.kind == websocket.MessageBinary
	if sealed {
		if f.data, err = opener.open(f.data); err != nil {
			return Message{}, errForged
		}
	}
	if json.Unmarshal(f.data, &m) != nil {
		return Message{}, errMalformed
	}
	// A host that rejects the proof has no keys, so that one message comes in the clear.
	if opener != nil && !sealed && (m.Type != Refused || opener.count > 0) {
		return Message{}, errForged
	}
	return m, nil
}

// Refuse sends a refusal and closes the socket. Nothing else may be receiving.
func (s *Socket) Refuse(reason Refusal) {
	s.Send(Message{Type: Refused, Reason: reason})
	s.flush()
	// Closing over unread messages would reset the connection, and might lose the refusal.
	for range 3 {
		if _, err := s.read(lingerTime); err != nil {
			break
		}
	}
	s.Close()
}

// Close gives queued messages a moment to leave, and makes Receive fail. It may be called again.
func (s *Socket) Close() {
	s.flush()
	s.cancel()
	_ = s.ws.CloseNow() // it may be closed already
	<-s.written
}

// flush ends sending, and waits for what is queued.
func (s *Socket) flush() {
	s.mu.Lock()
	if !s.closing {
		s.closing = true
		close(s.queue)
	}
	s.mu.Unlock()
	select {
	case <-s.written:
	case <-time.After(flushTime):
	}
}

// Splice copies frames both ways without reading them, until either socket ends. It closes both.
func Splice(a, b *Socket) {
	forward := func(from, to *Socket) {
		defer to.Close()
		for {
			f, err := from.read(Patience)
			if err != nil {
				return
			}
			to.mu.Lock()
			to.enqueue(f)
			to.mu.Unlock()
		}
	}
	var back sync.WaitGroup
	back.Go(func() { forward(b, a) })
	forward(a, b)
	back.Wait()
}
