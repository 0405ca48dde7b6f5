package mesh

import (
	"errors"
	"fmt"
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

// chatLimit is one member's. Its zero value is ready.
type chatLimit struct{ limiter *rate.Limiter }

// check counts a message that may be sent, and says why another may not.
func (c *chatLimit) check(text string) signal.Refusal {
	if c.limiter == nil {
		c.limiter = rate.NewLimiter(rate.Every(time.Second), chatBurst)
	}
	switch {
	case utf8.RuneCountInString(text) > maxChat:
		return signal.TooLong
	case !c.limiter.Allow():
		return signal.Busy
	}
	return ""
}

// say sends this end's message, unless the host would refuse it.
func (m *Mesh) say(text string) error {
	if text = signal.OneLine(text); text == "" {
		return errors.New("there is nothing to say: give the text")
	}
	if refusal := m.chat.check(text); refusal != "" {
		return chatErrors[refusal]
	}
	m.side.say(text)
	return nil
}

func (h *host) say(text string) { h.broadcast(h.self, text) }

func (g *guest) say(text string) {
	g.unanswered = append(g.unanswered, text)
	g.send(signal.Message{Type: signal.Chat, Text: text})
}

func (g *guest) chatCame(message signal.Message) {
	if len(g.unanswered) > 0 && (message.Reason != "" || message.Peer == g.self.ID) {
		g.unanswered = g.unanswered[1:]
	}
	g.hear(message)
}

// chatInterrupted gives back what a lost socket may have swallowed.
func (g *guest) chatInterrupted() {
	for _, text := range g.unanswered {
		g.events.Notice("Perhaps not sent, as the connection broke: " + text)
	}
	g.unanswered = nil
}

func (h *host) chatFrom(st *seat, text string) {
	if text = signal.OneLine(text); text == "" || st.member.Role != signal.Participant {
		return
	}
	if refusal := st.chat.check(text); refusal != "" {
		st.send(signal.Message{Type: signal.Chat, Reason: refusal, Text: text})
		return
	}
	h.broadcast(st.member, text)
}

func (h *host) broadcast(from signal.Member, text string) {
	message := signal.Message{Type: signal.Chat, Peer: from.ID, Name: from.Name, Text: text}
	for _, st := range h.seats {
		if st.current() { // the first release would not show it, and its page's socket is not sealed
			st.send(message)
		}
	}
	h.hear(message)
}

// hear cleans the message again, as a guest need not trust its host with its terminal.
func (m *Mesh) hear(message signal.Message) {
	text := []rune(signal.OneLine(message.Text))
	line := control.Line{From: message.Peer, Name: signal.CleanName(message.Name), Text: string(text[:min(len(text), maxChat)])}
	if err := chatErrors[message.Reason]; err != nil {
		m.events.Notice(fmt.Sprintf("Not sent (%v): %s", err, line.Text))
	} else {
		m.events.Chat(line)
	}
}
