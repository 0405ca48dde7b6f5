package rbe_test

import (
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/confer-rtc/confer/rbe"
)

const ms = time.Millisecond

// A source feeds an internal process, in real time.
func Example() {
	s, err := rbe.New(rbe.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer s.Close()

	frames, packets := rbe.NewPort[int](nil), rbe.NewPort[string](nil)
	sent := make(chan string, 1)
	_, err = s.Admit(
		rbe.Source[int]{Name: "encode", Port: frames, Emits: []rbe.Outlet{packets},
			Rate: rbe.Rate{X: 1, Y: 33 * ms, D: 33 * ms}, Cost: 7 * ms,
			Program: func(e *rbe.Event, n int) { packets.Emit(e, fmt.Sprint("frame ", n)) }},
		rbe.Internal[string]{Name: "send", Port: packets, Cost: ms,
			Program: func(_ *rbe.Event, packet string) { sent <- packet }})
	if err != nil {
		log.Fatal(err)
	}
	frames.Post(1)
	fmt.Println(<-sent)
	// Output: frame 1
}

// A burst gets deadlines at the declared rate, but an idle lane runs it at once.
func ExampleClock() {
	var clock rbe.Clock
	s, err := rbe.New(rbe.Config{Clock: &clock})
	if err != nil {
		log.Fatal(err)
	}
	defer s.Close()

	start, port := clock.Now(), rbe.NewPort[int](nil)
	_, err = s.Admit(rbe.Source[int]{Name: "receive", Port: port, Rate: rbe.Rate{X: 2, Y: 20 * ms, D: 5 * ms}, Cost: ms, Queue: 8,
		Program: func(e *rbe.Event, _ int) {
			e.Spend(ms)
			fmt.Println("done at", e.Now().Sub(start), "due at", e.Deadline().Sub(start))
		}})
	if err != nil {
		log.Fatal(err)
	}
	for packet := range 5 {
		port.Post(packet)
	}
	clock.Advance(time.Second)
	// Output:
	// done at 1ms due at 5ms
	// done at 2ms due at 5ms
	// done at 3ms due at 25ms
	// done at 4ms due at 25ms
	// done at 5ms due at 45ms
}

// A process that does not fit takes the hint.
func ExampleRejection() {
	s, err := rbe.New(rbe.Config{Lanes: 1, Headroom: 0.2})
	if err != nil {
		log.Fatal(err)
	}
	defer s.Close()

	encode := rbe.Source[int]{Name: "encode", Port: rbe.NewPort[int](nil), Program: func(*rbe.Event, int) {},
		Rate: rbe.Rate{X: 1, Y: 33 * ms, D: 100 * ms}, Cost: 40 * ms}
	var rejection *rbe.Rejection
	if _, err = s.Admit(encode); errors.As(err, &rejection) {
		encode.Rate = rejection.HighestRate
		_, err = s.Admit(encode)
	}
	fmt.Println(encode.Rate, err)
	// Output: 1 every 50ms within 100ms <nil>
}

// The utilisation is under a third, but sound could find a 7 ms encode in its way.
func ExampleFeasible() {
	sound := rbe.Demand{Rate: rbe.Rate{X: 1, Y: 10 * ms, D: 5 * ms}, Cost: ms}
	video := rbe.Demand{Rate: rbe.Rate{X: 1, Y: 33 * ms, D: 33 * ms}, Cost: 7 * ms}
	fmt.Println(rbe.Feasible([]rbe.Demand{sound, video}))
	sound.Rate.D = 8 * ms
	fmt.Println(rbe.Feasible([]rbe.Demand{sound, video}))
	// Output:
	// false
	// true
}
