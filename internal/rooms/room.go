// Package rooms keeps what lasts of a room from one call to the next: its secrets, and who may come in.
package rooms

import (
	"cmp"
	"slices"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/signal"
)

// version is that of the stored form, which docs/security.md describes.
const version = 1

// maxPasses bounds each list of passes. The oldest gives way.
const maxPasses = 256

// Room is one call's access. One that Open did not return lasts for that call alone.
type Room struct {
	Name string `json:"-"`

	Version int    `json:"version"`
	Invite  string `json:"invite"`
	Watch   string `json:"watch"`
	// Claim holds the room's place at a relay.
	Claim string `json:"claim"`
	// Link is the invite that the last call printed.
	Link string       `json:"link,omitempty"`
	Door control.Door `json:"door"`
	// Admitted lasts until the host hangs up, and Removed until the room is renewed.
	Admitted Passes `json:"admitted,omitempty"`
	Removed  Passes `json:"removed,omitempty"`

	file *file // nil unless it is stored
}

// New draws the secrets for one call.
func New() *Room {
	return &Room{Version: version, Invite: signal.NewSecret(), Watch: signal.NewSecret(), Claim: signal.NewClaim(), Door: control.Open}
}

// Lasts reports whether the room is stored.
func (r *Room) Lasts() bool { return r.file != nil }

// Remove keeps someone out until the room is renewed. For one with no pass it lists a pass of nobody's,
// so that later meetings still begin with knocking.
func (r *Room) Remove(pass string) { r.Removed.Add(cmp.Or(pass, signal.NewSecret())) }

// Adjourn ends a meeting: at the next, everyone is a newcomer. They knock if someone is to stay out.
func (r *Room) Adjourn() {
	if r.Admitted, r.Door = nil, control.Open; len(r.Removed) > 0 {
		r.Door = control.Knock
	}
}

// Renew makes the links and the passes worthless. The claim stays, so that an old link through a relay
// still reaches the host, who says that it is stale.
func (r *Room) Renew() {
	r.Invite, r.Watch, r.Removed = signal.NewSecret(), signal.NewSecret(), nil
	r.Adjourn()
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

// Passes lists the digests of guests' passes, oldest first. A guest of the first release has none, and is in no list.
type Passes []string

// Has takes a pass as the guest gave it.
func (p Passes) Has(pass string) bool { return slices.Contains(p, signal.Digest([]byte(pass))) }

// Add reports whether the pass is new.
func (p *Passes) Add(pass string) bool {
	if pass == "" || p.Has(pass) {
		return false
	}
	*p = append((*p)[max(0, len(*p)+1-maxPasses):], signal.Digest([]byte(pass)))
	return true
}
