package control

import (
	"slices"
	"strconv"
	"time"
)

// ConfirmKey is Ctrl-Y, which answers a Question with yes. Unlike a letter, it never occurs in typed or pasted text.
const ConfirmKey = '\x19'

// Question holds back a command that could expose someone.
type Question struct {
	Command Command
	// Text is the question, and Yes is the label of the button that confirms it.
	Text, Yes string
	// Until is when the question ends without an answer. The command then runs if Implied is set, and is dropped otherwise.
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
