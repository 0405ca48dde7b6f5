package main

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/confer-rtc/confer/cmd/confer/internal/ctl"
	"github.com/confer-rtc/confer/cmd/confer/internal/metrics"
	"github.com/confer-rtc/confer/cmd/confer/internal/panel"
	"github.com/confer-rtc/confer/cmd/confer/internal/statsfile"
	"github.com/confer-rtc/confer/cmd/confer/internal/terminal"
	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/pipeline"
)

// connect hosts, joins or publishes. It returns the text that the console is to show first.
type connect func(call *pipeline.Call, console *terminal.Console) (heading string, err error)

// sessionCall lets a front hang up a call that is still connecting, as Ctrl-C does.
type sessionCall struct {
	*pipeline.Call
	hangUp context.CancelFunc
}

func (c sessionCall) Do(command control.Command) error {
	if command.Verb == control.HangUp {
		defer c.hangUp()
	}
	return c.Call.Do(command)
}

// scriptedCall is the call as confer ctl sees it. A hang-up returns only when the files are complete and the port and the
// room are free, so that a script can go on at once.
type scriptedCall struct {
	control.Call
	closed chan struct{}
}

func (c scriptedCall) Do(command control.Command) error {
	err := c.Call.Do(command)
	if command.Verb == control.HangUp {
		<-c.closed
	}
	return err
}

// run holds a call from opening the devices to the hang-up.
func (f *mediaFlags) run(ctx context.Context, begin connect) (err error) {
	console := terminal.NewConsole()
	defer console.Close()

	var socket *ctl.Server
	closed := make(chan struct{})
	defer func() {
		if close(closed); socket != nil {
			socket.Close()
		}
	}()

	var latest atomic.Pointer[pipeline.Stats]
	latest.Store(&pipeline.Stats{})
	if f.metrics != "" {
		server, err := metrics.Serve(f.metrics, release(), func(sheet metrics.Sheet) { metrics.Call(sheet, *latest.Load()) })
		if err != nil {
			return err
		}
		defer server.Close()
	}
	var stats *statsfile.File
	if f.stats != "" {
		if stats, err = statsfile.Open(f.stats, console.Notice); err != nil {
			return err
		}
		defer stats.Close()
	}

	config := f.config
	config.PreferDetail, config.Realtime = f.prefer == "detail", f.realtime == "auto"
	config.SmoothPlayout = f.playout == "smooth"
	config.Notice = console.Notice
	config.Report = func(report pipeline.Stats) {
		latest.Store(&report)
		if stats != nil {
			stats.Write(report)
		}
	}
	var page atomic.Pointer[panel.Page]
	defer func() { // after the call, so that the page learns whether the recording was finished
		if page := page.Load(); page != nil {
			page.Close()
		}
	}()
	config.Controls = func() error {
		if page := page.Load(); page != nil {
			return page.Open()
		}
		return errors.New("the call is still starting: try again in a moment")
	}
	call, err := pipeline.Open(config)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, call.Close()) }()

	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	controlled := sessionCall{call, hangUp}
	page.Store(panel.New(controlled, deviceLists))
	if socket, err = ctl.Listen(scriptedCall{controlled, closed}, page.Load().Address); err != nil {
		console.Notice(`"confer ctl" cannot reach this call: ` + err.Error() + ".")
	}

	heading, err := begin(call, console)
	if err != nil {
		return unlessHungUp(ctx, err)
	}
	defer terminal.Start(console, heading, controlled, latest.Load, page.Load())()
	if stats != nil {
		stats.Start()
	}
	if f.duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, f.duration)
		defer cancel()
	}
	return unlessHungUp(ctx, call.Wait(ctx))
}

// unlessHungUp ignores an error that was caused by a hang-up or by the end of --duration.
func unlessHungUp(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
	}
	return err
}
