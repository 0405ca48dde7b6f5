package capture

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
)

// conversion is what ffmpeg is to make of a format that is not read here.
type conversion struct {
	content, native string // for messages
	arguments       string
	// timed is added to keep a stream's place in the file's time, through a late start or a gap.
	timed string
}

var (
	// Y4M has one rate, and a recording with uneven frames would otherwise come out at 1000 fps.
	toY4M = conversion{"video", "Y4M or MJPEG", "-map 0:v:0 -fpsmax 60 -pix_fmt yuv420p -f yuv4mpegpipe", ""}
	toWAV = conversion{"sound", "plain WAV", "-map 0:a:0 -c:a pcm_f32le -f wav", "-af aresample=async=1:min_hard_comp=0.02:first_pts=0"}
)

// The content comes in on standard input, so no file's name is ever taken for an option or an
// address, and the list of protocols keeps a playlist from reaching the network.
const (
	fromPipe = "-protocol_whitelist pipe -analyzeduration 200000 -i pipe:0"
	fromFile = "-protocol_whitelist file -i file:/dev/stdin"
)

// ffmpeg is a running conversion, read through Read.
type ffmpeg struct {
	kind    conversion
	cancel  context.CancelFunc
	feeding sync.WaitGroup

	started   chan struct{} // closed once the next three are set
	cmd       *exec.Cmd
	out       io.Reader
	exit      func() error
	complaint firstLine
}

// startFFmpeg converts a regular file, which it repeats, or any other reader. A reader must stop
// blocking when ctx ends. inStep makes one pass through a file, in the time of its other stream.
func startFFmpeg(ctx context.Context, from io.Reader, kind conversion, inStep bool) (*ffmpeg, error) {
	if _, err := exec.LookPath("ffmpeg"); err != nil {
		return nil, fmt.Errorf("it is not %s: install ffmpeg to play other formats", kind.native)
	}
	source := fromPipe
	if _, seekable := from.(*os.File); inStep {
		// Time zero would be that of the one stream in use, so both go to an output that keeps nothing.
		source = fromFile + " -map 0:v:0 -map 0:a:0 -c copy -f null - " + kind.timed
	} else if seekable {
		source = "-stream_loop -1 " + fromFile
	}
	f := &ffmpeg{kind: kind, started: make(chan struct{})}
	ctx, f.cancel = context.WithCancel(ctx)
	// A probe takes too long for a caller that is in the middle of playing.
	go func() {
		defer close(f.started)
		if err := f.start(ctx, from, source); err != nil {
			f.out, f.exit = strings.NewReader(""), func() error { return err }
		}
	}()
	return f, nil
}

func (f *ffmpeg) start(ctx context.Context, from io.Reader, source string) (err error) {
	var p plan
	if f.kind.content == toY4M.content {
		p, from = planFor(ctx, from, &f.feeding)
	}
	f.cmd = child(ctx, "ffmpeg", strings.Fields("-nostdin -v error "+source+" "+p.filters+" "+f.kind.arguments+" -flush_packets 1 pipe:1")...)
	f.cmd.Stderr = &f.complaint
	f.exit = sync.OnceValue(f.cmd.Wait)
	if f.out, err = f.cmd.StdoutPipe(); err != nil {
		return err
	}
	if _, err := startFed(f.cmd, from, &f.feeding); err != nil {
		return fmt.Errorf("cannot start ffmpeg: %w", err)
	}
	// The matrix goes into the Y4M's header, if one comes.
	if signature := make([]byte, len(y4mSignature)); p.matrix != media.BT601 {
		if _, err := io.ReadFull(f.out, signature); err == nil {
			f.out = io.MultiReader(strings.NewReader(fmt.Sprintf("%s %s%d", signature, y4mMatrix, p.matrix)), f.out)
		}
	}
	return nil
}

// child is a command that is killed when ctx ends, and not by Ctrl-C, which is for us to handle.
func child(ctx context.Context, name string, arguments ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, name, arguments...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	return cmd
}

// startFed starts cmd with from as its standard input. fed is closed when from is no longer read.
func startFed(cmd *exec.Cmd, from io.Reader, feeding *sync.WaitGroup) (fed chan struct{}, err error) {
	fed = make(chan struct{})
	var feed io.WriteCloser
	if file, seekable := from.(*os.File); seekable {
		cmd.Stdin = file
	} else if feed, err = cmd.StdinPipe(); err != nil {
		return nil, err
	}
	if err := startOrdinary(cmd); err != nil {
		return nil, err
	}
	feeding.Go(func() {
		defer close(fed)
		if feed != nil {
			_, _ = io.Copy(feed, from) // either end may stop first, and the command's exit says why
			_ = feed.Close()
		}
	})
	return fed, nil
}

// startOrdinary starts cmd outside any real-time class. A child takes its class from the thread
// that starts it, so one thread steps down for the purpose and ends with its goroutine.
func startOrdinary(cmd *exec.Cmd) error {
	started := make(chan error)
	go func() {
		runtime.LockOSThread()
		// Only a privileged thread may clear RESET_ON_FORK, and with that flag the child is ordinary anyway.
		_ = unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_NORMAL}, 0)
		started <- cmd.Start()
	}()
	return <-started
}

func (f *ffmpeg) Read(p []byte) (int, error) {
	<-f.started
	n, err := f.out.Read(p)
	if err == nil {
		return n, nil
	}
	if err = f.exit(); err == nil {
		return n, io.EOF
	}
	reason := strings.TrimPrefix(strings.TrimPrefix(string(f.complaint.text), "file:/dev/stdin: "), "pipe:0: ")
	if reason == "" {
		reason = err.Error()
	} else if strings.Contains(reason, "matches no streams") {
		return n, errors.New("it has no " + f.kind.content + ": choose another file")
	}
	return n, fmt.Errorf("ffmpeg finds no %s in it (%q): convert it to %s, or choose another file", f.kind.content, reason, f.kind.native)
}

func (f *ffmpeg) stop() {
	f.cancel()
	<-f.started
	_ = f.exit() // it was killed
	f.feeding.Wait()
}

// firstLine keeps the start of the first line that is written to it.
type firstLine struct {
	text []byte
	done bool
}

func (l *firstLine) Write(p []byte) (int, error) {
	for _, b := range p {
		if l.done = l.done || b == '\n' || len(l.text) == 160; l.done {
			break
		}
		l.text = append(l.text, b)
	}
	return len(p), nil
}
