package control

import (
	"time"
	"unicode"
)

const (
	// Keys that are less than typingGap apart may be text that was meant for another window.
	typingGap = 2 * time.Second
	// noticeTime is how long a person may take to see that someone else is now first at the door.
	noticeTime = 2 * time.Second
	// questionTime keeps a forgotten question from taking a Ctrl-Y that was meant for another program.
	questionTime = 15 * time.Second
)

// impliedAfter has the verbs that are used too often to be confirmed each time. Such a key takes effect after this delay,
// unless another key comes shortly before it or during the delay. A key that is held down begins to repeat within 660 ms.
var impliedAfter = map[Verb]time.Duration{
	Unmute: 700 * time.Millisecond, CameraOn: 700 * time.Millisecond, Admit: time.Second, Refuse: time.Second,
}

// Guard filters a front's keys and buttons, so that one slip of the hand exposes nobody. A command that sends less or lets
// fewer people in passes at once. Others wait for confirmation, as a Question. The zero value is ready, for one goroutine.
type Guard struct {
	question *Question

	lastKey   rune
	lastKeyAt time.Time
	// typing says that the latest keys look like text.
	typing bool

	// first is the id of the guest who is first at the door, or 0. firstLeft is when the previous one lost that place.
	first     int
	firstLeft time.Time
}

// Question returns the question that the front should show, if there is one.
func (g *Guard) Question() (Question, bool) {
	if g.question == nil {
		return Question{}, false
	}
	return *g.question, true
}

// Typed must be called for every key outside the chat, bound or not, and for every repeat. It cancels the question.
func (g *Guard) Typed(key rune, now time.Time) {
	key = unicode.ToLower(key)
	g.typing = now.Sub(g.lastKeyAt) < typingGap && (g.typing || key != g.lastKey || g.question != nil)
	g.question, g.lastKey, g.lastKeyAt = nil, key, now
}

// Key takes the command of the key that was just passed to Typed, and reports whether to run it now.
func (g *Guard) Key(command Command, view View, now time.Time) bool {
	if g.hold(command, view, now); g.question == nil {
		return view.allows(command)
	}
	if wait, common := impliedAfter[command.Verb]; common && !g.typing && !g.mayMeanPreviousKnocker(command, now) {
		g.question.Until, g.question.Implied = now.Add(wait), true
	}
	return false
}

// Click takes the command of a button, and reports whether to run it now.
func (g *Guard) Click(command Command, view View, now time.Time) bool {
	g.hold(command, view, now)
	if _, common := impliedAfter[command.Verb]; command.Verb == Rejoin || common && !g.mayMeanPreviousKnocker(command, now) {
		g.question = nil
	}
	return g.question == nil && view.allows(command)
}

// Answer ends the question, and returns its command and whether to run it.
func (g *Guard) Answer(yes bool) (Command, bool) {
	q, asked := g.Question()
	g.question, g.lastKeyAt = nil, time.Time{} // the next key starts afresh
	return q.Command, asked && yes
}

// Tend must be called with each new view, and when the question's time is up. It returns a command that is now due.
func (g *Guard) Tend(view View, now time.Time) (Command, bool) {
	g.watchDoor(view, now)
	switch q := g.question; {
	case q == nil:
	case !view.allows(q.Command):
		g.question = nil
	case !now.Before(q.Until):
		return g.Answer(q.Implied)
	}
	return Command{}, false
}

// hold replaces the question with the command's, if it has one.
func (g *Guard) hold(command Command, view View, now time.Time) {
	g.watchDoor(view, now)
	g.question = nil
	if q, needed := questionFor(command, view); needed && view.allows(command) {
		q.Until = now.Add(questionTime)
		g.question = &q
	}
}

func (g *Guard) watchDoor(view View, now time.Time) {
	first := 0
	if len(view.Knocking) > 0 {
		first = view.Knocking[0].ID
	}
	if g.first != 0 && g.first != first {
		g.firstLeft = now
	}
	g.first = first
}

// mayMeanPreviousKnocker reports whether the command may have been meant for a knocker who has just gone.
func (g *Guard) mayMeanPreviousKnocker(command Command, now time.Time) bool {
	return command.answersKnock() && now.Sub(g.firstLeft) < noticeTime
}
