package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/soundcheck"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout"
)

const (
	meterTime, meterTick = 4 * time.Second, 100 * time.Millisecond
	// The meter shows from meterFloor dB up to full scale.
	meterFloor, meterWidth = -60, 40
)

// soundTest is what confer devices --test tries. With no loudspeaker named it tries all.
type soundTest struct {
	microphone, loudspeaker string
	channels                []int
	out                     io.Writer
}

func (s *soundTest) say(format string, args ...any) {
	_, _ = fmt.Fprintf(s.out, format, args...) // with nobody reading, the sounds still tell
}

func (s *soundTest) run(ctx context.Context) (err error) {
	loudspeakers := []media.Device{{Name: s.loudspeaker}}
	if s.loudspeaker == "" {
		loudspeakers, _ = playout.Loudspeakers() // then there are none
	}
	check, err := soundcheck.Start(s.microphone, s.channels, func(line string) { fmt.Fprintln(os.Stderr, plain(line)) })
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, check.Close()) }()
	hears := s.meter(ctx, check)
	if len(loudspeakers) == 0 {
		s.say("There is no loudspeaker.\n")
	}
	for _, loudspeaker := range loudspeakers {
		s.say("Loudspeaker %s:\n", plain(strings.TrimSpace(loudspeaker.Name+"  "+loudspeaker.Description)))
		for side, name := range []string{"left", "right"} {
			s.say("  %-5s  ", name)
			echo, err := check.Sound(ctx, loudspeaker.Name, side)
			switch {
			case ctx.Err() != nil || err != nil && s.loudspeaker != "":
				s.say("\n")
				return err
			case err != nil:
				s.say("%s\n", plain(err.Error()))
			case !hears:
				s.say("played\n")
			case echo == nil:
				s.say("played, and the microphone does not hear it: right for headphones\n")
			default:
				s.say("comes back at %+.0f dB after %d ms, of which the devices report all but %d\n", echo.Level, echo.Delay.Milliseconds(), max(echo.Unreported.Milliseconds(), 0))
			}
		}
	}
	return nil
}

// meter shows the microphone's level for a while, and reports whether it gave anything.
func (s *soundTest) meter(ctx context.Context, check *soundcheck.Check) (hears bool) {
	s.say("Microphone %s: say something.\n", plain(s.microphone))
	loudest, highest := -100.0, -100.0
	for end := time.Now().Add(meterTime); time.Now().Before(end) && ctx.Err() == nil; {
		time.Sleep(meterTick)
		level, peak, ok := check.Level()
		if hears, loudest, highest = hears || ok, max(loudest, level), max(highest, peak); isTerminal(os.Stdout) {
			s.say("\r  [%-*s] %4.0f dB", meterWidth, strings.Repeat("#", int(max(1-level/meterFloor, 0)*meterWidth)), level)
		}
	}
	if isTerminal(os.Stdout) {
		s.say("\r\x1b[K")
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
