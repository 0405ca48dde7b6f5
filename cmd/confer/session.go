package main

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/confer-rtc/confer/internal/ctl"
	"github.com/confer-rtc/confer/internal/metrics"
	"github.com/confer-rtc/confer/pipeline"
)

// connect begins a call, and returns what the console shows first.
type connect func(call *pipeline.Call, console *console) (heading string, err error)

// run holds a call from opening the devices to the hang-up.
func (f *mediaFlags) run(ctx context.Context, begin connect) (err error) {
	console := newConsole()
	defer console.close()

	var latest atomic.Pointer[pipeline.Stats]
	latest.Store(&pipeline.Stats{})
	if f.metrics != "" {
		server, err := metrics.Serve(f.metrics, func(sheet metrics.Sheet) { callMetrics(sheet, *latest.Load()) })
		if err != nil {
			return err
		}
		defer server.Close()
	}
	var stats *statsFile
	if f.stats != "" {
		if stats, err = openStats(f.stats, console.notice); err != nil {
			return err
		}
		defer stats.close()
	}

	config := f.config
	config.PreferDetail, config.Realtime = f.prefer == "detail", f.realtime == "auto"
	config.SmoothPlayout = f.playout == "smooth"
	config.Notice = console.notice
	config.Report = func(report pipeline.Stats) {
		latest.Store(&report)
		console.setStatus(statusLine(report))
		if stats != nil {
			stats.write(report)
		}
	}
	call, err := pipeline.Open(config)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, call.Close()) }()

	if socket, err := ctl.Listen(call, func() (string, error) { return "", errors.ErrUnsupported }); err != nil {
		console.notice(`"confer ctl" cannot reach this call: ` + err.Error())
	} else {
		defer socket.Close()
	}

	heading, err := begin(call, console)
	if err != nil {
		return unlessHungUp(ctx, err)
	}
	console.open(heading)
	if stats != nil {
		stats.start()
	}
	if f.duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, f.duration)
		defer cancel()
	}
	return unlessHungUp(ctx, call.Wait(ctx))
}

// unlessHungUp forgets an error that came of Ctrl-C or of --duration.
func unlessHungUp(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
	}
	return err
}
