package burst

import (
	"math/rand/v2"
	"time"
)

// The model of the network. Packets are sent at the conference's rate. Now and then the path stalls, and then delivers its
// backlog at catchUp times that rate.
const (
	length            = 5 * time.Minute
	meanStallInterval = 5 * time.Second
	meanStall         = 500 * time.Millisecond
	catchUp           = 5
	jitter            = 10 * time.Millisecond
)

func generate(seed uint64) []time.Duration {
	random := rand.New(rand.NewPCG(seed, 0))
	exponential := func(mean time.Duration) time.Duration {
		return time.Duration(random.ExpFloat64() * float64(mean)).Round(time.Microsecond)
	}
	var arrivals []time.Duration
	var free time.Duration // when the path can deliver again
	stall := exponential(meanStallInterval)
	for sent := time.Duration(0); sent < length; sent += period {
		if sent >= stall {
			free = max(free, stall+exponential(meanStall))
			stall = free + exponential(meanStallInterval)
		}
		at := max(sent+time.Duration(random.Int64N(int64(jitter))), free)
		arrivals, free = append(arrivals, at), at+period/catchUp
	}
	return arrivals
}
