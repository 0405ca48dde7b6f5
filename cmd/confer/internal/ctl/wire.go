// Package ctl carries a call's commands over a Unix socket that only the call's user and root can
// reach. A connection holds one control.Command and its replies, each a line of JSON.
package ctl

import (
	"errors"
	"net"
	"time"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/control"
)

// The verbs that the socket answers itself. All others go to the call.
const (
	Status control.Verb = "status"
	Chat   control.Verb = "chat"
	Page   control.Verb = "page"
)

// ioTimeout bounds every wait, except for a command to take effect and for the next line of the chat.
const ioTimeout = 5 * time.Second

type reply struct {
	Error   string        `json:"error,omitempty"`
	View    *control.View `json:"view,omitempty"`
	Line    *control.Line `json:"line,omitempty"`
	Address string        `json:"address,omitempty"`
}

// peerUser asks the kernel who is at the other end.
func peerUser(conn *net.UnixConn) (int, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return 0, err
	}
	var peer *unix.Ucred
	failed := raw.Control(func(fd uintptr) { peer, err = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED) })
	if err = errors.Join(failed, err); err != nil {
		return 0, err
	}
	return int(peer.Uid), nil
}

func address(path string) *net.UnixAddr { return &net.UnixAddr{Net: "unix", Name: path} }
