// Package signal is the wire format of docs/protocol.md: links, messages, the WebSocket that
// carries them, and the handshake by which a guest and a host prove themselves.
package signal

import (
	"encoding/json"
	"strings"
	"time"
	"unicode"
)

// version is that of the protocol.
const version = 1

// Revision numbers the mandatory additions within a version. An end that names a lower one is refused.
const Revision = 2

// Patience is how long one end waits for another that has fallen silent.
const Patience = 150 * time.Second

// Type says what a Message is.
type Type string

// The types of message.
const (
	challengeType Type = "challenge"
	proofType     Type = "proof"
	registerType  Type = "register"

	Join      Type = "join"
	Welcome   Type = "welcome"
	Refused   Type = "refused"
	Roster    Type = "roster"
	ICE       Type = "ice"
	Stats     Type = "stats"
	NewState  Type = "state"
	Ping      Type = "ping"
	Pong      Type = "pong"
	Bye       Type = "bye"
	Offer     Type = "offer"
	Answer    Type = "answer"
	Candidate Type = "candidate"
	Restart   Type = "restart"
	Knock     Type = "knock"
	Peek      Type = "peek"
	About     Type = "about"
	Waiting   Type = "waiting"
	Chat      Type = "chat"
	Shown     Type = "shown"
	Declined  Type = "declined"
)

// Role says whether a member may send media.
type Role string

// The roles.
const (
	Participant Role = "participant"
	Watcher     Role = "watcher"
)

// Message has the fields of every type. docs/protocol.md says which belong to which.
type Message struct {
	Type Type `json:"type"`

	Version     int     `json:"version,omitzero"`
	Challenge   string  `json:"challenge,omitzero"`
	Fingerprint string  `json:"fingerprint,omitzero"`
	Key         []byte  `json:"key,omitzero"`
	Share       []byte  `json:"share,omitzero"`
	Signature   []byte  `json:"signature,omitzero"`
	Role        Role    `json:"role,omitzero"`
	Proof       string  `json:"proof,omitzero"`
	Reason      Refusal `json:"reason,omitzero"`

	Name       string          `json:"name,omitzero"`
	State      State           `json:"state,omitzero"`
	Browser    bool            `json:"browser,omitzero"`
	Resume     string          `json:"resume,omitzero"`
	ID         int             `json:"id,omitzero"`
	Members    []Member        `json:"members,omitempty"`
	ICEServers []ICEServer     `json:"iceServers,omitempty"`
	Stats      json.RawMessage `json:"stats,omitzero"`
	Serial     int64           `json:"serial,omitzero"`

	Revision int    `json:"revision,omitzero"`
	Pass     string `json:"pass,omitzero"`
	Room     string `json:"room,omitzero"`
	Door     string `json:"door,omitzero"`
	Back     bool   `json:"back,omitzero"`
	Text     string `json:"text,omitzero"`
	Width    int    `json:"width,omitzero"`
	Height   int    `json:"height,omitzero"`

	Stay      string `json:"stay,omitzero"`
	Recording bool   `json:"recording,omitzero"`
	Mailbox   string `json:"mailbox,omitzero"`
	Returning bool   `json:"returning,omitzero"`

	Peer      int          `json:"peer,omitzero"`
	Epoch     int          `json:"epoch,omitzero"`
	SDP       string       `json:"sdp,omitzero"`
	Candidate ICECandidate `json:"candidate,omitzero"`

	Claim   string `json:"claim,omitzero"`
	Ticket  string `json:"ticket,omitzero"`
	Address string `json:"address,omitzero"`
}

// State is what a member tells the others about itself.
type State struct {
	Muted     bool `json:"muted,omitzero"`
	CameraOff bool `json:"cameraOff,omitzero"`
	Recording bool `json:"recording,omitzero"`
	// Smooth asks the others to allow a playout delay, so that this member's browser can show their frames evenly.
	Smooth bool `json:"smooth,omitzero"`
	// Sharing says that the member's second video track shows a screen.
	Sharing bool `json:"sharing,omitzero"`
}

// Member is one line of the roster.
type Member struct {
	ID          int    `json:"id"`
	Name        string `json:"name"`
	Role        Role   `json:"role"`
	Browser     bool   `json:"browser,omitzero"`
	Revision    int    `json:"revision,omitzero"`
	Fingerprint string `json:"fingerprint"`
	State       State  `json:"state"`
}

// ICEServer is a STUN or TURN server, in the form that browsers take.
type ICEServer struct {
	URLs       []string `json:"urls"`
	Username   string   `json:"username,omitzero"`
	Credential string   `json:"credential,omitzero"`
}

// ICECandidate is a browser's RTCIceCandidateInit. All media is bundled, so section 0 serves for all.
type ICECandidate struct {
	Candidate string `json:"candidate"`
	Section   int    `json:"sdpMLineIndex"`
}

// Refusal is the reason in a refused message, and the error that it becomes.
type Refusal string

// The reasons.
const (
	WrongLink    Refusal = "link"
	Full         Refusal = "full"
	wrongVersion Refusal = "version"
	Busy         Refusal = "busy"
	Absent       Refusal = "absent"
	WrongToken   Refusal = "token"
	Unproved     Refusal = "unproved"
	Locked       Refusal = "locked"
	Denied       Refusal = "denied"
	Removed      Refusal = "removed"
	Replaced     Refusal = "replaced"
	Lapsed       Refusal = "lapsed"
	// OldHost and oldRelay are never sent. This end reports them when it finds the other end too old.
	OldHost  Refusal = "old host"
	oldRelay Refusal = "old relay"
	// TooLong is only for a message in the chat.
	TooLong Refusal = "long"
)

func (r Refusal) Error() string {
	switch r {
	case WrongLink:
		return "the link is wrong or belongs to an earlier call: ask the host for the current link"
	case Full:
		return "the call is full: try again when someone has left"
	case wrongVersion:
		return "the other end runs a version of confer with another protocol: update both"
	case Busy:
		return "the other end has too many connections or wrong attempts: try again in a minute"
	case Absent:
		return "the relay knows no such call: it has ended or its host is cut off, so ask the host for the current link"
	case Locked:
		return "the host has locked the call: ask the host to unlock it"
	case Denied:
		return "the host did not let you in"
	case Removed:
		return "the host has removed you from the call"
	case Replaced:
		return "this guest has joined again from elsewhere"
	case Lapsed:
		return "the call that this guest was in is over: join again"
	case OldHost:
		return "the host's confer is too old: ask the host to update it"
	case oldRelay:
		return "the relay cannot prove its token: update confer there, or if it is up to date, something on the way is posing as it"
	case WrongToken:
		return "the relay refused the token: give the one that it was started with"
	case Unproved:
		return "the relay did not prove its token, so something on the way may be posing as it: check the address after --via, or try another network"
	}
	return "the other end refused for an unknown reason: install the same version of confer on both"
}

// Final reports whether trying again is pointless for an end that was in the call.
func (r Refusal) Final() bool { return r != Busy && r != Absent }

const maxName = 40 // characters

// CleanName makes a name safe to show: OneLine, and bounded.
func CleanName(name string) string {
	runes := []rune(OneLine(name))
	return strings.TrimSpace(string(runes[:min(len(runes), maxName)]))
}

// OneLine returns text without line breaks, control characters or changes of writing direction.
func OneLine(text string) string {
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case unicode.IsControl(r), unicode.Is(unicode.Bidi_Control, r):
			return -1
		}
		return r
	}, text))
}
