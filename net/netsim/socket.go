package netsim

import (
	"bytes"
	"net"
	"os"
	"sync"
	"time"

	"github.com/pion/transport/v5/deadline"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// udpHeaders is what IPv4 and UDP add to a datagram.
	udpHeaders media.Bytes = 28
	// unreadPackets bounds what has arrived and waits for ReadFrom. Any more are lost.
	unreadPackets = 1024
)

// Socket is a UDP socket behind an emulated link, which all of its peers share.
type Socket struct {
	net.PacketConn
	// Out carries what is written, and in what is read.
	Out, in *Wire

	unread       chan packet
	readDeadline *deadline.Deadline
	ended        chan struct{}
	failure      error // set before ended closes
	reading      sync.WaitGroup
}

// Wrap puts conn behind a link in each direction. Closing the result closes conn.
func Wrap(conn net.PacketConn, out, in Link) *Socket {
	s := &Socket{
		PacketConn: conn, unread: make(chan packet, unreadPackets),
		readDeadline: deadline.New(), ended: make(chan struct{}),
	}
	s.Out = NewWire(out, udpHeaders, func(data []byte, to net.Addr) {
		_, _ = conn.WriteTo(data, to) // a packet that cannot be sent is lost on the way
	})
	s.in = NewWire(in, udpHeaders, func(data []byte, from net.Addr) {
		select {
		case s.unread <- packet{data: bytes.Clone(data), addr: from}:
		default:
		}
	})
	s.reading.Go(s.read)
	return s
}

func (s *Socket) read() {
	defer close(s.ended)
	data := make([]byte, 1<<16)
	for {
		n, from, err := s.PacketConn.ReadFrom(data)
		if err != nil {
			s.failure = err
			return
		}
		s.in.Send(data[:n], from)
	}
}

// Change replaces the links of both directions, whose schedules count from now.
func (s *Socket) Change(out, in Link) {
	s.Out.Change(out)
	s.in.Change(in)
}

// WriteTo never blocks, and does not tell whether the link loses the packet.
func (s *Socket) WriteTo(data []byte, to net.Addr) (int, error) {
	select {
	case <-s.ended:
		return 0, net.ErrClosed
	default:
	}
	if udp, ok := to.(*net.UDPAddr); ok {
		to = net.UDPAddrFromAddrPort(udp.AddrPort()) // the caller may reuse its own
	}
	s.Out.Send(data, to)
	return len(data), nil
}

// ReadFrom returns the next packet that has crossed the link.
func (s *Socket) ReadFrom(data []byte) (int, net.Addr, error) {
	select {
	case p := <-s.unread:
		return copy(data, p.data), p.addr, nil
	case <-s.readDeadline.Done():
		return 0, nil, os.ErrDeadlineExceeded
	case <-s.ended:
		return 0, nil, s.failure
	}
}

// SetReadDeadline limits ReadFrom.
func (s *Socket) SetReadDeadline(t time.Time) error {
	s.readDeadline.Set(t)
	return nil
}

// SetWriteDeadline does nothing, since no write waits.
func (s *Socket) SetWriteDeadline(time.Time) error { return nil }

// SetDeadline limits ReadFrom.
func (s *Socket) SetDeadline(t time.Time) error { return s.SetReadDeadline(t) }

// Close closes the socket and drops the packets in flight.
func (s *Socket) Close() error {
	err := s.PacketConn.Close()
	s.reading.Wait()
	s.Out.Close()
	s.in.Close()
	return err
}
