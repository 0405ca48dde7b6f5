//go:build !devices

package capture

import (
	"slices"
	"testing"

	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

func TestMicrophonesAreListedAndOpenByName(t *testing.T) {
	testenv.StartPulse(t)
	devices, err := Microphones()
	Must(t, err)
	if !slices.Contains(devices, media.Device{Name: testenv.Microphone, Description: "Microphone", Default: true}) {
		t.Errorf("microphones: %v", devices)
	}
	for _, name := range []string{"default", testenv.Microphone} {
		listen(t, name, NoNotice(t)).First(t, 1)
	}
}
