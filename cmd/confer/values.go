package main

import (
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/sys/typedpath"
)

const (
	minSide    = 16
	maxFPS     = 120
	maxChannel = 64
	minBitrate = 50 * media.Kbps
	maxBitrate = 100 * media.Mbps
)

// value is a flag that is checked as it is read.
type value[T any] struct {
	target *T
	kind   string // what the help shows in place of the value
	text   string
	parse  func(string) (T, error)
}

// checked returns a flag whose default is initial, or the zero T if that is empty.
func checked[T any](target *T, kind, initial string, parse func(string) (T, error)) *value[T] {
	v := &value[T]{target: target, kind: kind, parse: parse}
	if initial != "" {
		if err := v.Set(initial); err != nil {
			panic(err)
		}
	}
	return v
}

func (v *value[T]) Type() string   { return v.kind }
func (v *value[T]) String() string { return v.text }

func (v *value[T]) Set(text string) error {
	parsed, err := v.parse(text)
	if err == nil {
		*v.target, v.text = parsed, text
	}
	return err
}

// listFlag is a flag that adds an item each time that it is given.
type listFlag struct{ pflag.Value }

func repeated[T any](items *[]T, kind string, parse func(string) (T, error)) listFlag {
	return listFlag{checked(items, kind, "", func(text string) ([]T, error) {
		item, err := parse(text)
		return append(*items, item), err
	})}
}

// either is a flag of two words. The first is the default.
func either(target *string, first, second string) *value[string] {
	return oneOf(target, first, first, second)
}

// oneOf is a flag of a few words, in any case.
func oneOf(target *string, initial string, words ...string) *value[string] {
	return checked(target, strings.Join(words, "|"), initial, func(text string) (string, error) {
		if text = strings.ToLower(text); !slices.Contains(words, text) {
			return "", fmt.Errorf("give %s or %s", strings.Join(words[:len(words)-1], ", "), words[len(words)-1])
		}
		return text, nil
	})
}

// trimFileMarks removes the line ends and the byte-order mark from a value that was read with "$(cat FILE)". The shell has
// already dropped the zero bytes of UTF-16.
func trimFileMarks(text string) string {
	for _, mark := range []string{"\ufeff", "\xff\xfe", "\xfe\xff"} {
		text = strings.TrimPrefix(text, mark)
	}
	return strings.TrimSpace(text)
}

// parseText never fails, because pflag's error would repeat the value, which may be a secret.
func parseText(text string) (string, error) { return trimFileMarks(text), nil }

// parseName refuses an empty name, which is what a script's unset variable leaves.
// It expands a ~, which a shell leaves alone after an equals sign.
func parseName(text string) (string, error) {
	if text == "" {
		return "", errors.New("it is empty")
	}
	return typedpath.Expand(text)
}

func parseSize(text string) (media.Size, error) {
	width, height, _ := strings.Cut(strings.ToLower(text), "x")
	w, errW := strconv.Atoi(width)
	h, errH := strconv.Atoi(height)
	if errW != nil || errH != nil || min(w, h) < minSide {
		return media.Size{}, fmt.Errorf("give a width and a height of %d or more, such as 1280x720", minSide)
	}
	size := media.Size{Width: w, Height: h}
	return size, size.Check()
}

func parseFPS(text string) (int, error) {
	fps, err := strconv.Atoi(text)
	if err != nil || fps < 1 || fps > maxFPS {
		return 0, fmt.Errorf("give a whole number from 1 to %d", maxFPS)
	}
	return fps, nil
}

func parseRotation(text string) (int, error) {
	degrees, err := strconv.Atoi(text)
	if err != nil || degrees%90 != 0 {
		return 0, errors.New("give 0, 90, 180 or 270")
	}
	return (degrees%360 + 360) % 360, nil
}

// flip is a flag that sets only that part of an orientation.
func flip(o *media.Orientation) *value[struct{}] {
	var word string
	choice := oneOf(&word, "", "horizontal", "vertical", "both")
	return checked(new(struct{}), choice.kind, "", func(text string) (struct{}, error) {
		err := choice.Set(text)
		o.FlipHorizontal, o.FlipVertical = word != "vertical", word != "horizontal"
		return struct{}{}, err
	})
}

func parseChannels(text string) (channels []int, err error) {
	for field := range strings.SplitSeq(text, ",") {
		number, err := strconv.Atoi(strings.TrimSpace(field))
		if err != nil || number < 1 || number > maxChannel {
			return nil, fmt.Errorf("give numbers from 1 to %d with commas between, such as 1 or 3,4", maxChannel)
		}
		channels = append(channels, number)
	}
	return channels, nil
}

var bitratePattern = regexp.MustCompile(`^([0-9]*\.?[0-9]+) ?([km]?)(?:bits?/s|bits?|bps|b/s)?$`)

func parseBitrate(text string) (media.Bitrate, error) {
	if parts := bitratePattern.FindStringSubmatch(strings.ToLower(text)); parts != nil {
		number, err := strconv.ParseFloat(parts[1], 64)
		rate := media.Bitrate(number) * map[string]media.Bitrate{"": 1, "k": media.Kbps, "m": media.Mbps}[parts[2]]
		if err == nil && rate >= minBitrate && rate <= maxBitrate {
			return rate, nil
		}
	}
	return 0, fmt.Errorf("give bits a second from %s to %s, such as 800k or 2.5M", minBitrate, maxBitrate)
}

func parseDuration(text string) (time.Duration, error) {
	duration, err := time.ParseDuration(text)
	if err != nil || duration <= 0 {
		return 0, errors.New("give a time above zero with its unit, such as 10s or 1h30m")
	}
	return duration, nil
}

// parseAddress takes ADDR:PORT, or a port alone, which means every address of this machine.
func parseAddress(text string) (string, error) {
	if !strings.Contains(text, ":") {
		text = ":" + text
	}
	if _, port, err := net.SplitHostPort(text); err == nil {
		if _, err := strconv.ParseUint(port, 10, 16); err == nil {
			return text, nil
		}
	}
	return "", errors.New("give an address and a port, such as :8443, 127.0.0.1:8443 or [::1]:8443")
}
