package capture

import (
	"context"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patience is how long a test waits for something that ought to take a moment.
const patience = time.Minute

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, words ...string) {
	t.Helper()
	for _, word := range words {
		if err == nil || !strings.Contains(err.Error(), word) || strings.Contains(err.Error(), "\n") {
			t.Fatalf("got error %v, want one line with %q", err, word)
		}
	}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for limit := time.Now().Add(patience); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatal("still waiting for " + what)
		}
	}
}

func noNotice(t *testing.T) func(string) {
	return func(line string) { t.Errorf("unexpected notice: %s", line) }
}

type source[T any] interface {
	Run(context.Context, func(T)) error
	Close() error
}

// running is a source at work. It is stopped and closed when the test ends.
type running[T any] struct {
	testenv.Log[T]
	stop  func()
	ended chan error
}

func start[T any](t *testing.T, s source[T]) *running[T] {
	ctx, cancel := context.WithCancel(context.Background())
	r := &running[T]{ended: make(chan error, 1)}
	go func() {
		r.ended <- s.Run(ctx, r.Add)
		close(r.ended)
	}()
	r.stop = sync.OnceFunc(func() {
		cancel()
		must(t, r.wait(t))
		must(t, s.Close())
	})
	t.Cleanup(r.stop)
	return r
}

func (r *running[T]) wait(t *testing.T) error {
	t.Helper()
	select {
	case err := <-r.ended:
		return err
	case <-time.After(patience):
		t.Fatal("Run has not returned")
		return nil
	}
}

func watch(t *testing.T, name string, want Mode, notice func(string)) *running[*media.Frame] {
	t.Helper()
	video, err := OpenVideo(name, want, notice)
	must(t, err)
	return start(t, video)
}

func listen(t *testing.T, name string, notice func(string)) *running[media.Sound] {
	t.Helper()
	audio, err := OpenAudio(name, notice)
	must(t, err)
	return start(t, audio)
}

// shell runs a command line and returns its output.
func shell(t testing.TB, line string) []byte {
	t.Helper()
	cmd := exec.Command("sh", "-c", line)
	var complaint strings.Builder
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v: %s", line, err, &complaint)
	}
	return out
}

// save writes a file whose name says nothing of its format, and would mislead ffmpeg or a shell.
func save(t *testing.T, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "-i clip:%d 'ü'.txt")
	must(t, os.WriteFile(path, content, 0o600))
	return path
}

func fifo(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "pipe")
	must(t, unix.Mkfifo(path, 0o600))
	return path
}

func writer(t *testing.T, fifo string) *os.File {
	w, err := os.OpenFile(fifo, os.O_WRONLY, 0)
	must(t, err)
	t.Cleanup(func() { _ = w.Close() })
	return w
}

// pour writes content to a named pipe that has a reader, and closes it.
func pour(t *testing.T, fifo string, content []byte) {
	w := writer(t, fifo)
	_, err := w.Write(content)
	must(t, err)
	must(t, w.Close())
}

func psnr(a, b []byte) float64 {
	sum := 1e-9
	for i := range a {
		d := float64(a[i]) - float64(b[i])
		sum += d * d
	}
	return 10 * math.Log10(255*255*float64(len(a))/sum)
}

func joined(blocks []media.Sound) (samples []int16) {
	for _, block := range blocks {
		samples = append(samples, block.Samples[:]...)
	}
	return samples
}

// purity is the share of the power that is at one pitch.
func purity(samples []int16, hertz float64) float64 {
	var sine, cosine, power float64
	for i, sample := range samples {
		s, c := math.Sincos(2 * math.Pi * hertz * float64(i) / media.SampleRate)
		v := float64(sample)
		sine, cosine, power = sine+v*s, cosine+v*c, power+v*v
	}
	return 2 * (sine*sine + cosine*cosine) / float64(len(samples)) / (power + 1)
}

// hears waits until the newest tenth of a second is a tone.
func hears(t *testing.T, r *running[media.Sound], hertz float64) {
	t.Helper()
	from := len(r.All())
	eventually(t, "the tone", func() bool {
		blocks := r.All()[from:]
		return len(blocks) >= 10 && purity(joined(blocks[len(blocks)-10:]), hertz) > 0.95
	})
}
