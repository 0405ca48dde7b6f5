package terminal

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/confer-rtc/confer/cmd/confer/internal/termtext"
	"github.com/confer-rtc/confer/internal/control"
)

// withID puts a person's id before the name, so that no name can imitate the host's mark.
func withID(id int, name string) string {
	if id == control.HostID {
		return strings.TrimSpace("[host] " + termtext.Sanitize(name))
	}
	return strings.TrimSpace(fmt.Sprintf("[%d] %s", id, termtext.Sanitize(name)))
}

// ChatLine formats a chat message as one line.
func ChatLine(line control.Line) string {
	return withID(line.From, line.Name) + ": " + termtext.Sanitize(line.Text)
}

// DescribeView is what confer ctl status prints.
func DescribeView(view control.View) string {
	var text strings.Builder
	row := func(heading, value string) {
		if value != "" {
			fmt.Fprintf(&text, "%-13s%s\n", heading, termtext.Sanitize(value))
		}
	}
	row("ALERT", view.RecordingFailure)
	row("Waiting", view.Waiting)
	row("Room", view.Room)
	row("Invite", view.Invite)
	row("Watch only", view.WatchLink)
	row("Door", string(view.Door))
	row("You", describePerson(view.Self))
	for _, person := range view.People {
		row("In the call", describePerson(person))
	}
	for _, person := range view.Knocking {
		row("Knocking", withID(person.ID, person.Name)+" "+person.Knocks())
	}
	row("Recording to", view.RecordingTo)
	row("Camera", view.Camera)
	row("Microphone", view.Microphone)
	row("Loudspeaker", view.Loudspeaker)
	return text.String()
}

func describePerson(person control.Person) string {
	name := withID(person.ID, person.Name)
	if person.ID == 0 { // not in a call yet, or publishing
		name = cmp.Or(person.Name, "-")
	}
	var states []string
	add := func(holds bool, state string) {
		if holds {
			states = append(states, state)
		}
	}
	add(person.Watcher, "watching")
	add(person.Muted && !person.Watcher, "muted")
	add(person.CameraOff && !person.Watcher, "camera off")
	add(person.Sharing, "sharing")
	add(person.Recording, "recording")
	if len(states) == 0 {
		return name
	}
	return name + " (" + strings.Join(states, ", ") + ")"
}
