package stage

import (
	"testing"
	"time"

	"github.com/confer-rtc/confer/rbe"
)

func TestWorkOnOtherThreadsIsACostAndWaitingIsNot(t *testing.T) {
	const long = 40 * time.Millisecond
	overruns, done := make(chan rbe.Fault, 3), make(chan struct{})
	scheduler, err := rbe.New(rbe.Config{Fault: func(f rbe.Fault) { overruns <- f }})
	if err != nil {
		t.Fatal(err)
	}
	defer scheduler.Close()
	port := rbe.NewPort[func()](nil)
	processes, err := scheduler.Admit(rbe.Source[func()]{
		Port: port, Rate: rbe.Rate{X: 3, Y: time.Second, D: time.Second}, Cost: long / 2,
		Program: func(event *rbe.Event, work func()) { ChargeThreads(event, true, work) },
	})
	if err != nil {
		t.Fatal(err)
	}
	port.Post(func() { time.Sleep(long) })
	port.Post(func() {
		spun := make(chan struct{})
		go func() {
			for began := processTime(); processTime()-began < long; {
			}
			close(spun)
		}()
		<-spun
	})
	port.Post(func() { close(done) })
	if <-done; processes[0].Stats().Overruns != 1 || (<-overruns).Took < long*3/4 {
		t.Errorf("only the work should have overrun: %+v", processes[0].Stats())
	}
}
