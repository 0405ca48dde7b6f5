package web

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/confer-rtc/confer/internal/testenv"
)

// chromium serves most tests. It grants a fake screen and three cameras without asking. The second
// camera gives depth, which no codec takes.
var chromium *testenv.Browser

func TestMain(m *testing.M) {
	testenv.Isolate()
	status, err := run(m)
	if err = errors.Join(err, goleak.Find()); err != nil {
		fmt.Fprintln(os.Stderr, err)
		status = 1
	}
	os.Exit(status)
}

func run(m *testing.M) (int, error) {
	// Firefox plays nothing without a sound server.
	pulse, err := testenv.NewPulse()
	if err != nil {
		return 1, err
	}
	defer pulse.Close()
	for _, entry := range pulse.Env {
		name, value, _ := strings.Cut(entry, "=")
		if err := os.Setenv(name, value); err != nil {
			return 1, err
		}
	}
	chromium, err = testenv.StartChromium("--use-fake-device-for-media-stream=device-count=3", "--use-fake-ui-for-media-stream")
	if err != nil {
		return 1, err
	}
	defer chromium.Close()
	return m.Run(), nil
}
