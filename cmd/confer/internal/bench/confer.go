package bench

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/pipeline"
)

// maxGuests is how many receivers can take part beside the host. Any more join as watchers.
const maxGuests = 3

// childProgram finds the program that takes ChildArguments. Tests replace it.
var childProgram = os.Executable

// startConfer starts a host, and lets the receivers join one after another.
func (t *trial) startConfer(ctx context.Context) error {
	host := &endpoint{name: "sender"}
	o, firstFrame := t.connectDevices(host, true, t.twoWay)
	o.Listen = "127.0.0.1:0"
	if t.network != nil {
		o.Listen = lab.Addresses[0] + ":0"
	} else if !t.Scenario.ideal() {
		o.Links = new(t.Scenario.setUpLinks())
	}
	links, err := t.startHost(ctx, 0, host, o)
	if err != nil {
		return err
	}
	t.endpoints = append(t.endpoints, host)
	if t.system.viewer != "" {
		return t.startViewer(ctx, links.Invite)
	}
	for number := 1; number <= t.receivers; number++ {
		guest, link := &endpoint{name: "receiver"}, links.Invite
		if t.receivers > 1 {
			guest.name = fmt.Sprint("guest ", number)
		}
		if number > maxGuests {
			guest.name, link = fmt.Sprint("watcher ", number), links.WatchLink
		}
		if err := t.join(ctx, guest, link); err != nil {
			return err
		}
	}
	if t.viaJACK {
		return connectRecorder(ctx, t.endpoints[1], "confer-out:out_")
	}
	if t.twoWay {
		return await(ctx, firstFrame)
	}
	return nil
}

// startHost starts confer as a host on one side of the link, and returns the report that has its links.
func (t *trial) startHost(ctx context.Context, side int, host *endpoint, o childConfig) (childReport, error) {
	reply, err := t.startChild(host, t.place(side), o)
	if err != nil {
		return childReport{}, err
	}
	t.failOnExit(host)
	select {
	case links := <-reply:
		return links, nil
	case <-ctx.Done():
		return childReport{}, context.Cause(ctx)
	}
}

// join starts a guest, and returns when it shows a frame or is refused. A refusal is an error only for the first guest.
func (t *trial) join(ctx context.Context, guest *endpoint, link string) error {
	o, firstFrame := t.connectDevices(guest, t.twoWay, true)
	o.Join = link
	reply, err := t.startChild(guest, t.place(1), o)
	if err != nil {
		return err
	}
	t.endpoints = append(t.endpoints, guest)
	if t.audioOnly() {
		t.failOnExit(guest)
		return nil
	}
	select {
	case <-firstFrame:
		t.failOnExit(guest)
		return nil
	case n, told := <-reply:
		if !told {
			<-guest.process.Ended
			return fmt.Errorf("%s: %w", guest.name, guest.process.Err())
		}
		if guest.refusal = n.Refusal; len(t.endpoints) == 2 {
			return fmt.Errorf("%s could not join: %s", guest.name, n.Refusal)
		}
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// connectDevices gives an endpoint its devices. firstFrame is closed when it first shows a frame.
func (t *trial) connectDevices(e *endpoint, sends, receives bool) (o childConfig, firstFrame <-chan struct{}) {
	o = childConfig{
		Name: e.name, Size: t.clip.Size, Video: pipeline.None, Audio: pipeline.None, VideoOut: pipeline.None, AudioOut: pipeline.None,
		Smooth: t.system.smooth, Music: t.music, Codec: t.system.codec,
		Realtime: !t.noRealtime, ArrivalOrder: t.arrivalOrder, NoScaling: t.system.noScaling, Trace: t.receivers == 1 && !t.twoWay,
	}
	if sends && !t.audioOnly() {
		o.Video = t.camera(e)
	}
	if receives && !t.audioOnly() {
		o.VideoOut, firstFrame = t.screen(e)
	}
	switch {
	case sends && t.viaJACK:
		o.Audio = "jack:" + jackPlayer
	case sends && t.viaPulse:
		o.Audio, o.AudioRaw = "default", t.conversation()
	case sends && t.withAudio:
		o.Audio = t.microphone(e)
	}
	switch {
	case receives && t.viaJACK:
		o.AudioOut = "jack"
	case receives && t.viaPulse:
		o.AudioOut = "default"
	case receives && t.withAudio:
		o.AudioOut = t.loudspeaker(e)
	}
	return o, firstFrame
}

// startChild runs this program as an endpoint. Reports with statistics go to the endpoint's log. reply gets the first other
// report, and is closed when the child has ended.
func (t *trial) startChild(e *endpoint, place lab.Placement, o childConfig) (reply <-chan childReport, err error) {
	program, err := childProgram()
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(program, ChildArguments...)
	input, ours, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	e.stdin = ours
	t.onStop(func() { _ = ours.Close() }) // nothing is buffered
	output, theirs, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, input.Close())
	}
	first := make(chan childReport, 1)
	t.background(func() error {
		defer close(first)
		for reports := json.NewDecoder(output); ; {
			var n childReport
			if reports.Decode(&n) != nil {
				return output.Close()
			}
			if n.Stats != nil {
				e.reports = append(e.reports, n)
				e.streams.Store(int32(len(shownWidths(n.Stats))))
			} else if len(first) == 0 {
				first <- n
			}
		}
	})
	cmd.Env, cmd.Stdin, cmd.Stdout = t.environment(e), input, theirs
	e.started = time.Now()
	e.process, err = place.Start(cmd)
	_, _ = input.Close(), theirs.Close() // the child has its own
	if err != nil {
		return nil, err
	}
	t.onStop(e.process.Stop)
	return first, send(e, o)
}

func send(e *endpoint, value any) error { return json.NewEncoder(e.stdin).Encode(value) }
