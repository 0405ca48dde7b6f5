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
	toY4M = conversion{"video", "Y4M or MJPEG", "-map 0:v:0 -fpsmax 60 -pix_fmt yuv420p -f yuv4mpegpipe " +
		"-vf scale='min(iw,4096)':'min(ih,2304)':force_original_aspect_ratio=decrease:out_range=tv", ""}
	toWAV = conversion{"sound", "plain WAV", "-map 0:a:0 -c:a pcm_f32le -f wav", "-af aresample=async=1:min_hard_comp=0.02:first_pts=0"}
)

// ffmpeg is a running conversion, read through Read.
type ffmpeg struct {
	kind      conversion
	cmd       *exec.Cmd
	out       io.Reader
	complaint firstLine
	exit      func() error
	feeding   sync.WaitGroup
}

// startFFmpeg converts a regular file, which it repeats, or any other reader. A reader must stop
// blocking when ctx ends. inStep makes one pass through a file, in the time of its other stream.
func startFFmpeg(ctx context.Context, from io.Reader, kind conversion, inStep bool) (*ffmpeg, error) {
	// The content comes in on standard input, so no file's name is ever taken for an option or
	// an address, and the list of protocols keeps a playlist from reaching the network.
	source := "-protocol_whitelist pipe -analyzeduration 200000 -i pipe:0"
	file, seekable := from.(*os.File)
	switch {
	case inStep:
		// Time zero would be that of the one stream in use, so both go to an output that keeps nothing.
		source = "-protocol_whitelist file -i file:/dev/stdin -map 0:v:0 -map 0:a:0 -c copy -f null - " + kind.timed
	case seekable:
		source = "-protocol_whitelist file -stream_loop -1 -i file:/dev/stdin"
	}
	arguments := strings.Fields("-nostdin -v error " + source + " " + kind.arguments + " -flush_packets 1 pipe:1")
	f := &ffmpeg{kind: kind, cmd: exec.CommandContext(ctx, "ffmpeg", arguments...)}
	if f.cmd.Err != nil {
		return nil, fmt.Errorf("it is not %s: install ffmpeg to play other formats", kind.native)
	}
	f.cmd.Stderr = &f.complaint
	f.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // Ctrl-C is for us to handle
	f.exit = sync.OnceValue(f.cmd.Wait)
	var feed io.WriteCloser
	var err error
	if seekable {
		f.cmd.Stdin = file
	} else if feed, err = f.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	if f.out, err = f.cmd.StdoutPipe(); err != nil {
		return nil, err
	}
	if err := startOrdinary(f.cmd); err != nil {
		return nil, fmt.Errorf("cannot start ffmpeg: %w", err)
	}
	if feed != nil {
		f.feeding.Go(func() {
			_, _ = io.Copy(feed, from) // either end may stop first, and Read says why
			_ = feed.Close()
		})
	}
	return f, nil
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
	_ = f.cmd.Process.Kill() // it may have ended already
	_ = f.exit()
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
