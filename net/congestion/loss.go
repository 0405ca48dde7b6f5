package congestion

// loss counts lost packets on two scales: a slow one that sizes the repair, and a quick one that
// notices a link which drops instead of queueing.
type loss struct {
	steady, recent float64
	inRound        int
}

// The packets that each scale remembers.
const steadyPackets, recentPackets = 300, 60

func (l *loss) count(lost bool) {
	var sample float64
	if lost {
		sample = 1
		l.inRound++
	}
	l.steady += (sample - l.steady) / steadyPackets
	l.recent += (sample - l.recent) / recentPackets
}

// withdraw takes back the loss of a packet that was only late.
func (l *loss) withdraw() {
	l.steady = max(l.steady-1.0/steadyPackets, 0)
	l.recent = max(l.recent-1.0/recentPackets, 0)
	l.inRound = max(l.inRound-1, 0)
}

// round ends a round, and reports whether it lost anything and whether the loss is heavy.
func (l *loss) round() (lost, heavy bool) {
	lost, l.inRound = l.inRound > 0, 0
	return lost, lost && l.recent > heavyLoss
}
