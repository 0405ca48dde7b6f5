package control

import (
	"slices"
	"strconv"
	"time"
)

// ConfirmKey is Ctrl-Y, which answers a Question with yes. No text holds it, however it is typed or pasted.
const ConfirmKey = '\x19'

// Question holds back a command that could expose someone.
type Question struct {
	Command Command
	// Text asks it, and Yes is the answer in a word or two, as for a button.
	Text, Yes string
	// Until is when it ends without an answer. If it is Implied, its command is then given, and otherwise dropped.
	Until   time.Time
	Implied bool
}

// questionFor returns false for a command that needs no question.
func questionFor(command Command, view View) (q Question, needed bool) {
	switch command.Verb {
	case Share:
		q = Question{Text: "Share your whole screen?", Yes: "Share"}
	case HangUp:
		if q = (Question{Text: "Hang up?", Yes: "Hang up"}); view.EndsForAll() {
			q.Text = "End the call for everyone?"
		}
	case SetDoor:
		if Door(command.Argument) == Open {
			q = Question{Text: "Open the door to all who knock or have a link?", Yes: "Open"}
		}
	case Rejoin:
		q = Question{Text: "Rejoin, and open your devices again?", Yes: "Rejoin"}
	case Unmute:
		q = Question{Text: "Unmute?", Yes: "Unmute"}
	case CameraOn:
		q = Question{Text: "Turn the camera on?", Yes: "Camera on"}
	case Admit:
		who, _ := view.knocker(command)
		q = Question{Text: "Admit " + who.Name + ", who " + who.Knocks() + "?", Yes: "Admit"}
	case Refuse:
		who, _ := view.knocker(command)
		q = Question{Text: "Refuse " + who.Name + ", who " + who.Knocks() + "?", Yes: "Refuse"}
	}
	q.Command = command
	return q, q.Text != ""
}

func (c Command) answersKnock() bool { return c.Verb == Admit || c.Verb == Refuse }

// knocker finds the person whose id is the command's argument.
func (v View) knocker(command Command) (Person, bool) {
	i := slices.IndexFunc(v.Knocking, func(p Person) bool { return strconv.Itoa(p.ID) == command.Argument })
	if i < 0 {
		return Person{}, false
	}
	return v.Knocking[i], true
}

// allows reports whether the command can still do what it was asked for.
func (v View) allows(command Command) bool {
	if command.answersKnock() {
		_, knocks := v.knocker(command)
		return knocks
	}
	return v.Offers(command.Verb)
}
