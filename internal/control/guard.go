package control

import (
	"time"
	"unicode"
)

const (
	// Keys that are less than typingGap apart may be parts of one text.
	typingGap = 2 * time.Second
	// noticeTime is how long a person may take to see that someone else is now first at the door.
	noticeTime = 2 * time.Second
	// questionTime keeps a forgotten question from taking a Ctrl-Y that was meant for another program.
	questionTime = 15 * time.Second
)

// impliedAfter has the verbs that are used too often to be confirmed each time. Their key is enough if no other comes
// shortly before it, or for this long after it. A key that is held begins to repeat within 660 ms.
var impliedAfter = map[Verb]time.Duration{
	Unmute: 700 * time.Millisecond, CameraOn: 700 * time.Millisecond, Admit: time.Second, Refuse: time.Second,
}

// Guard stands between a front's keys and buttons and the call, so that one slip exposes nobody. It passes at once
// what sends less or lets fewer in, and holds the rest as a Question. The zero value is ready, for one goroutine.
type Guard struct {
	question *Question

	lastKey   rune
	lastKeyAt time.Time
	// typing says that the latest keys look like text.
	typing bool

	// first is the id of whoever is first at the door, or 0, and firstLeft is when the one before stopped being so.
	first     int
	firstLeft time.Time
}

// Question returns the one to show, if any.
func (g *Guard) Question() (Question, bool) {
	if g.question == nil {
		return Question{}, false
	}
	return *g.question, true
}

// Typed takes each key outside the chat, with a meaning or without, and each repeat. It cancels the question.
func (g *Guard) Typed(key rune, now time.Time) {
	key = unicode.ToLower(key)
	g.typing = now.Sub(g.lastKeyAt) < typingGap && (g.typing || key != g.lastKey || g.question != nil)
	g.question, g.lastKey, g.lastKeyAt = nil, key, now
}

// Key takes the command of the key that Typed has just had, and reports whether to give it now.
func (g *Guard) Key(command Command, view View, now time.Time) bool {
	if g.hold(command, view, now); g.question == nil {
		return view.allows(command)
	}
	if wait, common := impliedAfter[command.Verb]; common && !g.typing && !g.meantAnother(command, now) {
		g.question.Until, g.question.Implied = now.Add(wait), true
	}
	return false
}

// Click takes the command of a button, and reports whether to give it now.
func (g *Guard) Click(command Command, view View, now time.Time) bool {
	g.hold(command, view, now)
	if _, common := impliedAfter[command.Verb]; command.Verb == Rejoin || common && !g.meantAnother(command, now) {
		g.question = nil
	}
	return g.question == nil && view.allows(command)
}

// Answer ends the question, and returns its command if that is to be given.
func (g *Guard) Answer(yes bool) (Command, bool) {
	q, asked := g.Question()
	g.question, g.lastKeyAt = nil, time.Time{} // the next key starts afresh
	return q.Command, asked && yes
}

// Tend takes each new view, and is called when the question's time is up. It returns a command that is to be given.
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

// meantAnother reports whether the command may have been meant for a knocker who has just gone.
func (g *Guard) meantAnother(command Command, now time.Time) bool {
	return command.answersKnock() && now.Sub(g.firstLeft) < noticeTime
}
