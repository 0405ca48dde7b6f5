// Package rooms stores what a room keeps from one call to the next: its secrets, and who may come in.
package rooms

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/signal"
)

// version is that of the stored form, which docs/formats.md describes.
const version = 1

// maxPasses bounds each list of passes. Beyond it, the oldest is dropped.
const maxPasses = 256

// Room holds a call's secrets and access rules. Only a Room from Open is stored for later calls.
type Room struct {
	Name string `json:"-"`

	Version int    `json:"version"`
	Invite  string `json:"invite"`
	Watch   string `json:"watch"`
	// Claim is the secret with which the host registers the room at a relay.
	Claim string `json:"claim"`
	// Link is the invite that the last call printed.
	Link string `json:"link,omitempty"`
	Access

	file *file // nil unless it is stored
}

// Access is the part of the door's state that survives a restart of the host.
type Access struct {
	Door control.Door `json:"door"`
	// Stays let guests back in after a crash or a restart.
	Stays []Stay `json:"stays,omitempty"`
	// Removed lists the banned passes, until Renew.
	Removed Passes `json:"removed,omitempty"`
}

// Stay is one guest's admission.
type Stay struct {
	// Pass is the digest of the guest's pass.
	Pass    string    `json:"pass"`
	Watcher bool      `json:"watcher,omitzero"`
	Until   time.Time `json:"until"`
}

// New draws the secrets for one call.
func New() *Room {
	return &Room{Version: version, Invite: signal.NewSecret(), Watch: signal.NewSecret(), Claim: signal.NewClaim(), Access: Access{Door: control.Open}}
}

// Lasts reports whether the room is stored.
func (r *Room) Lasts() bool { return r.file != nil }

// Renew invalidates the links and the passes. The claim stays, so that an old link through a relay
// still reaches the host, who says that it is stale.
func (r *Room) Renew() {
	r.Invite, r.Watch, r.Access = signal.NewSecret(), signal.NewSecret(), Access{Door: r.Door}
	r.Link, _ = r.Links()
}

// Links are those of the next call, if it is held where the last one was. They are empty before the first.
func (r *Room) Links() (invite, watch string) {
	link, err := signal.ParseLink(r.Link)
	if err != nil {
		return "", ""
	}
	link.Secret = r.Invite
	invite = link.String()
	link.Secret, link.Watch = r.Watch, true
	return invite, link.String()
}

// Passes lists the digests of guests' passes, oldest first.
type Passes []string

// Has reports whether the digest is in the list.
func (p Passes) Has(pass string) bool { return slices.Contains(p, pass) }

// Add puts a digest in the list.
func (p *Passes) Add(pass string) {
	if !p.Has(pass) {
		*p = append((*p)[max(0, len(*p)+1-maxPasses):], pass)
	}
}
