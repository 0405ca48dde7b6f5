package lab

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

const uploadPort = 5001

// isUpload recognises an IPv4 packet on its way to Upload's receiver.
func isUpload(packet []byte) bool {
	segment := payload(packet, unix.IPPROTO_TCP)
	return len(segment) >= 4 && binary.BigEndian.Uint16(segment[2:]) == uploadPort
}

// Upload sends from the first host to the second as fast as the kernel's TCP CUBIC allows, until ctx ends.
func (n *Network) Upload(ctx context.Context) error {
	address := net.JoinHostPort(Addresses[1], strconv.Itoa(uploadPort))
	var listener net.Listener
	if err := n.On(1, Placement{}).within(func() (err error) { listener, err = net.Listen("tcp4", address); return }); err != nil {
		return err
	}
	var receiving sync.WaitGroup
	defer receiving.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = listener.Close() }) // nothing is buffered
	receiving.Go(func() {
		if sink, err := listener.Accept(); err == nil {
			context.AfterFunc(ctx, func() { abort(sink) })
			_, _ = io.Copy(io.Discard, sink) // the sender notices a failure
		}
	})
	var source net.Conn
	dialer := net.Dialer{Control: useCubic}
	err := n.On(0, Placement{}).within(func() (err error) { source, err = dialer.DialContext(ctx, "tcp4", address); return })
	if err == nil {
		context.AfterFunc(ctx, func() { abort(source) })
	}
	for block := make([]byte, 1<<16); err == nil; {
		_, err = source.Write(block)
	}
	if ctx.Err() != nil {
		return nil
	}
	return fmt.Errorf("the TCP flow beside the call: %w", err)
}

func useCubic(_, _ string, socket syscall.RawConn) error {
	var refusal error
	err := socket.Control(func(fd uintptr) {
		if err := unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, "cubic"); err != nil {
			refusal = fmt.Errorf("cannot choose CUBIC (load it with modprobe tcp_cubic): %w", err)
		}
	})
	return errors.Join(err, refusal)
}

// abort resets the connection. Unsent data would otherwise keep the namespace alive for minutes.
func abort(conn net.Conn) {
	_ = conn.(*net.TCPConn).SetLinger(0) // it may be closed already
	_ = conn.Close()
}
