// Package control is the language between a call and its fronts: the window, the terminal, the
// control socket and the control page. A front shows a View and gives Commands, and holds no rules of its own.
package control

import "errors"

// Verb says what a Command does. It is the word that a script gives.
type Verb string

// The verbs. Where one takes an argument, its comment names it.
const (
	Mute      Verb = "mute"
	Unmute    Verb = "unmute"
	CameraOff Verb = "camera-off"
	CameraOn  Verb = "camera-on"
	Slower    Verb = "slower"
	Faster    Verb = "faster"
	// Share takes a screen as --share names it, or nothing for the whole desktop.
	Share   Verb = "share"
	Unshare Verb = "unshare"
	// Say takes the text.
	Say Verb = "say"
	// Record takes a folder, or nothing for the last one.
	Record        Verb = "record"
	StopRecording Verb = "stop-recording"
	// UseCamera, UseMicrophone and UseLoudspeaker take a value of --video, --audio and --audio-out.
	UseCamera      Verb = "camera"
	UseMicrophone  Verb = "microphone"
	UseLoudspeaker Verb = "loudspeaker"
	// Admit, Refuse, Remove and SendBack take a person's id or name. The first two need neither while only one
	// person knocks. The last two also find someone who has reloaded since, or is doing so.
	Admit  Verb = "admit"
	Refuse Verb = "refuse"
	Remove Verb = "remove"
	// SendBack puts a guest outside the door, where they may knock again.
	SendBack Verb = "send-back"
	// Rejoin is a guest's consent to come back, after it was out of the call for so long that its devices closed.
	Rejoin Verb = "rejoin"
	// SetDoor takes a Door.
	SetDoor Verb = "door"
	HangUp  Verb = "hang-up"
)

// Command is one thing that the person at this end asks of the call.
type Command struct {
	Verb     Verb   `json:"verb"`
	Argument string `json:"argument,omitempty"`
	// Background lets Share return before the person has answered the desktop's dialog, for a front whose
	// next command must not wait. A failure is then a notice. Other verbs ignore it.
	Background bool `json:"-"`
}

// Door says what happens to a newcomer who has the link.
type Door string

// The states of the door.
const (
	Open   Door = "open"
	Knock  Door = "knock"
	Locked Door = "locked"
)

// Next is the state that the door's key leads to.
func (d Door) Next() Door { return map[Door]Door{Open: Knock, Knock: Locked, Locked: Open}[d] }

// Call is what a front needs. Both methods are safe for concurrent use.
type Call interface {
	// Do returns once the command has taken effect, which for a device may take seconds. Its error is
	// a line for the person.
	Do(Command) error
	// View does not block.
	View() View
}

// ErrStopped is the cause for the context of a call that is stopped from outside, as when the machine
// shuts down. Unlike a hang-up, that leaves a room's guests waiting for its next call.
var ErrStopped = errors.New("the program was told to stop")
