package report

import (
	"slices"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
)

// term explains a word of the report to a reader who has no manual at hand.
type term struct{ Word, Meaning string }

type glossary struct {
	Title string
	Terms []term
}

var figureTerms = []term{
	{"delay", "From a frame's capture to its display, for the frames that were shown. A real camera and screen would add their own."},
	{"age", "For every captured frame, the time until it or a later one was shown. Unlike delay, it gets worse when frames are skipped."},
	{"p50, p95, p99, max", "The value that half, 95%, 99% or all of the frames stayed within."},
	{"frozen", "The share of the time in which the picture stood for longer than WebRTC's limit for a freeze, which is 183 ms at 30 frames a second."},
	{"judder", "How much the time between two pictures on the screen differs from the camera's even pace."},
	{"frame rate", "Pictures shown in a second."},
	{"PSNR", "How close the picture is to the original, in decibels. Higher is better, and 1 dB is about the least that shows."},
	{"width", "Of the picture as it arrived, in pixels. A system may shrink it to save bits or time."},
	{"bit rate, dropped", "What the sender put on the link, and the share of that which the link lost."},
	{"TCP's share", "The part of what the link carried that belonged to an upload beside the call. Half is an even split."},
	{"recovery", "The seconds that a call needs to fill a link again after its capacity has returned."},
	{"sound, mouth to ear", "From a test tone entering the microphone to its leaving the far loudspeaker."},
	{"sound above the path", "That delay less the link's own, which no system can save."},
	{"likeness", "How closely the loudness at the ear follows that at the mouth, from 0 to 1. Gaps lower it, and so does a delay that keeps changing."},
	{"marks heard, concealed", "The share of the test tones that came through, and the sound that the receiver had to make up."},
	{"dropouts", "The times that music under JACK was not what had been sent, in any 5 ms, or that its delay jumped. Faults within 50 ms count as one."},
	{"separation, tone's error", "How much weaker the right channel's noise is on the left, and the most that a held tone's level was off in any 0.1 s without a dropout."},
	{"lip-sync offset", "How much later the sound is than its picture."},
	{"CPU, memory", "Per cent of one core for all ends together, and the peak of the largest end."},
	{"first picture", "From starting the receiver to its first picture."},
	{"outside the codec", "The share of the delay that is neither encoding nor decoding."},
	{"misses, overflows", "Deadlines that confer's stages missed, and times that its send buffer was full."},
	{"FEC, RTX", "Repair of loss: parity packets that are sent in advance, and packets that are sent again on request. Each is a share of all packets."},
}

var methodTerms = []term{
	{"run, round, seed", "A run is one call of one system in one case. A round has one run of each, and its seed gives them all the same chances on the link."},
	{"12 (10–15)", "The median of the runs, and then the lowest and the highest."},
	{"warm-up", "The first seconds of a run, in which a system finds its rate. They are not scored."},
	{"short form", "A scenario with the same link and load, and less warm-up and scored time, so that a sitting can repeat it."},
	{"Chromium at its best", "Whichever of Chromium's set-ups in this report has the best median on that one figure in that case."},
	{"ratio", "Confer's median over the peer's, so under 1 is better. For PSNR and likeness it is the difference, so over 0 is better."},
	{"ahead, level, behind", "By the medians. Level is within 5% or 1 unit; for PSNR within 0.2 dB, for likeness within 0.01, and for frozen within half a point. Where the ranges overlap, another sitting may differ."},
	{"target", "A bound that the project has set itself, on a figure or on its ratio to a peer's."},
	{"backing", "The scheduling that the kernel granted confer. SCHED_RR is a real-time class, which runs before all ordinary programs."},
	{unequalTerms, "Confer had a raised priority among busy programs and the peer had not. The case user is the comparison on equal terms."},
	{"stall, left out", "A time of over 50 ms in which a core ran no program at all. What was captured around it is not scored; figures with stalls include it."},
}

// glossaries explain the figures and the method, and the cases and systems of this sitting.
func (s *sitting) glossaries() []glossary {
	cases, systems := glossary{Title: "Cases"}, glossary{Title: "Systems"}
	add := func(g *glossary, t term) {
		if t.Meaning != "" && !slices.Contains(g.Terms, t) {
			g.Terms = append(g.Terms, t)
		}
	}
	for _, run := range s.Runs {
		add(&cases, term{run.Case, bench.AboutCase(run.Case)})
		add(&systems, term{run.System, bench.AboutSystem(run.System)})
	}
	return slices.DeleteFunc([]glossary{{"Figures", figureTerms}, {"Method", methodTerms}, cases, systems}, func(g glossary) bool { return g.Terms == nil })
}
