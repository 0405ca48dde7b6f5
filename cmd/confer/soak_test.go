//go:build soak

package main

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/testenv"
)

var (
	soakJoins  = flag.Int("joins", 200, "how many guests join and leave")
	soakLength = flag.Duration("length", 10*time.Minute, "how long the call with loss and load lasts")
)

// usage is what a program holds, by the names of its metrics.
type usage map[string]float64

// allowedGrowth is above the noise, and far below one leak for each guest or each frame.
var allowedGrowth = usage{"go_goroutines": 8, "process_open_fds": 4, "go_memstats_next_gc_bytes": 12 << 20, "process_resident_memory_bytes": 32 << 20}

// measure takes the least of some readings, which leaves out what is still being freed.
func measure(t *testing.T, address string) usage {
	least := usage{}
	for range 10 {
		page := scrape(address)
		for name := range allowedGrowth {
			if now := figure(t, page, name); least[name] == 0 || now < least[name] {
				least[name] = now
			}
		}
		time.Sleep(200 * time.Millisecond)
	}
	return least
}

func wantFlat(t *testing.T, who string, before, after usage) {
	for name, allowed := range allowedGrowth {
		t.Logf("%s: %s went from %.0f to %.0f", who, name, before[name], after[name])
		if after[name] > before[name]+allowed {
			t.Errorf("%s: %s grew by more than %.0f", who, name, allowed)
		}
	}
}

func TestSoakJoins(t *testing.T) {
	address := freeAddress()
	host := testenv.Call(t, "--metrics", address)
	visit := func(guests int) usage {
		for range guests {
			t.Run("guest", func(t *testing.T) {
				out := t.TempDir() + "/out.y4m"
				guest := testenv.Join(t, host.Invite, "--video-out", out, "--video-out-size", clipSize)
				guest.Await("pictures", func() bool { return fileSize(out) > 5*frameBytes })
				guest.Stop()
			})
			if t.Failed() {
				t.FailNow()
			}
		}
		awaitPeers(host, 0)
		return measure(t, address)
	}
	warm := visit(*soakJoins / 5)
	wantFlat(t, "host", warm, visit(*soakJoins-*soakJoins/5))
	host.Stop()
}

const (
	soakWidth, soakHeight = 640, 360
	// A frame's number is drawn as a row of black and white squares, one for each bit.
	stampBits = 20
	stampSide = soakWidth / stampBits
)

// stopwatch times frames from the host's input pipe to the guest's output pipe.
type stopwatch struct {
	mu     sync.Mutex
	sent   []time.Time
	delays []time.Duration
}

func (s *stopwatch) film(camera io.Writer) {
	scene := make([]byte, 2*soakWidth*soakHeight*3/2)
	for i := range scene {
		scene[i] = byte(96 + i%soakWidth/10 + rand.IntN(8))
	}
	_, err := fmt.Fprintf(camera, "YUV4MPEG2 W%d H%d F30:1 C420jpeg\n", soakWidth, soakHeight)
	for number, tick := 0, time.Tick(time.Second/30); err == nil; number++ {
		frame := slices.Clone(scene[4*number%soakWidth:][:len(scene)/2])
		for i := range stampSide * soakWidth {
			frame[i] = byte(16 + 219*(number>>(i%soakWidth/stampSide)&1))
		}
		<-tick
		s.mu.Lock()
		s.sent = append(s.sent, time.Now())
		s.mu.Unlock()
		_, err = camera.Write(append([]byte("FRAME\n"), frame...))
	}
}

func (s *stopwatch) watch(screen *bufio.Reader) {
	frame := make([]byte, len("FRAME\n")+soakWidth*soakHeight*3/2)
	if _, err := screen.ReadString('\n'); err != nil {
		return
	}
	for {
		if _, err := io.ReadFull(screen, frame); err != nil {
			return
		}
		number, middle := 0, frame[len("FRAME\n")+stampSide/2*soakWidth+stampSide/2:]
		for bit := range stampBits {
			number |= int(middle[bit*stampSide]>>7) << bit
		}
		s.mu.Lock()
		if number < len(s.sent) {
			s.delays = append(s.delays, time.Since(s.sent[number]))
		}
		s.mu.Unlock()
	}
}

func (s *stopwatch) take() (delays []time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delays, s.delays = s.delays, nil
	return delays
}

// lap returns the lower quartile of the delays in the next span. A standing queue raises that, and
// a spell of load does not.
func (s *stopwatch) lap(t *testing.T, span time.Duration) time.Duration {
	s.take()
	time.Sleep(span)
	delays := s.take()
	if len(delays) == 0 {
		t.Fatalf("no picture was shown in %v", span)
	}
	slices.Sort(delays)
	t.Logf("%.1f fps, delay p50 %v, p95 %v", float64(len(delays))/span.Seconds(), delays[len(delays)/2], delays[len(delays)*95/100])
	return delays[len(delays)/4]
}

func TestSoakLossAndLoad(t *testing.T) {
	nft := func(script string) {
		command := exec.Command("nft", "-f", "-")
		command.Stdin = strings.NewReader(script)
		if out, err := command.CombinedOutput(); err != nil {
			t.Fatalf("nft: %v: %s", err, out)
		}
	}
	nft("table inet soak { chain lose { type filter hook input priority 0; meta l4proto udp numgen random mod 100 < 3 drop; }; }\n")
	defer nft("delete table inet soak\n")

	var helpers sync.WaitGroup
	t.Cleanup(helpers.Wait)
	camera, toCamera := pipe(t)
	screen, toScreen := pipe(t)
	addresses := map[string]string{"host": freeAddress(), "guest": freeAddress()}
	size := fmt.Sprintf("%dx%d", soakWidth, soakHeight)
	host := testenv.NewProgram(t, "call", "--video", "-", "--size", size, "--realtime", "auto", "--metrics", addresses["host"], "--audio-out", "-")
	host.Cmd.Stdin, host.Cmd.Stdout = camera, nil
	host.Start().Await("the links", func() bool { return strings.Count(host.Stderr(), "\n") >= 2 })
	invite, _, _ := strings.Cut(host.Stderr(), "\n")
	guest := testenv.NewProgram(t, "join", invite, "--video-out", "-", "--video-out-size", size, "--realtime", "auto", "--metrics", addresses["guest"])
	guest.Cmd.Stdout = toScreen
	guest.Start()
	check(camera.Close())

	var watch stopwatch
	helpers.Go(func() { watch.film(toCamera) })
	helpers.Go(func() { watch.watch(bufio.NewReader(screen)) })
	awaitPeers(guest, 1)
	load(t.Context(), &helpers)

	const laps = 10
	span := *soakLength / laps
	watch.lap(t, span)
	early, before := watch.lap(t, span), map[string]usage{}
	for who, address := range addresses {
		before[who] = measure(t, address)
	}
	var late time.Duration
	for range laps - 2 {
		late = watch.lap(t, span)
	}
	for who, address := range addresses {
		wantFlat(t, who, before[who], measure(t, address))
	}
	// One frame stuck in any queue would add 33 ms.
	if late > early+25*time.Millisecond {
		t.Errorf("the delay drifted from %v to %v", early, late)
	}
	guest.Stop()
	host.Stop()
}

// load keeps every core busy, in processes apart so that the stopwatch's goroutines are not held up.
func load(ctx context.Context, running *sync.WaitGroup) {
	for range runtime.NumCPU() {
		busy := exec.CommandContext(ctx, "sh", "-c", fmt.Sprintf("while kill -0 %d; do :; done", os.Getpid()))
		check(busy.Start())
		running.Go(func() { _ = busy.Wait() }) // killed when the test ends
	}
}
