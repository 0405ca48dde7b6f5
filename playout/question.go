//go:build !nowindow

package playout

import (
	"image"
	"image/color"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/playout/internal/label"
	"github.com/confer-rtc/confer/playout/internal/sdl"
)

// answerByKey reports whether the key was an answer to the guard's question.
func (s *scene) answerByKey(e sdl.Event) bool {
	yes, no := e.Key == 'y' && e.Ctrl, e.Key == sdl.Escape
	if e.Kind != sdl.Pressed || !yes && !no {
		return false
	}
	_, asked := s.guard.Question()
	s.answer(yes)
	return asked
}

func (s *scene) answer(yes bool) {
	if command, confirmed := s.guard.Answer(yes); confirmed {
		s.give(command)
	}
}

func (s *scene) tendGuard(now time.Time) {
	if command, due := s.guard.Tend(s.view, now); due {
		s.give(command)
	}
}

// choice is a button of a banner.
type choice struct {
	label.Label
	action action
}

// addQuestion reports whether there is one to answer. An implied one only has a word in the status line.
func (s *scene) addQuestion(area *image.Rectangle) bool {
	q, asked := s.guard.Question()
	if asked {
		s.expireAt(q.Until)
	}
	if !asked || q.Implied {
		return false
	}
	yes, no := s.text(q.Yes, area.Dx()), s.text("Cancel", area.Dx())
	yes.Key, yes.Plate, no.Key = "Ctrl-Y", alarm, "Esc"
	s.addBanner(area, q.Text, card, choice{yes, action{key: control.ConfirmKey}}, choice{no, action{key: keyCancel}})
	return true
}

// addAlert shows a recording's failure until the person closes it.
func (s *scene) addAlert(area *image.Rectangle) {
	if alert := s.view.RecordingFailure; alert != "" && alert != s.dismissed {
		s.addBanner(area, alert, color.RGBA(alarm), choice{s.text("Close", area.Dx()), action{key: keyDismiss}})
	}
}

// addBanner takes a strip off the bottom of area, with the buttons beside the text if there is room, and else below it.
func (s *scene) addBanner(area *image.Rectangle, text string, ground color.RGBA, choices ...choice) {
	gap, high, wide := s.em/4, choices[0].Height(), 0
	for _, c := range choices {
		wide += s.fonts.Width(c.Label) + gap
	}
	line, below := s.text(text, area.Dx()-wide-2*gap), 0
	if line.Tight = true; line.MaxWidth < 24*s.em {
		line.MaxWidth, below = area.Dx()-2*gap, high
	}
	rows := s.fonts.Wrap(line)
	rows = rows[:min(len(rows), mostRows)]
	words := image.Pt(0, len(rows)*line.Height())
	for _, row := range rows {
		words.X = max(words.X, s.fonts.Width(row))
	}

	strip := cutBottom(area, max(words.Y+below, high)+2*gap)
	cutBottom(area, gap)
	s.fill(strip, ground)
	strip = strip.Inset(gap)
	var at image.Point
	if below > 0 {
		at = image.Pt(strip.Min.X+(strip.Dx()-wide)/2, cutBottom(&strip, high).Min.Y)
	} else {
		at = image.Pt(strip.Min.X+(strip.Dx()+words.X-wide)/2+2*gap, strip.Min.Y+(strip.Dy()-high)/2)
		strip.Min.Y, strip.Max.X = strip.Min.Y+(strip.Dy()-words.Y)/2, strip.Max.X-wide
	}
	s.addCentred(rows, strip)
	for _, c := range choices {
		at.X = s.button(c.Label, at, c.action).Max.X + gap
	}
}
