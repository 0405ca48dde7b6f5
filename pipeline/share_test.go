package pipeline

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/netsim"
	"github.com/confer-rtc/confer/playout"
)

const (
	// The matcher in misread has no dictionary, and confuses this many letters of a page that a person reads at a glance.
	legible = 0.05
	// sharp is in decibels.
	sharp = 35
)

func narrow(rate media.Bitrate) netsim.Link {
	return netsim.Link{Delay: 20 * ms, Queue: 30000, Steps: []netsim.Step{{Rate: rate}}}
}

// watch joins an end that shows screens and has been told that the host shares one.
func (w *world) watch(host *virtualEnd, config Config, link netsim.Link) (*virtualEnd, *monitor) {
	config.Video, config.Audio, config.VideoOut = None, None, "/dev/null"
	viewer := w.open(config)
	m := &monitor{Display: viewer.display}
	viewer.display = m
	w.mustJoin(host, viewer, link)
	viewer.changed(host.id, mesh.State{Sharing: true})
	return viewer, m
}

func (e *virtualEnd) shareDesktop(first page) desktop {
	d := make(desktop, 1)
	if err := e.shareSource(d); err != nil {
		e.t.Fatal(err)
	}
	d.show(first)
	return d
}

func (e *virtualEnd) process(name string) (ProcessStats, bool) {
	i := slices.IndexFunc(e.stats.Processes, func(p ProcessStats) bool { return p.Name == name })
	if i < 0 {
		return ProcessStats{}, false
	}
	return e.stats.Processes[i], true
}

func TestAPageAtAThirdOfItsSizeIsNotLegible(t *testing.T) {
	p := newPage(1, 0)
	var pool media.Pool
	third, back := pool.I420(medium), pool.I420(fullHD)
	yuv.Scale(third, p.picture)
	yuv.Scale(back, third)
	if whole, scaled := p.misread(p.picture), p.misread(back); whole > 0 || scaled < 4*legible {
		t.Errorf("%.3f of the letters are misread, and %.3f at a third of the size", whole, scaled)
	}
}

func TestTextIsLegibleWithinASecondBesideAFaceThatDoesNotWait(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		host := w.open(sending("tone", medium))
		viewer, monitor := w.watch(host, Config{AudioOut: filepath.Join(t.TempDir(), "out.wav")}, narrow(media.Mbps))
		w.runUntil(3 * second)
		_, usual := viewer.seen(2 * second)
		concealed := viewer.stats.Peers[0].Receive.Concealed // while it settled
		before, first, next := host.sent(0), newPage(1, 0), newPage(2, 0)
		d := host.shareDesktop(first)
		if w.runUntil(4 * second); first.misread(monitor.last) > legible {
			w.t.Errorf("after a second %.3f of the letters are misread", first.misread(monitor.last))
		}
		w.runUntil(5 * second) // it is being sharpened
		d.show(next)
		if w.runUntil(6 * second); next.misread(monitor.last) > legible {
			w.t.Errorf("a second after a turn of the page %.3f are misread", next.misread(monitor.last))
		}
		if w.runUntil(13 * second); next.psnr(monitor.last) < sharp {
			w.t.Errorf("it stays at %.1f dB", next.psnr(monitor.last))
		}
		fps, delay := viewer.seen(10 * second)
		after, sound := host.sent(0), viewer.stats.Peers[0].Receive
		w.t.Logf("the face: %.1f fps, up to %v late, after %v", fps, delay, usual)
		const onePacket = 11 * ms
		if fps < 29.5 || delay > usual+onePacket || after.Width != before.Width || after.Keyframes != before.Keyframes || sound.Concealed > concealed {
			w.t.Errorf("the face has %.1f fps, up to %v late after %v: %+v, and %+v came", fps, delay, usual, after, sound)
		}
	})
}

func TestOnAThinLinkTheScreenWaitsAndTheFaceKeepsItsRate(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		host := w.open(sending(None, small))
		viewer, monitor := w.watch(host, Config{AudioOut: None}, narrow(250*media.Kbps))
		w.runUntil(3 * second)
		p := newPage(1, 0)
		host.shareDesktop(p)
		w.runUntil(9 * second)
		if fps, delay := viewer.seen(6 * second); fps < 28 || delay > 150*ms || host.sent(0).Width != small.Width || p.misread(monitor.last) > legible {
			w.t.Errorf("the face has %.1f fps, up to %v late, and %.3f is misread: %+v", fps, delay, p.misread(monitor.last), host.sent(0))
		}
	})
}

