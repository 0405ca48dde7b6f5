package congestion

import (
	"math"
	"time"
)

const (
	// The packets that the measure of all loss remembers, and those of scattered loss.
	steadyPackets, scatteredPackets = 300, 1500
	// A run of losses that is longer than shortRun, and by chance less likely than unlikely, is a fade.
	// It says nothing of the rate, and FEC cannot mend it.
	shortRun, unlikely = 2, 2e-6
	// fadeMemory is how long after a fade another is expected.
	fadeMemory = 20 * time.Second
)

// loss tells scattered losses from fades.
type loss struct {
	character
	steady      float64
	run         run
	calm        bool // the last packet to lead a burst met no queue
	fade        run  // the last, which may yet prove to have been overtaken
	fadedBefore time.Time
	inRound     int
}

// run is the packets lost since the last that arrived.
type run struct {
	length, leaders int
	first           sentPacket
}

// character is the loss that a path has at any rate.
type character struct {
	// leading is the scattered loss of packets that lead a burst. A bucket or a queue has had time to
	// make room for those, and chance has not.
	scattered, leading ratio
	faded              time.Time
}

// ratio is two fading counts of packets.
type ratio struct{ lost, seen float64 }

func (r *ratio) add(lost, seen int) {
	fade := 1 - float64(seen)/scatteredPackets
	*r = ratio{r.lost*fade + float64(lost), r.seen*fade + float64(seen)}
}

func leads(p *sentPacket) int {
	if p.follows {
		return 0
	}
	return 1
}

func (l *loss) lost(p *sentPacket) {
	if l.run.length == 0 {
		l.run.first = *p
	}
	l.steady += (1 - l.steady) / steadyPackets
	l.run.length++
	l.run.leaders += leads(p)
	l.inRound++
}

// arrived takes a packet and its wait in the queue. A run of losses with a queue beside it is an overflow.
func (l *loss) arrived(now time.Time, p *sentPacket, queued time.Duration) {
	l.steady -= l.steady / steadyPackets
	wasCalm := l.calm
	if !p.follows {
		l.calm = queued < queueTarget
	}
	if l.beyondChance(l.run) {
		if wasCalm && l.calm {
			l.fade, l.fadedBefore, l.faded = l.run, l.faded, now
		}
		l.run = run{}
	}
	l.scattered.add(l.run.length, l.run.length+1)
	l.leading.add(l.run.leaders, l.run.leaders+leads(p))
	l.run = run{}
}

func (l *loss) beyondChance(r run) bool {
	return r.length > shortRun && math.Pow(l.random(), float64(r.length)) < unlikely
}

// fading doubts the last fade if scattered loss has since grown enough to explain it.
func (l *loss) fading(now time.Time) bool {
	return now.Sub(l.faded) < fadeMemory && (l.beyondChance(l.fade) || now.Sub(l.fadedBefore) < fadeMemory)
}

// withdraw takes back the loss of a packet that was only late.
func (l *loss) withdraw(p *sentPacket) {
	if offset := p.sequence - l.fade.first.sequence; offset >= 0 && offset < int64(l.fade.length) {
		l.faded, l.fade = l.fadedBefore, run{}
	}
	l.steady = max(l.steady-1.0/steadyPackets, 0)
	l.scattered.lost = max(l.scattered.lost-1, 0)
	l.inRound = max(l.inRound-1, 0)
}

// random is the share of scattered losses. A path is taken to lose 1% until it is known.
func (c *character) random() float64 {
	return (c.scattered.lost + 0.5*math.Exp(-c.scattered.seen/100)) / (c.scattered.seen + 50)
}

// byChance is about the most that may be lost at any rate, by what is known so far.
func (c *character) byChance() float64 {
	return (c.leading.lost + 2*math.Sqrt(c.leading.lost) + 2) / (c.leading.seen + 30)
}

// round ends a round, and reports whether it lost anything.
func (l *loss) round() (lost bool) {
	lost, l.inRound = l.inRound > 0, 0
	return lost
}
