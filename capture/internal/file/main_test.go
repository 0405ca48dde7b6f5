package file

import (
	"os"
	"path/filepath"
	"testing"

	"go.uber.org/goleak"
	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/capture/internal/source"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/media"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func options(t *testing.T) source.VideoOptions {
	return source.VideoOptions{Want: Quick, Notice: NoNotice(t)}
}

func watch(t *testing.T, name string, want source.Mode, notice func(string)) *Running[*media.Frame] {
	t.Helper()
	video, err := OpenVideo(name, source.VideoOptions{Want: want, Notice: notice})
	Must(t, err)
	return Start(t, video)
}

func listen(t *testing.T, name string, notice func(string)) *Running[media.AudioBlock] {
	t.Helper()
	audio, err := OpenAudio(name, source.AudioOptions{Notice: notice})
	Must(t, err)
	return Start(t, audio)
}

func fifo(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "pipe")
	Must(t, unix.Mkfifo(path, 0o600))
	return path
}

func writer(t *testing.T, fifo string) *os.File {
	w, err := os.OpenFile(fifo, os.O_WRONLY, 0)
	Must(t, err)
	t.Cleanup(func() { _ = w.Close() })
	return w
}

// pour writes content to a named pipe that has a reader, and closes it.
func pour(t *testing.T, fifo string, content []byte) {
	w := writer(t, fifo)
	_, err := w.Write(content)
	Must(t, err)
	Must(t, w.Close())
}
