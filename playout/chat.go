//go:build !nowindow

package playout

import (
	"image"
	"slices"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/playout/internal/label"
	"github.com/confer-rtc/confer/playout/internal/layout"
)

const (
	// A line stays for its kind's time, and for letterTime more for each of its first letters.
	noticeTime, errorTime, messageTime = 4 * time.Second, 8 * time.Second, 12 * time.Second
	letterTime, timedLetters           = 50 * time.Millisecond, 200
	// mostRows is how many the latest lines may take from the pictures.
	mostRows = 4
)

// chat is the state of the words below the stage.
type chat struct {
	// While typing, keys go to the entry, and the earlier messages have a panel.
	typing bool
	entry  entry
	// scrolled is the number of rows below the panel's last, and read the serial of the last message that it has shown.
	scrolled, read int
	// remarks are the window's own notices, oldest first.
	remarks []passing
}

// passing is a line that is shown for a while.
type passing struct {
	control.Line
	stay   time.Duration
	failed bool
}

func (p passing) until() time.Time {
	return p.Time.Add(p.stay + letterTime*time.Duration(min(utf8.RuneCountInString(p.Text), timedLetters)))
}

func (c *chat) remark(text string, failed bool) {
	first, length := utf8.DecodeRuneInString(text)
	p := passing{control.Line{Time: time.Now(), Text: string(unicode.ToUpper(first)) + text[length:]}, noticeTime, failed}
	if failed {
		p.stay = errorTime
	}
	c.remarks = slices.DeleteFunc(c.remarks, func(o passing) bool { return o.Text == p.Text })
	c.remarks = append(c.remarks[max(0, len(c.remarks)-mostRows):], p)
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
func (s *scene) rows(p passing, room int) []label.Label {
	l := s.text(p.Text, room)
	l.Tight = true
	switch {
	case p.failed:
		l.Plate = alarm
	case p.Name == "":
		l.Ink = dim
	default:
		if l.Name = p.Name + ":"; p.From == control.HostID {
			l.Badge = hostBadge
		}
	}
	return s.fonts.Wrap(l)
}

// addChat takes from area what the words need.
func (s *scene) addChat(area *image.Rectangle, now time.Time) {
	if s.typing {
		s.addEntry(area)
	}
	s.addLatest(area, now)
	if s.typing {
		s.addPanel(area)
	}
}

// latest returns the lines whose time is not over, oldest first.
func (s *scene) latest(now time.Time) []passing {
	lines := slices.Clone(s.remarks)
	for _, l := range s.view.Notices {
		lines = append(lines, passing{Line: l, stay: noticeTime})
	}
	for _, l := range s.view.Chat {
		if !s.typing {
			lines = append(lines, passing{Line: l, stay: messageTime})
		}
	}
	lines = slices.DeleteFunc(lines, func(p passing) bool { return now.After(p.until()) })
	slices.SortStableFunc(lines, func(a, b passing) int { return a.Time.Compare(b.Time) })
	return lines
}

// addLatest shows the status, and below it the newest lines that fit whole. Outside the chat it keeps
// a row even when there are none, so that a short notice moves no picture.
func (s *scene) addLatest(area *image.Rectangle, now time.Time) {
	sample := s.text("", 0)
	sample.Tight = true
	room, most := area.Dx()-s.em/2, min(max(area.Dy()/4/sample.Height(), 2), mostRows)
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
	for _, p := range slices.Backward(s.latest(now)) {
		more := s.rows(p, room)
		if len(rows) > 0 && len(rows)+len(more) > most {
			break
		}
		if p.Name == "" { // a notice cannot be read later
			most = max(most, min(len(more), mostRows))
		}
		if len(more) > most {
			more[most-1].Text += " " + more[most].Text // which ends it with an ellipsis
			more = more[:most]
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

	rows := s.rows(passing{Line: control.Line{Text: "No messages yet."}}, panel.Dx())
	fit := panel.Dy() / rows[0].Height()
	if all := s.view.Chat; len(all) > 0 {
		rows, s.read = nil, all[len(all)-1].Serial
		for i := len(all) - 1; i >= 0 && len(rows) < s.scrolled+fit; i-- {
			rows = append(s.rows(passing{Line: all[i]}, panel.Dx()), rows...)
		}
	}
	s.scrolled = max(0, min(s.scrolled, len(rows)-fit))
	end := len(rows) - s.scrolled
	for _, row := range slices.Backward(rows[max(0, end-fit):end]) {
		s.place(row, cutBottom(&panel, row.Height()).Min)
	}
}
