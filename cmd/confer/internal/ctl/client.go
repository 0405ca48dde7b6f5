package ctl

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"syscall"

	"github.com/confer-rtc/confer/internal/control"
)

// ErrGone means that the call has ended.
var ErrGone = errors.New("the call has ended")

// Call is a call in another process.
type Call struct {
	PID    int
	folder string
}

// Find returns the calls that this user can reach. One that has crashed is included, and answers ErrGone. The error names
// folders that were skipped, and may come together with calls from other folders.
func Find() (calls []Call, err error) {
	for _, path := range searchedFolders() {
		folder, failed := openFolder(path)
		if failed != nil {
			if !errors.Is(failed, fs.ErrNotExist) {
				err = errors.Join(err, failed)
			}
			continue
		}
		for _, pid := range folder.processes() {
			calls = append(calls, Call{pid, path})
		}
		folder.close()
	}
	return calls, err
}

// Do returns once the command has taken effect.
func (c Call) Do(ctx context.Context, command control.Command) error {
	_, err := c.ask(ctx, command, nil)
	return err
}

// View fetches the call's state.
func (c Call) View(ctx context.Context) (control.View, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, ioTimeout, fmt.Errorf("the call in process %d does not answer: if Ctrl-Z stopped it, resume it with fg", c.PID))
	defer cancel()
	answer, err := c.ask(ctx, control.Command{Verb: Status}, nil)
	if answer.View == nil {
		return control.View{}, err
	}
	return *answer.View, err
}

// Page returns an address that opens the call's control page once.
func (c Call) Page(ctx context.Context) (string, error) {
	answer, err := c.ask(ctx, control.Command{Verb: Page}, nil)
	return answer.Address, err
}

// Follow gives each line of the chat to show, until the call ends or show fails.
func (c Call) Follow(ctx context.Context, show func(control.Line) error) error {
	_, err := c.ask(ctx, control.Command{Verb: Chat}, show)
	return err
}

// ask sends a command, passes chat lines to show, and returns the first other reply.
func (c Call) ask(ctx context.Context, command control.Command, show func(control.Line) error) (reply, error) {
	conn, err := c.dial()
	if err != nil {
		return reply{}, err
	}
	hangUp := func() { _ = conn.Close() } // nothing is left to send
	defer hangUp()
	defer context.AfterFunc(ctx, hangUp)()
	_ = json.NewEncoder(conn).Encode(command) // a call that refuses the connection may not read this, and its reply says why
	for replies := json.NewDecoder(conn); ; {
		var answer reply
		switch err := replies.Decode(&answer); {
		case err != nil && ctx.Err() != nil:
			return reply{}, context.Cause(ctx)
		case err != nil:
			return reply{}, fmt.Errorf("lost the call in process %d: check that it still runs", c.PID)
		case answer.Error != "":
			return reply{}, errors.New(answer.Error)
		case answer.Line == nil || show == nil:
			return answer, nil
		}
		if err := show(*answer.Line); err != nil {
			return reply{}, err
		}
	}
}

func (c Call) dial() (*net.UnixConn, error) {
	folder, err := openFolder(c.folder)
	if err != nil {
		return nil, err
	}
	defer folder.close()
	conn, err := net.DialUnix("unix", nil, address(folder.socket(c.PID)))
	if errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, os.ErrNotExist) {
		return nil, ErrGone
	}
	if err != nil {
		return nil, fmt.Errorf("cannot reach the call in process %d: %w", c.PID, errors.Unwrap(err))
	}
	if user, err := peerUser(conn); err != nil || user != folder.owner {
		return nil, errors.Join(fmt.Errorf("another user listens in %s: remove that folder", c.folder), conn.Close())
	}
	return conn, nil
}
