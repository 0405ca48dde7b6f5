package meter

import (
	"encoding/json"
	"math"
	"slices"
	"strconv"
)

// Figure describes one thing that a run measures. AllFigures is the one place that declares them.
type Figure struct {
	// Name is the key in Figures, in JSON and in --require. Label is what a table shows.
	Name, Label, Unit string
	Decimals          int
	// HigherIsBetter figures are compared with a peer's by their difference, and all others by their ratio.
	HigherIsBetter bool
	// Margin is the largest difference from a peer that counts as level. Zero means 5%, and at least one unit.
	Margin float64
	// Meaning explains the figure to a reader who has no manual at hand.
	Meaning string
}

func figure(name, label, unit string, decimals int, meaning string) Figure {
	return Figure{Name: name, Label: label, Unit: unit, Decimals: decimals, Meaning: meaning}
}

func (f Figure) higher() Figure {
	f.HigherIsBetter = true
	return f
}

func (f Figure) margin(margin float64) Figure {
	f.Margin = margin
	return f
}

// percentiles are those that SetPercentiles sets.
var percentiles = []struct {
	suffix string
	rank   int
}{{"p50", 50}, {"p95", 95}, {"p99", 99}, {"max", 100}}

func times(name, meaning string) (family []Figure) {
	for _, p := range percentiles {
		family = append(family, figure(name+"_"+p.suffix, name+" "+p.suffix, "ms", 1, meaning))
	}
	return family
}

// AllFigures are in the order in which tables show them.
var AllFigures = slices.Concat(
	times("delay", "The time from a frame's capture to its display, for the frames that were shown."),
	times("age", "For every captured frame, the time until it or a later one was shown. Unlike delay, it gets worse when frames are skipped."),
	[]Figure{
		figure("outside_codec", "outside the codec", "%", 0, "The share of the delay that is neither encoding nor decoding."),
		figure("fps", "frame rate", "fps", 1, "Frames shown in a second.").higher(),
		figure("freezes", "freezes", "", 0, "How often the picture stood still for longer than WebRTC's limit for a freeze."),
		figure("frozen_ms", "time frozen", "ms", 0, "The total length of the freezes."),
		figure("frozen_percent", "frozen", "%", 1, "The share of the time spent in freezes: pauses of the picture of 183 ms or more, at 30 frames a second.").margin(0.5),
		figure("judder_p95", "judder p95", "ms", 1, "How much the time between two frames on the screen differs from the camera's even pace."),
		figure("psnr", "PSNR", "dB", 1, "How close the picture is to the original. Higher is better, and 1 dB is about the least that shows.").higher().margin(0.2),
		figure("width", "width", "px", 0, "The width of the picture as it arrived. A system may shrink it to save bits or time.").higher(),
		figure("kbps", "bit rate", "kbit/s", 0, "What the sender put on the link, with headers."),
		figure("recovery_s", "recovery", "s", 0, "How long a call takes to fill a link again after its capacity has returned."),
		figure("dropped_percent", "dropped", "%", 1, "The share of the sender's bytes that the link lost."),
		figure("tcp_kbps", "TCP's rate", "kbit/s", 0, "The rate of a TCP upload that shares the link with the call."),
		figure("tcp_percent", "TCP's share", "%", 0, "That upload's part of what the link carried. Half is an even split."),
		figure("rival_kbps", "second call's rate", "kbit/s", 0, "The rate of a second call that shares the link."),
		figure("rival_percent", "second call's share", "%", 0, "That call's part of what both calls sent."),
		figure("fec_percent", "FEC", "%", 1, "Parity packets, sent in advance to repair loss, as a share of all video packets."),
		figure("rtx_percent", "RTX", "%", 1, "Packets that were sent again on request, as a share of all video packets."),
	},
	times("sound", "The time from a test tone entering the microphone to its leaving the far loudspeaker, also called mouth to ear."),
	[]Figure{
		figure("sound_added", "sound above the path", "ms", 1, "The sound's delay less the link's own, which no system can save."),
		figure("likeness", "likeness", "", 2, "How closely the loudness at the ear follows that at the mouth, from 0 to 1. Gaps and a changing delay lower it.").higher().margin(0.01),
		figure("dropouts", "dropouts", "", 0, "How often 5 ms of music were not what had been sent, or its delay jumped. Faults within 50 ms count as one."),
		figure("dropped_ms", "time in dropouts", "ms", 0, "The total length of the dropouts."),
		figure("separation", "separation", "dB", 0, "How much weaker the right channel's noise is on the left.").higher(),
		figure("tone_error", "tone's error", "dB", 2, "The most that a held tone's level was off, in any 0.1 s without a dropout."),
		figure("marks_heard", "marks heard", "%", 0, "The share of the test tones that came through.").higher(),
		figure("concealed", "concealed", "ms", 0, "Sound that the receiver had to make up, because a packet was lost or late."),
		figure("lip_sync", "lip-sync offset", "ms", 1, "How much later the sound is than its picture."),
		figure("first_picture", "first picture", "ms", 0, "The time from starting the receiver to its first picture."),
		figure("misses", "misses", "", 0, "Deadlines that confer's stages missed."),
		figure("cpu", "CPU", "%", 0, "Processor time of all ends together, in per cent of one core."),
		figure("memory", "memory", "MB", 0, "The peak resident memory of the largest end."),
		figure("memory_growth", "memory growth", "MB", 1, "How much an end's memory grew from the second quarter of the run to the last."),
		figure("stalls", "stalls", "", 0, "How often a core ran no program at all for over 50 ms, as happens in a virtual machine."),
		figure("stalled_ms", "time stalled", "ms", 0, "The total length of the stalls."),
		figure("left_out_percent", "left out", "%", 0, "The share of the run that is not scored, because it was close to a stall."),
		figure("age_p95_with_stalls", "age p95 with stalls", "ms", 1, "Age p95 with nothing left out."),
		figure("frozen_percent_with_stalls", "frozen with stalls", "%", 1, "The share of the time frozen with nothing left out."),
	},
)

