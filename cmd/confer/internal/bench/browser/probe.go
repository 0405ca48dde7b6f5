package browser

import (
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
	"github.com/confer-rtc/confer/internal/sys/remote"
)

//go:embed probe.js
var probe string

// Role is what a page sends in a call between two browsers.
type Role struct {
	Settings
	Video bool `json:"video"`
	// Audio sends audio from the default microphone, with AEC and noise suppression if Processed is set.
	Audio     bool `json:"sound"`
	Processed bool `json:"clean"`
}

// WritePage puts an empty page and the clip's frames in dir, and returns the page's address.
func WritePage(dir string, clip *meter.Clip) (string, error) {
	page := url.URL{Scheme: "file", Path: filepath.Join(dir, "page.html")}
	return page.String(), errors.Join(writeClip(dir, clip), os.WriteFile(page.Path, []byte("<!doctype html><body>"), 0o600))
}

const clipName = "clip.yuv"

func writeClip(dir string, clip *meter.Clip) error {
	frames, err := os.Create(filepath.Join(dir, clipName))
	if err != nil {
		return err
	}
	for _, frame := range clip.Frames {
		if err == nil {
			_, err = frames.Write(frame)
		}
	}
	return errors.Join(err, frames.Close())
}

// JoinWithClip joins the call on confer's page, with the clip as its camera and no microphone.
func (b *Browser) JoinWithClip(ctx context.Context, dir string, clip *meter.Clip) error {
	if err := writeClip(dir, clip); err != nil {
		return err
	}
	// The page's content security policy forbids fetching the clip, so it is handed over through a file input.
	var picker struct{ Result struct{ ObjectID string } }
	if err := b.page.Command(ctx, "Runtime.evaluate", remote.Params{"expression": "probe.picker()", "awaitPromise": true}, &picker); err != nil {
		return err
	}
	files := remote.Params{"objectId": picker.Result.ObjectID, "files": []string{filepath.Join(dir, clipName)}}
	if err := b.page.Command(ctx, "DOM.setFileInputFiles", files, nil); err != nil {
		return err
	}
	return b.Press(ctx, "Join")
}

// call runs a method of the page's Probe and waits for its result.
func (b *Browser) call(ctx context.Context, result any, method string, arguments ...any) error {
	list, err := json.Marshal(append([]any{}, arguments...))
	if err != nil {
		return err
	}
	if err := b.page.Eval(ctx, fmt.Sprintf("probe.%s(...%s)", method, list), result); err != nil {
		return fmt.Errorf("the page failed to %s: %w", method, err)
	}
	return nil
}

// Connect makes a call between two pages from WritePage.
func Connect(ctx context.Context, caller, callee *Browser, callerRole, calleeRole Role) error {
	var offer, answer string
	if err := caller.call(ctx, &offer, "offer", callerRole); err != nil {
		return err
	}
	if err := callee.call(ctx, &answer, "answer", calleeRole, offer); err != nil {
		return err
	}
	return caller.call(ctx, nil, "accept", answer)
}

// Press clicks the button with this label, as soon as the page has one.
func (b *Browser) Press(ctx context.Context, label string) error {
	return b.call(ctx, nil, "press", label)
}

// AwaitVideo returns once the page has had a stamped frame.
func (b *Browser) AwaitVideo(ctx context.Context) error { return b.call(ctx, nil, "awaitPicture") }

// CheckTile returns an error if confer's page shows the video smaller than the clip, and so asks for less.
func (b *Browser) CheckTile(ctx context.Context, clip *meter.Clip) error {
	var width int
	if err := b.page.Eval(ctx, `document.querySelector(".tile").offsetWidth`, &width); err != nil || width >= clip.Width {
		return err
	}
	return fmt.Errorf("the page shows %d of the clip's %d pixels across: give the browser a larger window", width, clip.Width)
}

// CaptureStart is when the page's first frame was due.
func (b *Browser) CaptureStart(ctx context.Context) (time.Time, error) {
	var at float64
	err := b.call(ctx, &at, "captureStart")
	return epochTime(at), err
}

// LastShown is the stamp of the page's newest frame, or zero if it does not tell.
func (b *Browser) LastShown(ctx context.Context) (stamp int) {
	_ = b.call(ctx, &stamp, "lastShown") // a browser that has failed does so again in Collect
	return stamp
}

// Log is what a page's meter saw.
type Log struct {
	Captured []time.Time
	Shown    []meter.Shown
}

// Collect stops the page's meter and fetches its log.
func (b *Browser) Collect(ctx context.Context, clip *meter.Clip) (Log, error) {
	var log Log
	var captured []float64
	if err := b.call(ctx, &captured, "stop"); err != nil {
		return log, err
	}
	for _, at := range captured {
		log.Captured = append(log.Captured, epochTime(at))
	}
	for last := 0; ; {
		var batch []struct {
			Stamp uint16
			At    float64
			Width int
			Grid  []byte
		}
		if err := b.call(ctx, &batch, "takeShown"); err != nil || len(batch) == 0 {
			return log, err
		}
		for _, picture := range batch {
			last = meter.Unwrap(last, picture.Stamp)
			log.Shown = append(log.Shown, meter.Shown{
				Number: last, At: epochTime(picture.At), PSNR: clip.PSNR(last, picture.Grid), Width: picture.Width})
		}
	}
}

func epochTime(milliseconds float64) time.Time { return time.UnixMicro(int64(milliseconds * 1000)) }
