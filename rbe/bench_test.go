package rbe

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

const batch = 1000

// BenchmarkChannel is the yardstick for BenchmarkPostAndDispatch: the same batches to another goroutine.
func BenchmarkChannel(b *testing.B) {
	events, done := make(chan int, batch), newWakeup()
	defer close(events)
	go func() {
		for v := range events {
			if v == batch-1 {
				done.signal()
			}
		}
	}()
	for range b.N / batch {
		for i := range batch {
			events <- i
		}
		<-done
	}
}

func BenchmarkPostAndDispatch(b *testing.B) {
	port, done := NewPort[int](nil), newWakeup()
	admit(b, open(b, Config{}), Source[int]{Port: port, Rate: Rate{batch, 10 * ms, 10 * ms}, Cost: us, Program: func(_ *Event, v int) {
		if v == batch-1 {
			done.signal()
		}
	}})
	b.ReportAllocs()
	b.ResetTimer()
	for range b.N / batch {
		post(port, batch)
		<-done
	}
}

// BenchmarkDispatchAmong keeps every process ready, so that each event passes through a full heap.
func BenchmarkDispatchAmong(b *testing.B) {
	for _, n := range []int{10, 100, 1000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			left, done := b.N, newWakeup()
			var specs []Spec
			var ports []*Port[int]
			for i := range n {
				port := NewPort[int](nil)
				y := 20*ms + time.Duration(i)*us
				ports = append(ports, port)
				specs = append(specs, Source[int]{Port: port, Rate: Rate{1, y, y}, Cost: us, Program: func(*Event, int) {
					if left--; left > 0 {
						port.Post(0)
					} else {
						done.signal()
					}
				}})
			}
			starter := spender(Rate{1, time.Second, time.Second}, us)
			starter.Program = func(*Event, int) {
				for _, port := range ports {
					port.Post(0)
				}
			}
			admit(b, open(b, Config{Lanes: 1}), append(specs, starter)...)
			b.ReportAllocs()
			b.ResetTimer()
			starter.Port.Post(0)
			<-done
		})
	}
}

func BenchmarkAdmitAmong100(b *testing.B) {
	s := open(b, Config{Lanes: 1})
	for i := range time.Duration(100) {
		admit(b, s, spender(Rate{1, 10*ms + i*ms, 5*ms + i*ms/2}, 200*us))
	}
	for b.Loop() {
		s.Remove(admit(b, s, spender(Rate{1, 33 * ms, 20 * ms}, ms))...)
	}
}

// BenchmarkWake reports the median time from a post to the start of its program on a sleeping lane.
func BenchmarkWake(b *testing.B) {
	port, waits := NewPort[time.Time](nil), make(chan time.Duration)
	admit(b, open(b, Config{}), Source[time.Time]{Port: port, Rate: Rate{1, ms, ms}, Cost: 20 * us,
		Program: func(_ *Event, posted time.Time) { waits <- time.Since(posted) }})
	var all []time.Duration
	for b.Loop() {
		time.Sleep(ms)
		port.Post(time.Now())
		all = append(all, <-waits)
	}
	slices.Sort(all)
	b.ReportMetric(float64(all[len(all)/2]), "ns/op")
}
