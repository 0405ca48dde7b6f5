// Package soundcheck lets a person try a microphone and loudspeakers before a call.
package soundcheck

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/terminal"
	"github.com/confer-rtc/confer/cmd/confer/internal/termtext"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout"
)

const (
	meterTime, meterTick = 4 * time.Second, 100 * time.Millisecond
	// The meter shows from meterFloor dB up to full scale.
	meterFloor, meterWidth = -60, 40
)

// Test is what confer devices --test tries. With no loudspeaker named it tries all.
type Test struct {
	Microphone, Loudspeaker string
	Channels                []int
	Out                     io.Writer
}

func (s *Test) say(format string, args ...any) {
	_, _ = fmt.Fprintf(s.Out, format, args...) // the tones are of use even if nobody reads this
}

// Run shows the microphone's level, and then plays a tone on each loudspeaker and reports its echo.
func (s *Test) Run(ctx context.Context) (err error) {
	loudspeakers := []media.Device{{Name: s.Loudspeaker}}
	if s.Loudspeaker == "" {
		loudspeakers, _ = playout.Loudspeakers() // then there are none
	}
	microphone, err := startRecorder(s.Microphone, s.Channels, func(line string) { fmt.Fprintln(os.Stderr, termtext.Sanitize(line)) })
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, microphone.close()) }()
	hears := s.meter(ctx, microphone)
	if len(loudspeakers) == 0 {
		s.say("There is no loudspeaker.\n")
	}
	for _, loudspeaker := range loudspeakers {
		s.say("Loudspeaker %s:\n", termtext.Sanitize(strings.TrimSpace(loudspeaker.Name+"  "+loudspeaker.Description)))
		for side, name := range []string{"left", "right"} {
			s.say("  %-5s  ", name)
			echo, err := microphone.playSweep(ctx, loudspeaker.Name, side)
			switch {
			case ctx.Err() != nil || err != nil && s.Loudspeaker != "":
				s.say("\n")
				return err
			case err != nil:
				s.say("%s\n", termtext.Sanitize(err.Error()))
			case !hears:
				s.say("played\n")
			case echo == nil:
				s.say("played, and the microphone does not hear it: right for headphones\n")
			default:
				s.say("comes back at %+.0f dB after %d ms, of which the devices report all but %d\n", echo.level, echo.delay.Milliseconds(), max(echo.unreported.Milliseconds(), 0))
			}
		}
	}
	return nil
}

// meter shows the microphone's level for a while, and reports whether it gave anything.
func (s *Test) meter(ctx context.Context, microphone *recorder) (hears bool) {
	s.say("Microphone %s: say something.\n", termtext.Sanitize(s.Microphone))
	loudest, highest := -100.0, -100.0
	for end := time.Now().Add(meterTime); time.Now().Before(end) && ctx.Err() == nil; {
		time.Sleep(meterTick)
		level, peak, ok := microphone.level()
		if hears, loudest, highest = hears || ok, max(loudest, level), max(highest, peak); terminal.IsTerminal(os.Stdout) {
			s.say("\r  [%-*s] %4.0f dB", meterWidth, strings.Repeat("#", int(max(1-level/meterFloor, 0)*meterWidth)), level)
		}
	}
	if terminal.IsTerminal(os.Stdout) {
		s.say(termtext.EraseLine)
	}
	verdict := "good"
	switch {
	case !hears:
		s.say("  It gave nothing.\n")
		return false
	case highest > -0.1:
		verdict = "it clips, so turn it down"
	case loudest < meterFloor:
		verdict = "silent, so check that it is the right one and is not muted"
	case loudest < -38:
		verdict = "faint, so turn it up or come closer"
	}
	s.say("  At its loudest %.0f dB: %s.\n", loudest, verdict)
	return true
}