func TestAStillScreenGoesQuietAndStillServesNewcomersAndLoss(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		host, p := w.open(Config{Video: None, Audio: "tone", VideoOut: None, AudioOut: None}), newPage(1, 0)
		_, early := w.watch(host, Config{AudioOut: None}, plain)
		w.runUntil(2 * second)
		if _, runs := host.process("screen"); runs {
			w.t.Error("a screen's stage runs before it is shared")
		}
		host.shareDesktop(p)
		w.runUntil(8 * second)
		frames := len(early.frames)
		w.runUntil(12 * second)
		reserved, _ := host.process("screen")
		still := host.sent(0).Kbps
		if len(early.frames) > frames+2 || float64(reserved.X)*reserved.Cost/reserved.Y > 0.05 || p.psnr(early.last) < sharp {
			w.t.Errorf("%d frames in 4 s, at %.1f dB, from %+v", len(early.frames)-frames, p.psnr(early.last), reserved)
		}

		late, lossy := w.watch(host, Config{AudioOut: None}, netsim.Link{Delay: 20 * ms, Loss: 0.1, Seed: 1})
		if w.runUntil(18 * second); p.psnr(lossy.last) < sharp || len(early.frames) > frames+5 {
			w.t.Errorf("a newcomer has %.1f dB, and the first got %d frames", p.psnr(lossy.last), len(early.frames)-frames)
		}
		late.member(host.id).receiving.RestScreen() // it has lost its references
		lossy.last = nil
		if w.runUntil(25 * second); p.psnr(lossy.last) < sharp {
			w.t.Errorf("after its request for a keyframe it has %.1f dB", p.psnr(lossy.last))
		}

		host.sharer.Stop()
		w.runUntil(27 * second)
		if _, runs := host.process("screen"); runs || host.View().Self.Sharing || len(host.lines()) > 0 {
			w.t.Errorf("after the end it said %q, and has %+v", host.lines(), host.stats.Processes)
		}
		if sound := host.sent(0).Kbps; still > sound+5 {
			w.t.Errorf("a still screen took %.1f kbit/s", still-sound)
		}
	})
}

func TestAScreenIsSharedAgainAndRecordedAtBothEnds(t *testing.T) {
	dirs := []string{t.TempDir(), t.TempDir()}
	inVirtualTime(t, func(w *world) {
		config := sending(None, small)
		config.Record = dirs[0]
		host := w.open(config)
		viewer, monitor := w.watch(host, Config{AudioOut: None, Record: dirs[1]}, plain)
		host.shareDesktop(newPage(1, 0))
		w.runUntil(second)
		host.sharer.Stop()
		next := newPage(2, 0)
		d := host.shareDesktop(next)
		if w.runUntil(3 * second); next.misread(monitor.last) > legible {
			w.t.Errorf("%.3f of the second screen is misread", next.misread(monitor.last))
		}
		close(d)
		if w.runUntil(4 * second); host.View().Self.Sharing || !host.said("no longer shared") {
			w.t.Errorf("when the desktop ended it, it said %q", host.lines())
		}
		for _, e := range []*virtualEnd{host, viewer} {
			go func() { _ = e.recorder.Stop() }() // it waits for the scheduler, and the files tell
		}
		w.runUntil(5 * second)
	})
	for i, want := range []int{2, 1} { // a receiver takes so short a pause for none
		files, _ := filepath.Glob(filepath.Join(dirs[i], "*-screen*.webm"))
		for _, file := range files {
			out, err := exec.Command("ffprobe", "-v", "error", "-select_streams", "v", "-count_frames", "-show_entries", "stream=width,nb_read_frames", "-of", "csv=p=0", file).CombinedOutput()
			if width, frames, _ := strings.Cut(strings.TrimSpace(string(out)), ","); err != nil || width != "1920" || frames == "0" || strings.Trim(frames, "0123456789") != "" {
				t.Errorf("%s holds %s (%v)", file, out, err)
			}
		}
		if len(files) != want {
			t.Errorf("got %q, want %d files", files, want)
		}
	}
}

func TestTheSharerIsToldOnceOfAMemberThatTakesNoScreen(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		host := w.open(sending(None, small))
		w.released = true
		viewer, monitor := w.watch(host, Config{AudioOut: None}, plain)
		host.shareDesktop(newPage(1, 0))
		w.runUntil(3 * second)
		lines := host.lines()
		if fps, _ := viewer.seen(time.Second); fps < 29 || monitor.last != nil || len(lines) != 1 || !host.said("cannot see your screen") {
			w.t.Errorf("it got %.0f fps, and the sharer was told %q", fps, lines)
		}
	})
}

func TestTheNewestScreenComesLast(t *testing.T) {
	var c Call
	c.snapshot.Store(&state{})
	for id := 2; id <= 4; id++ {
		c.update(func(s *state) { s.members = append(s.members, member{stages: &stages{identity: identity{id: id}}}) })
	}
	for _, step := range []struct {
		sharing []int
		newest  int
	}{{[]int{3}, 3}, {[]int{2, 3}, 2}, {[]int{2, 3, 4}, 4}, {[]int{2, 3}, 2}, {[]int{3}, 3}} {
		for id := 2; id <= 4; id++ {
			c.updateMember(id, func(m *member) { m.Sharing = slices.Contains(step.sharing, id) })
		}
		tiles := c.state().tiles(func(member) bool { return false })
		presenter := slices.IndexFunc(tiles, func(t playout.Tile) bool { return t.Presenting })
		if tiles[len(tiles)-1].ID != screenTile(step.newest) || tiles[presenter].ID != step.newest {
			t.Errorf("with %v sharing, the tiles are %+v", step.sharing, tiles)
		}
	}
}
