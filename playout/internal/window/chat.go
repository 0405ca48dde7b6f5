//go:build !nowindow

package window

import (
	"image"
	"slices"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/playout/internal/window/label"
	"github.com/confer-rtc/confer/playout/internal/window/layout"
)

const (
	// A toast stays for the base time of its kind, plus timePerRune for each of its first maxTimedRunes characters.
	noticeTime, errorTime, messageTime = 4 * time.Second, 8 * time.Second, 12 * time.Second
	timePerRune, maxTimedRunes         = 50 * time.Millisecond, 200
	// maxToastRows limits the height that toasts take from the video.
	maxToastRows = 4
)

// chat is the state of the chat and the toasts.
type chat struct {
	// While typing is set, keys go to the entry and the history panel is open.
	typing   bool
	entry    entry
	scrolled int // rows that the panel is scrolled back from the newest
	read     int // serial number of the newest message that the panel has shown
	// notices are the toasts that the window itself has raised, oldest first.
	notices []toast
}

// toast is a message or notice that is shown below the video for a short time.
type toast struct {
	control.Line
	stay   time.Duration
	failed bool
}

func (p toast) until() time.Time {
	return p.Time.Add(p.stay + timePerRune*time.Duration(min(utf8.RuneCountInString(p.Text), maxTimedRunes)))
}

func (c *chat) notify(text string, failed bool) {
	first, length := utf8.DecodeRuneInString(text)
	p := toast{control.Line{Time: time.Now(), Text: string(unicode.ToUpper(first)) + text[length:]}, noticeTime, failed}
	if failed {
		p.stay = errorTime
	}
	c.notices = slices.DeleteFunc(c.notices, func(o toast) bool { return o.Text == p.Text })
	c.notices = append(c.notices[max(0, len(c.notices)-maxToastRows):], p)
}

func (s *scene) canChat() bool { return s.view.Offers(control.Say) || len(s.view.Chat) > 0 }

func (s *scene) unread() (n int) {
	for _, l := range s.view.Chat {
		if l.Serial > s.read && l.From != s.view.Self.ID {
			n++
		}
	}
	return n
}

// rows wraps a message or a notice.
func (s *scene) rows(p toast, room int) []label.Label {
	l := s.text(p.Text, room)
	l.Tight = true
	switch {
	case p.failed:
		l.Background = alarm
	case p.Name == "":
		l.Color = dim
	default:
		if l.Name, l.Quote = p.Name, true; p.From == control.HostID {
			l.Badge = hostBadge
		}
	}
	return s.fonts.Wrap(l)
}

// addChat takes the room for the entry, the toasts and the history panel from area.
func (s *scene) addChat(area *image.Rectangle, now time.Time) {
	if s.typing {
		s.addEntry(area)
	}
	s.addToasts(area, now)
	if s.typing {
		s.addPanel(area)
	}
}

// toasts returns those that have not expired, oldest first.
func (s *scene) toasts(now time.Time) []toast {
	lines := slices.Clone(s.notices)
	for _, l := range s.view.Notices {
		lines = append(lines, toast{Line: l, stay: noticeTime})
	}
	for _, l := range s.view.Chat {
		if !s.typing {
			lines = append(lines, toast{Line: l, stay: messageTime})
		}
	}
	lines = slices.DeleteFunc(lines, func(p toast) bool { return now.After(p.until()) })
	slices.SortStableFunc(lines, func(a, b toast) int { return a.Time.Compare(b.Time) })
	return lines
}

// addToasts shows the status line, and below it the newest toasts that fit whole. While the chat is closed it keeps
// one row even when there is nothing to show, so that a short notice does not move the video.
func (s *scene) addToasts(area *image.Rectangle, now time.Time) {
	sample := s.text("", 0)
	sample.Tight = true
	room, most := area.Dx()-s.em/2, min(max(area.Dy()/4/sample.Height(), 2), maxToastRows)
	status := s.status
	if len(s.numbered()) > 0 && s.view.Waiting != "" {
		status = s.view.Waiting
	}
	if q, asked := s.guard.Question(); asked && q.Implied {
		status = q.Yes + "…"
	}
	var rows []label.Label
	if status != "" {
		most--
	}
	for _, p := range slices.Backward(s.toasts(now)) {
		more := s.rows(p, room)
		if len(rows) > 0 && len(rows)+len(more) > most {
			break
		}
		if p.Name == "" { // a notice gets more rows, because the history panel does not keep it
			most = max(most, min(len(more), maxToastRows))
		}
		if len(more) > most {
			more = append(more[:most-1], more[most-1].WithRest())
		}
		rows = append(more, rows...)
		s.expireAt(p.until())
	}
	if status != "" || len(rows) == 0 && !s.typing {
		sample.Text, sample.MaxWidth = status, room
		rows = slices.Insert(rows, 0, sample)
	}
	for _, row := range slices.Backward(rows) {
		s.place(row, cutBottom(area, row.Height()).Min.Add(image.Pt(s.em/4, 0)))
	}
}

// addPanel shows the earlier messages beside or below the stage.
func (s *scene) addPanel(area *image.Rectangle) {
	panel := *area
	if layout.Wide(*area) {
		area.Max.X -= min(22*s.em, area.Dx()/2)
		panel.Min.X = area.Max.X
	} else {
		panel = cutBottom(area, area.Dy()*2/5)
	}
	panel = panel.Inset(s.em / 4)
	s.fill(panel, card)
	panel = panel.Inset(s.em / 4)

	rows := s.rows(toast{Line: control.Line{Text: "No messages yet."}}, panel.Dx())
	fit := panel.Dy() / rows[0].Height()
	if all := s.view.Chat; len(all) > 0 {
		rows, s.read = nil, all[len(all)-1].Serial
		for i := len(all) - 1; i >= 0 && len(rows) < s.scrolled+fit; i-- {
			rows = append(s.rows(toast{Line: all[i]}, panel.Dx()), rows...)
		}
	}
	s.scrolled = max(0, min(s.scrolled, len(rows)-fit))
	end := len(rows) - s.scrolled
	for _, row := range slices.Backward(rows[max(0, end-fit):end]) {
		s.place(row, cutBottom(&panel, row.Height()).Min)
	}
}
