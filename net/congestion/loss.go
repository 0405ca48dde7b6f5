package congestion

import (
	"math"
	"time"
)

const (
	// How many packets the averages of all loss and of random loss remember.
	averagePackets, scatteredPackets = 300, 1500
	// A run of more than shortRun losses, whose chance under random loss is below unlikely, is a loss burst, as in a
	// radio fade. It says nothing about the rate, and FEC cannot recover it.
	shortRun, unlikely = 2, 2e-6
	// burstMemory is how long after a loss burst another is expected.
	burstMemory = 20 * time.Second
)

// loss tells random loss from loss bursts.
type loss struct {
	baselineLoss
	average         float64
	run             run
	noQueue         bool // the first packet of the last frame met no queue
	burst           run  // the latest burst, which may yet turn out to be reordering
	previousBurstAt time.Time
	inRound         int
}

// run is the packets lost since the last that arrived.
type run struct {
	length, leaders int
	first           sentPacket
}

// baselineLoss is the loss that a path has whatever the sending rate.
type baselineLoss struct {
	// leading counts only the first packets of frames. A token bucket or a queue has had time to make room for
	// those, so their loss is truly random.
	scattered, leading ratio
	burstAt            time.Time
}

// ratio is two exponentially decaying counts of packets.
type ratio struct{ lost, seen float64 }

func (r *ratio) add(lost, seen int) {
	decay := 1 - float64(seen)/scatteredPackets
	*r = ratio{r.lost*decay + float64(lost), r.seen*decay + float64(seen)}
}

func leads(p *sentPacket) int {
	if p.inBurst {
		return 0
	}
	return 1
}

func (l *loss) lost(p *sentPacket) {
	if l.run.length == 0 {
		l.run.first = *p
	}
	l.average += (1 - l.average) / averagePackets
	l.run.length++
	l.run.leaders += leads(p)
	l.inRound++
}

// arrived takes a packet and its wait in the queue. A run of losses with a queue beside it is an overflow.
func (l *loss) arrived(now time.Time, p *sentPacket, queued time.Duration) {
	l.average -= l.average / averagePackets
	hadNoQueue := l.noQueue
	if !p.inBurst {
		l.noQueue = queued < queueTarget
	}
	if l.isBurst(l.run) {
		if hadNoQueue && l.noQueue {
			l.burst, l.previousBurstAt, l.burstAt = l.run, l.burstAt, now
		}
		l.run = run{}
	}
	l.scattered.add(l.run.length, l.run.length+1)
	l.leading.add(l.run.leaders, l.run.leaders+leads(p))
	l.run = run{}
}

func (l *loss) isBurst(r run) bool {
	return r.length > shortRun && math.Pow(l.random(), float64(r.length)) < unlikely
}

// bursty reports a recent loss burst. It discounts a single one if random loss has since grown enough to explain it.
func (l *loss) bursty(now time.Time) bool {
	return now.Sub(l.burstAt) < burstMemory && (l.isBurst(l.burst) || now.Sub(l.previousBurstAt) < burstMemory)
}

// withdraw takes back the loss of a packet that was only late.
func (l *loss) withdraw(p *sentPacket) {
	if offset := p.sequence - l.burst.first.sequence; offset >= 0 && offset < int64(l.burst.length) {
		l.burstAt, l.burst = l.previousBurstAt, run{}
	}
	l.average = max(l.average-1.0/averagePackets, 0)
	l.scattered.lost = max(l.scattered.lost-1, 0)
	l.inRound = max(l.inRound-1, 0)
}

// random is the fraction lost at random. A path is assumed to lose 1% until it has been measured.
func (c *baselineLoss) random() float64 {
	return (c.scattered.lost + 0.5*math.Exp(-c.scattered.seen/100)) / (c.scattered.seen + 50)
}

// upperBound is about the highest random loss that the measurements so far allow.
func (c *baselineLoss) upperBound() float64 {
	return (c.leading.lost + 2*math.Sqrt(c.leading.lost) + 2) / (c.leading.seen + 30)
}

// round ends a round, and reports whether it lost anything.
func (l *loss) round() (lost bool) {
	lost, l.inRound = l.inRound > 0, 0
	return lost
}

// overflowLoss is the loss that FEC is sized for beside a flow that fills the queue. Such losses are rare, but come
// together.
const overflowLoss = 0.03

// RandomLoss is the fraction of packets lost one or two at a time, which FEC can recover.
func (c *Controller) RandomLoss() float64 {
	if c.queue.competingFlow() {
		return max(c.loss.random(), overflowLoss)
	}
	return c.loss.random()
}

// BurstLoss reports whether the path has lately lost a run of packets with no congestion, as in a radio fade.
func (c *Controller) BurstLoss(now time.Time) bool {
	return c.loss.bursty(now) && !c.bucket.known(now) && !c.queue.present()
}

// Loss is the share of packets lost over the last few hundred.
func (c *Controller) Loss() float64 { return c.loss.average }
