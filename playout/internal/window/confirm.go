//go:build !nowindow

package window

import (
	"image"
	"image/color"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/playout/internal/window/label"
	"github.com/confer-rtc/confer/playout/internal/window/sdl"
)

// answerByKey reports whether the key answered a confirmation: Ctrl-Y for yes, or Escape for no.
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
		s.submit(command)
	}
}

func (s *scene) tickGuard(now time.Time) {
	if command, due := s.guard.Tend(s.view, now); due {
		s.submit(command)
	}
}

// choice is a button of a banner.
type choice struct {
	label.Label
	action action
}

// addQuestion adds the confirmation banner, and reports whether there is one. A question that confirms itself after
// a pause (Implied) appears only in the status line.
func (s *scene) addQuestion(area *image.Rectangle) bool {
	q, asked := s.guard.Question()
	if asked {
		s.expireAt(q.Until)
	}
	if !asked || q.Implied {
		return false
	}
	yes, no := s.text(q.Yes, area.Dx()), s.text("Cancel", area.Dx())
	yes.Key, yes.Background, no.Key = "Ctrl-Y", alarm, "Esc"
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
func (s *scene) addBanner(area *image.Rectangle, text string, background color.RGBA, choices ...choice) {
	gap, high, wide := s.em/4, choices[0].Height(), 0
	for _, c := range choices {
		wide += s.fonts.Width(c.Label) + gap
	}
	line, below := s.text(text, area.Dx()-wide-2*gap), 0
	if line.Tight = true; line.MaxWidth < 24*s.em {
		line.MaxWidth, below = area.Dx()-2*gap, high
	}
	rows := s.fonts.Wrap(line)
	rows = rows[:min(len(rows), maxToastRows)]
	words := image.Pt(0, len(rows)*line.Height())
	for _, row := range rows {
		words.X = max(words.X, s.fonts.Width(row))
	}

	strip := cutBottom(area, max(words.Y+below, high)+2*gap)
	cutBottom(area, gap)
	s.fill(strip, background)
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
