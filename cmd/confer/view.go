package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/confer-rtc/confer/internal/control"
)

// tagged puts the id before the name, where no name can imitate the host's mark.
func tagged(id int, name string) string {
	if id == control.HostID {
		return strings.TrimSpace("[host] " + plain(name))
	}
	return strings.TrimSpace(fmt.Sprintf("[%d] %s", id, plain(name)))
}

func chatLine(line control.Line) string {
	return tagged(line.From, line.Name) + ": " + plain(line.Text)
}

// describeView is what confer ctl status prints.
func describeView(view control.View) string {
	var text strings.Builder
	row := func(heading, value string) {
		if value != "" {
			fmt.Fprintf(&text, "%-13s%s\n", heading, plain(value))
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
		row("Knocking", tagged(person.ID, person.Name)+" "+person.Knocks())
	}
	row("Recording to", view.RecordingTo)
	row("Camera", view.Camera)
	row("Microphone", view.Microphone)
	row("Loudspeaker", view.Loudspeaker)
	return text.String()
}

func describePerson(person control.Person) string {
	name := tagged(person.ID, person.Name)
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
