package mesh

import (
	"errors"
	"fmt"
	"slices"
	"time"
	"unicode/utf8"

	"golang.org/x/time/rate"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/signal"
)

const (
	maxChat = 1000 // characters
	// Each member may send chatBurst messages at once, and then one a second.
	chatBurst = 10
)

var chatErrors = map[signal.Refusal]error{
	signal.TooLong: fmt.Errorf("a message has %d characters at most: send it in parts", maxChat),
	signal.Busy:    errors.New("too many messages at once: wait a second, and send it again"),
}

// chatLimit is one member's rate limit for the chat. Its zero value is ready.
type chatLimit struct{ limiter *rate.Limiter }

// check returns why a message may not be sent, or else counts it against the limit.
func (c *chatLimit) check(text string, now time.Time) signal.Refusal {
	if c.limiter == nil {
		c.limiter = rate.NewLimiter(rate.Every(time.Second), chatBurst)
	}
	switch {
	case utf8.RuneCountInString(text) > maxChat:
		return signal.TooLong
	case !c.limiter.AllowN(now, 1):
		return signal.Busy
	}
	return ""
}

// say sends this end's message, unless the host would refuse it.
func (m *Mesh) say(text string) error {
	if text = signal.OneLine(text); text == "" {
		return errors.New("there is nothing to say: give the text")
	}
	if refusal := m.chat.check(text, m.now()); refusal != "" {
		return chatErrors[refusal]
	}
	m.side.say(text)
	return nil
}

// hear sanitises a received message again, so that a host cannot send control characters to a guest's terminal.
func (m *Mesh) hear(message signal.Message) {
	text := []rune(signal.OneLine(message.Text))
	line := control.Line{From: message.Peer, Name: signal.CleanName(message.Name), Text: string(text[:min(len(text), maxChat)])}
	if err := chatErrors[message.Reason]; err != nil {
		m.events.Notice(fmt.Sprintf("Not sent (%v): %s", err, line.Text))
	} else {
		m.events.Chat(line)
	}
}

// chatState is a guest's end of its mailbox at the host.
type chatState struct {
	mailbox string
	// heard is the serial number of the last message received from the mailbox.
	heard int64
	// unanswered holds this end's messages until the host echoes or refuses them.
	unanswered []signal.Message
}

func (g *guest) say(text string) {
	line := signal.Message{Type: signal.Chat, Text: text, Ticket: signal.NewSecret()}
	g.chatState.unanswered = append(g.chatState.unanswered, line)
	g.send(line)
	if !g.reaches(hostID, g.now()) {
		g.events.Notice("Your message is sent when the connection is back.")
	}
}

func (g *guest) chatCame(line signal.Message) {
	t := &g.chatState
	if line.Serial != 0 && line.Serial <= t.heard {
		return // a duplicate of one that came on the old socket
	}
	if lost := line.Serial - t.heard - 1; lost > 0 {
		g.events.Notice(fmt.Sprintf("The break was too long for the chat: %d of its messages are lost.", lost))
	}
	t.heard = line.Serial
	if t.mailbox != "" {
		t.unanswered = slices.DeleteFunc(t.unanswered, func(own signal.Message) bool { return own.Ticket == line.Ticket })
	} else if len(t.unanswered) > 0 && (line.Reason != "" || line.Peer == g.self.ID) { // a host of 0.2 returns no ticket
		t.unanswered = t.unanswered[1:]
	}
	g.hear(line)
}

// resumeChat resends the unanswered messages if the host still has the same mailbox, and so can drop duplicates.
func (g *guest) resumeChat(welcome signal.Message) {
	if welcome.Mailbox == "" || welcome.Mailbox != g.chatState.mailbox {
		g.giveUpChat()
		g.chatState = chatState{mailbox: welcome.Mailbox, heard: welcome.Serial}
	}
	for _, line := range g.chatState.unanswered {
		g.send(line)
	}
}

func (g *guest) giveUpChat() {
	for _, line := range g.chatState.unanswered {
		g.events.Notice("Perhaps not sent, as the connection broke: " + line.Text)
	}
	g.chatState.unanswered = nil
}
