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

// Events are called one at a time, in order. Any may be nil. They must not call Close.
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
	// Left comes once for each successful Admit, at the latest when the call ends.
	Left   func(Member)
	Notice func(string)
	// Chat brings each message, this end's own too, without a serial or a time.
	Chat func(control.Line)
	// Shown brings the box in which a member shows this end's camera. Zero is no limit.
	Shown func(Member, media.Size)
	// Lapsed asks an attended guest to close its devices. It is out of the call until it gets Rejoin.
	Lapsed func()
}

func (e *Events) fillIn() {
	for _, event := range []*func(Member){&e.Changed, &e.Interrupted, &e.Resumed, &e.Left} {
		if *event == nil {
			*event = func(Member) {}
		}
	}
	if e.Admit == nil {
		e.Admit = func(Member) error { return nil }
	}
	if e.Connected == nil {
		e.Connected = func(Member, *peer.Conn) {}
	}
	if e.Notice == nil {
		e.Notice = func(string) {}
	}
	if e.Chat == nil {
		e.Chat = func(control.Line) {}
	}
	if e.Lapsed == nil {
		e.Lapsed = func() {}
	}
	if e.Shown == nil {
		e.Shown = func(Member, media.Size) {}
	}
}
