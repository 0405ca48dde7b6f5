package decode

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/confer-rtc/confer/capture/internal/subprocess"
	"github.com/confer-rtc/confer/internal/media"
)

// Conversion is an ffmpeg job that turns one input into Y4M or WAV. It may be started again for each pass through a file.
type Conversion struct {
	content, native string // for messages
	arguments       string
	// synced has the further arguments that keep a stream at its timestamps through a late start or a gap.
	synced string
	// plan is kept from the first start, so that a looping file is probed only once.
	plan atomic.Pointer[plan]
}

// ToY4M converts the first video stream. Y4M has a constant frame rate, and without -fpsmax a recording
// with a variable one would come out at 1000 fps.
func ToY4M() *Conversion {
	return &Conversion{content: "video", native: "Y4M or MJPEG", arguments: "-map 0:v:0 -fpsmax 60 -pix_fmt yuv420p -f yuv4mpegpipe"}
}

// ToWAV converts the first audio stream.
func ToWAV() *Conversion {
	return &Conversion{content: "sound", native: "plain WAV", arguments: "-map 0:a:0 -c:a pcm_f32le -f wav",
		synced: "-af aresample=async=1:min_hard_comp=0.02:first_pts=0"}
}

// The content arrives on standard input, so that a file name is never taken for an option or a URL. The protocol
// whitelist keeps a playlist from reaching the network.
const (
	fromPipe = "-protocol_whitelist pipe -analyzeduration 200000 -i pipe:0"
	fromFile = "-protocol_whitelist file -i file:/dev/stdin"
)

// FFmpeg is a running conversion. Read returns its output.
type FFmpeg struct {
	conversion *Conversion
	cancel     context.CancelFunc
	feeding    sync.WaitGroup

	started chan struct{} // closed once the next three are set
	cmd     *exec.Cmd
	out     io.Reader
	exit    func() error
	stderr  subprocess.Head
}

// Start runs ffmpeg on a regular file, which it loops, or on any other reader, which must stop blocking when ctx ends.
// With synced it makes a single pass through a file, on a timeline that the video and the audio share.
func (c *Conversion) Start(ctx context.Context, from io.Reader, synced bool) (*FFmpeg, error) {
	if _, err := exec.LookPath("ffmpeg"); err != nil {
		return nil, fmt.Errorf("it is not %s: install ffmpeg to play other formats", c.native)
	}
	input := fromPipe
	if _, seekable := from.(*os.File); synced {
		// ffmpeg takes time zero from the streams in use, so both are also mapped to a null output.
		input = fromFile + " -map 0:v:0 -map 0:a:0 -c copy -f null - " + c.synced
	} else if seekable {
		input = "-stream_loop -1 " + fromFile
	}
	f := &FFmpeg{conversion: c, stderr: subprocess.Head{Limit: 160}, started: make(chan struct{})}
	ctx, f.cancel = context.WithCancel(ctx)
	// Probing takes too long for a caller that is in the middle of playing, so Read does the waiting.
	go func() {
		defer close(f.started)
		if err := f.start(ctx, from, input); err != nil {
			f.out, f.exit = strings.NewReader(""), func() error { return err }
		}
	}()
	return f, nil
}

func (f *FFmpeg) start(ctx context.Context, from io.Reader, input string) (err error) {
	var p plan
	if f.conversion.content == "video" {
		p, from = f.conversion.planFor(ctx, from, &f.feeding)
	}
	f.cmd = subprocess.Command(ctx, "ffmpeg", strings.Fields("-nostdin -v error "+input+" "+p.filters+" "+f.conversion.arguments+" -flush_packets 1 pipe:1")...)
	f.cmd.Stderr = &f.stderr
	f.exit = sync.OnceValue(f.cmd.Wait)
	if f.out, err = f.cmd.StdoutPipe(); err != nil {
		return err
	}
	if _, err := startWithStdin(f.cmd, from, &f.feeding); err != nil {
		return fmt.Errorf("cannot start ffmpeg: %w", err)
	}
	// The colour matrix is passed on as a field of the Y4M header.
	if signature := make([]byte, len(y4mSignature)); p.matrix != media.BT601 {
		if _, err := io.ReadFull(f.out, signature); err == nil {
			f.out = io.MultiReader(strings.NewReader(fmt.Sprintf("%s %s%d", signature, y4mMatrix, p.matrix)), f.out)
		}
	}
	return nil
}

// startWithStdin starts cmd with from as its standard input. fed is closed once from is no longer being read.
func startWithStdin(cmd *exec.Cmd, from io.Reader, feeding *sync.WaitGroup) (fed chan struct{}, err error) {
	fed = make(chan struct{})
	var stdin io.WriteCloser
	if file, seekable := from.(*os.File); seekable {
		cmd.Stdin = file
	} else if stdin, err = cmd.StdinPipe(); err != nil {
		return nil, err
	}
	if err := subprocess.Start(cmd); err != nil {
		return nil, err
	}
	feeding.Go(func() {
		defer close(fed)
		if stdin != nil {
			_, _ = io.Copy(stdin, from) // either end may stop first, and the command's exit says why
			_ = stdin.Close()
		}
	})
	return fed, nil
}

func (f *FFmpeg) Read(p []byte) (int, error) {
	<-f.started
	n, err := f.out.Read(p)
	if err == nil {
		return n, nil
	}
	if err = f.exit(); err == nil {
		return n, io.EOF
	}
	reason, _, _ := strings.Cut(string(f.stderr.Bytes), "\n")
	reason = strings.TrimPrefix(strings.TrimPrefix(reason, "file:/dev/stdin: "), "pipe:0: ")
	if reason == "" {
		reason = err.Error()
	} else if strings.Contains(reason, "matches no streams") {
		return n, errors.New("it has no " + f.conversion.content + ": choose another file")
	}
	return n, fmt.Errorf("ffmpeg finds no %s in it (%q): convert it to %s, or choose another file", f.conversion.content, reason, f.conversion.native)
}

// Stop kills ffmpeg and waits for it. f may be nil.
func (f *FFmpeg) Stop() {
	if f == nil {
		return
	}
	f.cancel()
	<-f.started
	_ = f.exit() // it was killed
	f.feeding.Wait()
}
