package pipeline

import (
	"fmt"
	"hash/crc32"
	"path/filepath"
	"testing"
	"time"

	"github.com/confer-rtc/confer/net/netsim"
)

// transcript lists every packet, report, notice and shown frame of a simulated call.
func transcript(t *testing.T, seed uint64, length time.Duration, setUp func(*world)) (lines []string) {
	inVirtualTime(t, func(w *world) {
		w.seed = seed
		w.observe = func(p parcel) {
			lines = append(lines, fmt.Sprintf("%v: from %d, RTCP %v, %d bytes, CRC %x", p.at.Sub(w.start), p.to.id, p.isRTCP, len(p.data), crc32.ChecksumIEEE(p.data)))
		}
		setUp(w)
		for time.Since(w.start) < length {
			w.runUntil(time.Since(w.start) + second/2)
			for _, e := range w.ends {
				lines = append(lines, fmt.Sprintf("%+v %q %v", e.stats, e.lines(), e.shown))
			}
		}
		w.observe = nil
	})
	return lines
}

func TestTheSameSeedGivesTheSameCall(t *testing.T) {
	lossy := netsim.Link{Delay: 20 * ms, Jitter: 3 * ms, Loss: 0.03, Seed: 1}
	twoWay := func(w *world, config Config) *virtualEnd {
		config.VideoOut, config.AudioOut = "/dev/null", filepath.Join(w.t.TempDir(), "out.wav")
		return w.open(config)
	}
	for name, setUp := range map[string]func(*world){
		"mesh": func(w *world) {
			cost := 400 * ms
			a, b, c := twoWay(w, costing(sending("tone", small), &cost)), twoWay(w, withCodec(sending("tone", small), "vp8")), twoWay(w, sending("tone", small))
			w.mustJoin(a, b, lossy)
			w.mustJoin(a, c, dip)
			w.mustJoin(b, c, plain)
		},
		"music": func(w *world) {
			config := sending("tone", small)
			config.Music = true
			w.mustJoin(twoWay(w, config), twoWay(w, config), dip)
		},
		"passthrough": func(w *world) { w.audience(w.open(codedSourceOf(20)), lossy, dip) },
		"screen share": func(w *world) {
			host := w.open(sending(None, small))
			w.watch(host, Config{AudioOut: None}, lossy)
			host.shareDesktop(newPage(1, 0))
		},
	} {
		t.Run(name, func(t *testing.T) {
			first, again := transcript(t, 7, 5*second, setUp), transcript(t, 7, 5*second, setUp)
			for i := range min(len(first), len(again)) {
				if first[i] != again[i] {
					t.Fatalf("line %d differs:\n%s\n%s", i, first[i], again[i])
				}
			}
			if len(first) != len(again) || len(first) < 200 {
				t.Errorf("the transcripts have %d and %d lines", len(first), len(again))
			}
		})
	}
}
