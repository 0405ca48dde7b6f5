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

// guests is how many can take part beside the host. Further receivers watch.
const guests = 3

// childProgram is the one that takes ChildArguments.
var childProgram = os.Executable

// call starts a host, and lets the receivers join one after another.
func (t *trial) call(ctx context.Context) error {
	host := &end{name: "sender"}
	o, shows := t.equip(host, true, t.twoWay)
	o.Listen = "127.0.0.1:0"
	if t.network != nil {
		o.Listen = lab.Addresses[0] + ":0"
	} else if !t.Scenario.ideal() {
		o.Links = new(t.Scenario.opening())
	}
	links, err := t.startHost(ctx, 0, host, o)
	if err != nil {
		return err
	}
	if t.System == ConferToChromium || t.System == ConferToFirefox {
		return t.watchInBrowser(ctx, links.Invite)
	}
	for number := 1; number <= t.receivers; number++ {
		guest, link := &end{name: "receiver"}, links.Invite
		if t.receivers > 1 {
			guest.name = fmt.Sprint("guest ", number)
		}
		if number > guests {
			guest.name, link = fmt.Sprint("watcher ", number), links.WatchLink
		}
		if err := t.join(ctx, guest, link); err != nil {
			return err
		}
	}
	if t.inStudio {
		return patchReceiver(ctx, t.ends[1], "confer-out:out_")
	}
	if t.twoWay {
		return await(ctx, shows)
	}
	return nil
}

// startHost returns the host's links.
func (t *trial) startHost(ctx context.Context, side int, host *end, o orders) (news, error) {
	links, err := t.awaitLinks(ctx, side, host, o)
	if err == nil {
		t.ends = append(t.ends, host)
	}
	return links, err
}

func (t *trial) awaitLinks(ctx context.Context, side int, host *end, o orders) (news, error) {
	word, err := t.startChild(host, t.place(side), o)
	if err != nil {
		return news{}, err
	}
	t.outlive(host)
	select {
	case links := <-word:
		return links, nil
	case <-ctx.Done():
		return news{}, context.Cause(ctx)
	}
}

// join returns when the guest shows a picture. Only the first guest has to be let in.
func (t *trial) join(ctx context.Context, guest *end, link string) error {
	o, shows := t.equip(guest, t.twoWay, true)
	o.Join = link
	word, err := t.startChild(guest, t.place(1), o)
	if err != nil {
		return err
	}
	t.ends = append(t.ends, guest)
	if t.soundAlone() {
		t.outlive(guest)
		return nil
	}
	select {
	case <-shows:
		t.outlive(guest)
		return nil
	case n, told := <-word:
		if !told {
			<-guest.process.Ended
			return fmt.Errorf("%s: %w", guest.name, guest.process.Err())
		}
		if guest.refusal = n.Refusal; len(t.ends) == 2 {
			return fmt.Errorf("%s could not join: %s", guest.name, n.Refusal)
		}
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// equip gives an end its devices. shows is closed at its first picture.
func (t *trial) equip(e *end, sends, receives bool) (o orders, shows <-chan struct{}) {
	o = orders{
		Name: e.name, Size: t.clip.Size, Video: pipeline.None, Audio: pipeline.None, VideoOut: pipeline.None, AudioOut: pipeline.None,
		Smooth: t.System == ConferSmooth, Music: t.music, Codec: map[string]string{ConferVP8: "vp8"}[t.System],
		Realtime: !t.noRealtime, ArrivalOrder: t.arrivalOrder, NoScaling: t.System == ConferUnscaled, Trace: t.receivers == 1 && !t.twoWay,
	}
	if sends && !t.soundAlone() {
		o.Video = t.camera(e)
	}
	if receives && !t.soundAlone() {
		o.VideoOut, shows = t.screen(e)
	}
	switch {
	case sends && t.inStudio:
		o.Audio = "jack:" + jackPlayer
	case sends && t.inRoom:
		o.Audio, o.AudioRaw = "default", t.conversation()
	case sends && t.withSound:
		o.Audio = t.microphone(e)
	}
	switch {
	case receives && t.inStudio:
		o.AudioOut = "jack"
	case receives && t.inRoom:
		o.AudioOut = "default"
	case receives && t.withSound:
		o.AudioOut = t.loudspeaker(e)
	}
	return o, shows
}

// startChild runs this program as an end. Its statistics go to the end's log. word gets its first
// other news, and is closed when it has ended.
func (t *trial) startChild(e *end, place lab.Place, o orders) (word <-chan news, err error) {
	program, err := childProgram()
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(program, ChildArguments...)
	input, ours, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	e.orders = ours
	t.later(func() { _ = ours.Close() }) // nothing is buffered
	output, theirs, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, input.Close())
	}
	first := make(chan news, 1)
	t.meter(func() error {
		defer close(first)
		for reports := json.NewDecoder(output); ; {
			var n news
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
	t.later(e.process.Stop)
	return first, order(e, o)
}

func order(e *end, value any) error { return json.NewEncoder(e.orders).Encode(value) }
