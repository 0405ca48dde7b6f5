package mesh

import (
	"maps"
	"slices"
	"time"

	"github.com/confer-rtc/confer/net/internal/door"
	"github.com/confer-rtc/confer/net/signal"
)

const (
	// mailboxLines bounds a mailbox. Beyond it the oldest line is dropped, and a guest who missed it sees a gap in the serials.
	mailboxLines = 200
	maxTicket    = 64 // bytes
)

// mailbox is the chat as the host has sent it to one guest. It lasts as long as the guest's stay, so
// that each line arrives once and in order, however often the socket breaks.
type mailbox struct {
	id    string
	lines []signal.Message
	// last is the serial of the latest line, and sent that of the latest which was given to a socket.
	last, sent int64
	limit      chatLimit
}

// post numbers a line, and sends it if the guest is there. ses may be nil.
func (b *mailbox) post(line signal.Message, ses *session) {
	b.last++
	line.Serial = b.last
	b.lines = append(b.lines[max(0, len(b.lines)+1-mailboxLines):], line)
	b.deliver(ses)
}

func (b *mailbox) deliver(ses *session) {
	if ses == nil || ses.socket == nil {
		return
	}
	for _, line := range b.lines {
		if line.Serial > b.sent {
			ses.send(line)
		}
	}
	b.sent = b.last
}

// rewind goes back to the last line that a reconnecting guest says it received. A guest that does not name this
// mailbox gets only the lines that were never sent.
func (b *mailbox) rewind(join signal.Message) {
	if join.Mailbox == b.id {
		b.sent = min(b.sent, join.Serial)
	}
}

func (h *host) mailboxOf(stay *door.Stay) *mailbox {
	if h.mailboxes[stay] == nil {
		h.mailboxes[stay] = &mailbox{id: signal.NewSecret()}
	}
	return h.mailboxes[stay]
}

func (h *host) forgetMailboxes(now time.Time) {
	maps.DeleteFunc(h.mailboxes, func(stay *door.Stay, _ *mailbox) bool { return h.door.Admission(stay.Pass, now) != stay })
}

func (h *host) say(text string) { h.broadcast(h.self, text, "") }

func (h *host) chatFrom(ses *session, line signal.Message) {
	text, box := signal.OneLine(line.Text), h.mailboxOf(h.door.Find(ses.member.ID))
	repeated := line.Ticket != "" && slices.ContainsFunc(box.lines, func(old signal.Message) bool { return old.Ticket == line.Ticket })
	if text == "" || repeated || len(line.Ticket) > maxTicket || ses.member.Role != signal.Participant {
		return
	}
	if refusal := box.limit.check(text, h.now()); refusal != "" {
		box.post(signal.Message{Type: signal.Chat, Reason: refusal, Text: text, Ticket: line.Ticket}, ses)
	} else {
		h.broadcast(ses.member, text, line.Ticket)
	}
}

// broadcast sends a chat message to every member. Only the sender's copy carries the ticket.
func (h *host) broadcast(from signal.Member, text, ticket string) {
	line := signal.Message{Type: signal.Chat, Peer: from.ID, Name: from.Name, Text: text}
	for _, stay := range h.door.Stays(h.now()) {
		own := line
		if stay.ID() == from.ID {
			own.Ticket = ticket
		}
		h.mailboxOf(stay).post(own, h.sessions[stay.ID()])
	}
	h.hear(line)
}
