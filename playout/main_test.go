package playout

import (
	"bytes"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/confer-rtc/confer/internal/codec/opus"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

const msec = time.Millisecond

var epoch = time.Unix(1e9, 0)

func TestMain(m *testing.M) {
	// oto has no way to end its two goroutines.
	goleak.VerifyTestMain(m,
		goleak.IgnoreAnyFunction("github.com/ebitengine/oto/v3/internal/mux.(*Mux).loop"),
		goleak.IgnoreAnyFunction("github.com/ebitengine/oto/v3.(*context).readAndWrite"))
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func awaitNotice(t *testing.T, notices *testenv.Log[string], n int, text string) {
	t.Helper()
	notices.First(t, n)
	if all := notices.All(); len(all) != n || !strings.Contains(all[n-1], text) {
		t.Fatalf("the notices are %q, and number %d should be the last and say %q", all, n, text)
	}
}

// child prepares to run the current test again in a process of its own, where inChild returns value.
func child(t *testing.T, value string, wrapper ...string) *exec.Cmd {
	args := append(wrapper, os.Args[0], "-test.run=^"+strings.ReplaceAll(t.Name(), "/", "$/^")+"$")
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Env = append(os.Environ(), "PLAYOUT_TEST_CHILD="+value, "GORACE=atexit_sleep_ms=0")
	return cmd
}

func inChild() string { return os.Getenv("PLAYOUT_TEST_CHILD") }

// output runs a command that must succeed and print no complaint.
func output(t *testing.T, cmd *exec.Cmd) []byte {
	t.Helper()
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("%v: %v: %s%.2000s", cmd, err, &complaints, out)
	}
	return out
}

func decode(t *testing.T, path, format string) []byte {
	t.Helper()
	return output(t, exec.Command("ffmpeg", "-v", "error", "-i", path, "-f", format, "-"))
}

func namedPipe(t *testing.T, name string) string {
	path := filepath.Join(t.TempDir(), name)
	check(t, syscall.Mkfifo(path, 0o600))
	return path
}

// tone returns a source of consecutive 10 ms packets of 400 Hz.
func tone(t *testing.T, amplitude float64) func() media.AudioPacket {
	encoder, err := opus.NewEncoder(1)
	check(t, err)
	t.Cleanup(encoder.Close)
	samples := make([]int16, media.BlockSamples)
	for i := range samples {
		samples[i] = int16(amplitude * math.Sin(2*math.Pi*400*float64(i)/media.SampleRate))
	}
	var sequence int64
	return func() media.AudioPacket {
		data := make([]byte, 500)
		n, err := encoder.Encode(samples, data)
		check(t, err)
		sequence++
		return media.AudioPacket{Data: data[:n], Sequence: sequence, Timestamp: sequence * media.BlockSamples,
			Arrived: epoch.Add(time.Duration(sequence) * media.BlockTime)}
	}
}
