// Package control is the interface between a call and its fronts, or user interfaces: the window, the terminal, the
// control socket and the control page. A front shows a View and gives Commands, and has no rules of its own.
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
	// Admit, Refuse, Remove and SendBack take a person's id or name. Admit and Refuse need no argument while only one person
	// knocks. Remove and SendBack also find someone who has reloaded the page since, or is reloading it.
	Admit  Verb = "admit"
	Refuse Verb = "refuse"
	Remove Verb = "remove"
	// SendBack puts a guest outside the door, where they may knock again.
	SendBack Verb = "send-back"
	// Rejoin is a guest's consent to come back, after being out of the call for so long that the devices were closed.
	Rejoin Verb = "rejoin"
	// SetDoor takes a Door.
	SetDoor Verb = "door"
	HangUp  Verb = "hang-up"
)

// Command is one thing that the person at this end asks of the call.
type Command struct {
	Verb     Verb   `json:"verb"`
	Argument string `json:"argument,omitempty"`
	// Background makes Share return without waiting for the desktop's screen-sharing dialog, so that the front's next
	// command is not delayed. A failure then becomes a notice. Other verbs ignore it.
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

// Next is the state that follows when the user presses the key for the door.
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
