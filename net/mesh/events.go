package mesh

import (
	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/signal"
)

// State is what a member tells the others about itself.
type State = signal.State

// Member is someone else in the call.
type Member struct {
	// ID lasts through reconnection. The host is 1.
	ID int
	// Name is never empty, and is safe to print.
	Name             string
	Watcher, Browser bool
	State
}

// Events are called one at a time, in order. All must be set, and none may call Close.
type Events struct {
	// Admit comes before media is negotiated. At the host an error refuses the newcomer as full.
	Admit func(Member) error
	// Connected says that media can flow. A later call for the same member brings a new Conn.
	Connected func(Member, *peer.Conn)
	Changed   func(Member)
	// Interrupted says that the path is lost. Resumed, Connected or Left follows.
	Interrupted func(Member)
	// Resumed says that the same Conn works again.
	Resumed func(Member)
	// Left comes once for each successful Admit, at the latest when the call ends. departed is true if the
	// member left, and false if this end did.
	Left func(m Member, departed bool)
	// View gives the mesh's part of control.View: the links, the door and the people. It is first called before
	// Host or Join returns, and may give the same value twice.
	View   func(control.View)
	Notice func(string)
	// Chat brings each message, this end's own too, without a serial or a time.
	Chat func(control.Line)
	// Shown gives the size at which a member displays this end's camera. Zero is no limit.
	Shown func(Member, media.Size)
	// Lapsed asks a guest with Options.Attended to close its devices. It is out of the call until the Rejoin command.
	Lapsed func()
}
