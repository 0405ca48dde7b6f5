package ctl

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/confer-rtc/confer/internal/control"
)

const (
	// A connection beyond maxConnections is refused.
	maxConnections  = 32
	maxCommandBytes = 64 << 10
	chatInterval    = 100 * time.Millisecond
	// closeTimeout keeps a device that is slow to open from holding up a hang-up.
	closeTimeout = 500 * time.Millisecond
)

// Server is the socket of this process's call.
type Server struct {
	call     control.Call
	page     func() (address string, err error)
	folder   folder
	listener *net.UnixListener
	slots    chan struct{}
	closing  chan struct{}
	running  sync.WaitGroup
}

// Listen serves call until Close. page gives an address of the control page.
func Listen(call control.Call, page func() (address string, err error)) (*Server, error) {
	s := &Server{call: call, page: page, slots: make(chan struct{}, maxConnections), closing: make(chan struct{})}
	if err := s.listen(ownFolder()); err != nil {
		return nil, fmt.Errorf("%w: set XDG_RUNTIME_DIR to a folder of your own", err)
	}
	s.running.Go(s.accept)
	return s, nil
}

func (s *Server) listen(path string) (err error) {
	if err := os.Mkdir(path, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	if s.folder, err = openFolder(path); err != nil {
		return err
	}
	s.clearStale()
	if s.listener, err = net.ListenUnix("unix", address(s.folder.socket(os.Getpid()))); err != nil {
		s.folder.close()
		return fmt.Errorf("cannot listen in %s: %w", path, errors.Unwrap(err))
	}
	return nil
}

// clearStale removes the sockets of calls that crashed: those with no process that also refuse a connection. Both tests are
// needed, because a process in another container is invisible, and a new socket refuses for a moment.
func (s *Server) clearStale() {
	for _, pid := range s.folder.processes() {
		if pid != os.Getpid() && syscall.Kill(pid, 0) == nil {
			continue
		}
		if conn, err := net.Dial("unix", s.folder.socket(pid)); err == nil {
			_ = conn.Close() // nothing was sent
		} else if errors.Is(err, syscall.ECONNREFUSED) {
			_ = os.Remove(s.folder.socket(pid)) // another call may have been quicker
		}
	}
}

func (s *Server) accept() {
	for {
		conn, err := s.listener.AcceptUnix()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil { // out of descriptors, for now
			time.Sleep(chatInterval)
			continue
		}
		select {
		case s.slots <- struct{}{}:
			s.running.Go(func() {
				s.serve(conn)
				_ = conn.Close() // the reply has gone
				<-s.slots
			})
		default:
			send(conn, reply{Error: fmt.Sprintf(`the call has %d scripts connected: end a "confer ctl chat"`, maxConnections)})
			_ = conn.Close()
		}
	}
}

func (s *Server) serve(conn *net.UnixConn) {
	if user, err := peerUser(conn); err != nil || user != os.Geteuid() && user != 0 {
		send(conn, reply{Error: "the call is another user's"})
		return
	}
	var command control.Command
	_ = conn.SetReadDeadline(time.Now().Add(ioTimeout)) // fails only once it is closed
	if err := json.NewDecoder(io.LimitReader(conn, maxCommandBytes)).Decode(&command); err != nil {
		send(conn, reply{Error: fmt.Sprintf("the call cannot read the command: send one line of JSON, of at most %d bytes", maxCommandBytes)})
		return
	}
	var answer reply
	var err error
	switch command.Verb {
	case Chat:
		s.follow(conn)
		return
	case Status:
		answer.View = new(s.call.View())
	case Page:
		answer.Address, err = s.page()
	default:
		err = s.call.Do(command)
	}
	if err != nil {
		answer.Error = err.Error()
	}
	send(conn, answer)
}

// follow sends the chat history, and then each new line until the call ends.
func (s *Server) follow(conn *net.UnixConn) {
	reader, left := context.WithCancel(context.Background())
	_ = conn.SetReadDeadline(time.Time{})
	s.running.Go(func() {
		defer left()
		_, _ = io.Copy(io.Discard, conn) // until either end closes
	})
	ticker := time.NewTicker(chatInterval)
	defer ticker.Stop()
	for sent, last := 0, false; ; {
		for _, line := range s.call.View().Chat {
			if line.Serial > sent && !send(conn, reply{Line: &line}) {
				return
			}
			sent = max(sent, line.Serial)
		}
		if last {
			send(conn, reply{})
			return
		}
		select {
		case <-reader.Done():
			return
		case <-s.closing:
			last = true
		case <-ticker.C:
		}
	}
}

func send(conn net.Conn, answer reply) (sent bool) {
	return conn.SetWriteDeadline(time.Now().Add(ioTimeout)) == nil && json.NewEncoder(conn).Encode(answer) == nil
}

// Close removes the socket, and lets the commands under way have their replies.
func (s *Server) Close() {
	_ = s.listener.Close() // at worst the next call clears the socket
	s.folder.close()
	close(s.closing)
	done := make(chan struct{})
	go func() {
		s.running.Wait()
		close(done)
	}()
	select {
	case <-done:
	case <-time.After(closeTimeout):
	}
}
