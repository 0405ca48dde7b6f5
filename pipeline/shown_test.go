package pipeline

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
)

var (
	medium    = media.Size{Width: 640, Height: 360}
	thumbnail = media.Size{Width: 230, Height: 200} // covered by 240x136
)

func (e *virtualEnd) isShown(by *virtualEnd, box media.Size) { e.shownBy(by.id, box) }

// gets is the width of the pictures that come from the first member.
func (e *virtualEnd) gets() int { return e.state().members[0].receiving.Stats().Size.Width }

func widths(viewers []*virtualEnd) (all []int) {
	for _, v := range viewers {
		all = append(all, v.gets())
	}
	return all
}

func TestAPictureIsAsSmallAsItIsShownUnlessItIsRecorded(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		host := w.open(sending(None, medium))
		viewer := w.audience(host, plain)[0]
		step := func(box media.Size, want int) {
			w.t.Helper()
			host.isShown(viewer, box)
			if w.runUntil(time.Since(w.start) + 200*ms); viewer.gets() != want {
				w.t.Errorf("for %v it is %d wide, want %d", box, viewer.gets(), want)
			}
		}
		step(thumbnail, 240)
		if w.runUntil(2 * second); host.sent(0).Limit != "" || len(host.lines()) > 0 {
			w.t.Errorf("it counts as a shortage: %+v, %q", host.sent(0), host.lines())
		}
		step(media.Size{Width: 2000, Height: 181}, 480)
		step(media.Size{}, 640)
		step(media.Size{Width: 1, Height: 1}, 160)
		if err := host.startRecording(t.TempDir()); err != nil {
			w.t.Fatal(err)
		}
		step(thumbnail, 640)
		go func() { _ = host.recorder.Stop() }() // it waits for the scheduler
	})
}

// gallery is a host with seven viewers who show it small, of whom the last then pins it.
func (w *world) gallery(cost time.Duration) (*virtualEnd, []*virtualEnd) {
	host := w.open(costing(sending(None, medium), &cost))
	var viewers []*virtualEnd
	for range 7 {
		viewer := w.viewer()
		w.mustJoin(host, viewer, plain)
		host.isShown(viewer, thumbnail)
		viewers = append(viewers, viewer)
	}
	w.runUntil(5 * second)
	if got := widths(viewers); slices.Max(got) != 240 || slices.Min(got) != 240 || host.encoders() != 1 {
		w.t.Errorf("they get %v from %d encoders", got, host.encoders())
	}
	host.isShown(viewers[6], medium)
	w.runUntil(5500 * ms)
	return host, viewers
}

func TestOneWhoPinsGetsAnEncoderAndTheRestStaySmall(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		host, viewers := w.gallery(20 * ms)
		keys := host.sent(0).Keyframes
		if got := widths(viewers); slices.Max(got[:6]) != 240 || got[6] != 640 {
			w.t.Errorf("they get %v", got)
		}
		if w.runUntil(8 * second); host.sent(0).Keyframes != keys || viewers[6].gets() != 640 || host.encoders() != 2 {
			w.t.Errorf("from %d encoders another gets %+v", host.encoders(), host.sent(0))
		}
		host.isShown(viewers[6], thumbnail)
		if w.runUntil(14 * second); viewers[6].gets() != 240 || host.encoders() != 1 {
			w.t.Errorf("unpinned, it gets %d from %d encoders", viewers[6].gets(), host.encoders())
		}
	})
}

func TestWithoutRoomForAnEncoderTheGroupServesItsLargestWish(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		host, viewers := w.gallery(95 * ms) // 22 ms for a whole frame, which leaves no margin
		w.runUntil(12 * second)             // past the next inquiries
		for _, viewer := range viewers {
			if fps, _ := viewer.seen(2 * second); fps < 29 || viewer.gets() != 640 || host.encoders() != 1 {
				w.t.Errorf("%.0f fps, %d wide, from %d encoders", fps, viewer.gets(), host.encoders())
			}
		}
	})
}

func TestANewcomerWhoDoesNotFitIsRefusedAndTheRestGoOn(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		config := sending("tone", small)
		config.VideoOut = "/dev/null"
		host := w.open(config)
		viewer := w.audience(host, plain)[0]
		var err error
		id := 100
		for ; err == nil && id < 200; id++ {
			err = host.admit(identity{id: id, name: "Ben"}, mesh.State{})
		}
		w.runUntil(3 * second)
		if !errors.Is(err, admission.ErrFull) || !host.said("Ben could not join") || host.member(id-1) != nil || len(host.state().members) < 7 {
			w.t.Errorf("after %d members got %v, and it said %q", len(host.state().members), err, host.lines())
		}
		if fps, _ := viewer.seen(second); fps < 19 {
			w.t.Errorf("the first gets %.0f fps", fps)
		}
	})
}
