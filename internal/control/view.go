package control

import (
	"slices"
	"time"
)

// HostID is the host's id, in every call.
const HostID = 1

// View is the call as a person at this end knows it, at one moment.
type View struct {
	// Offered are the verbs that can do something now. Of a pair such as Mute and Unmute it has one at most.
	Offered []Verb `json:"offered"`
	// Invite, WatchLink and Door are empty at a guest. Room is empty unless the call is in a stored room.
	Invite    string `json:"invite,omitempty"`
	WatchLink string `json:"watch_link,omitempty"`
	Room      string `json:"room,omitempty"`
	Door      Door   `json:"door,omitempty"`
	// MeetingPoint is set at a host that only brings guests together, and has no media of its own.
	MeetingPoint bool `json:"meeting_point,omitempty"`
	// Waiting is a line that says why a guest is not in the call, or empty.
	Waiting string `json:"waiting,omitempty"`

	Self Person `json:"self"`
	// People are the others in the call, and Knocking those at the host's door. Both are sorted by id.
	People   []Person `json:"people"`
	Knocking []Person `json:"knocking"`

	// The devices in use, by the names that their verbs take.
	Camera      string `json:"camera"`
	Microphone  string `json:"microphone"`
	Loudspeaker string `json:"loudspeaker"`

	// RecordingTo is the full path of the folder that this end is recording in, or empty.
	RecordingTo string `json:"recording_to,omitempty"`
	// RecordingFailure is a line that says how the last recording was lost. It stays until another starts.
	RecordingFailure string `json:"recording_failure,omitempty"`

	// Chat and Notices are the latest lines, oldest first.
	Chat    []Line `json:"chat"`
	Notices []Line `json:"notices"`
}

// Offers reports whether the verb can do something now.
func (v View) Offers(verb Verb) bool { return slices.Contains(v.Offered, verb) }

// EndsForAll reports whether hanging up here would end the call for other people too.
func (v View) EndsForAll() bool { return v.Self.ID == HostID && len(v.People) > 0 }

// Person is someone in the call or at its door. People choose their own names, so only the id shows who the host is.
type Person struct {
	ID        int    `json:"id"`
	Name      string `json:"name"`
	Watcher   bool   `json:"watcher"`
	Muted     bool   `json:"muted"`
	CameraOff bool   `json:"camera_off"`
	Sharing   bool   `json:"sharing"`
	Recording bool   `json:"recording"`
}

// Knocks says what someone at the door asks for, in words that follow their name.
func (p Person) Knocks() string {
	if p.Watcher {
		return "knocks to watch"
	}
	return "knocks to join"
}

// Line is a message in the chat, or a notice, which has no From and no Name. It is one line without control characters.
type Line struct {
	// Serial counts the lines of its list from 1.
	Serial int       `json:"serial"`
	Time   time.Time `json:"time"`
	From   int       `json:"from,omitempty"`
	Name   string    `json:"name,omitempty"`
	Text   string    `json:"text"`
}