// Lookup returns the figure of that name, or the zero Figure.
func Lookup(name string) Figure {
	if i := slices.IndexFunc(AllFigures, func(f Figure) bool { return f.Name == name }); i >= 0 {
		return AllFigures[i]
	}
	return Figure{}
}

// Format gives a value without its unit. From 100 on it has no decimals, which would be noise.
func (f Figure) Format(value float64) string {
	if math.Abs(value) >= 100 {
		f.Decimals = 0
	}
	return strconv.FormatFloat(value, 'f', f.Decimals, 64)
}

// Amount gives a value with its unit.
func (f Figure) Amount(value float64) string {
	if f.Unit == "" || f.Unit == "%" {
		return f.Format(value) + f.Unit
	}
	return f.Format(value) + " " + f.Unit
}

// Title is the label and the unit, for the head of a column or a row.
func (f Figure) Title() string {
	if f.Unit == "" {
		return f.Label
	}
	return f.Label + " (" + f.Unit + ")"
}

// Lead is by how much a is the better value. It is negative if b is better.
func (f Figure) Lead(a, b float64) float64 {
	if f.HigherIsBetter {
		return a - b
	}
	return b - a
}

// Figures are measured values by the name of their Figure. One that could not be measured is absent.
type Figures map[string]float64

// UnmarshalJSON takes null as absent. Taken as zero, it would satisfy every upper bound.
func (f *Figures) UnmarshalJSON(data []byte) error {
	var values map[string]*float64
	err := json.Unmarshal(data, &values)
	*f = Figures{}
	for name, value := range values {
		if value != nil {
			(*f)[name] = *value
		}
	}
	return err
}

// SetPercentiles sets name_p50, name_p95, name_p99 and name_max, unless there are no values.
func (f Figures) SetPercentiles(name string, values []float64) {
	for _, p := range percentiles {
		if len(values) > 0 {
			f[name+"_"+p.suffix] = Percentile(values, p.rank)
		}
	}
}

// Worse returns the worse value of each figure that both have.
func Worse(a, b Figures) Figures {
	worse := Figures{}
	for name, value := range a {
		if other, both := b[name]; both && Lookup(name).HigherIsBetter {
			worse[name] = min(value, other)
		} else if both {
			worse[name] = max(value, other)
		}
	}
	return worse
}
