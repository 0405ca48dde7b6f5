// Package browser runs Chromium or Firefox with a meter inside its page.
package browser

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
	"github.com/confer-rtc/confer/internal/sys/remote"
)

// The room that confer's page needs beside the video, and above and below it, in pixels and with some to spare.
const pageMargin, pageBars = 64, 160

// Browser has one page.
type Browser struct {
	*lab.Process

	conn *remote.Conn
	page *remote.Page
}

// Options describe a browser.
type Options struct {
	Placement lab.Placement
	// Profile is a folder for the browser's files.
	Profile string
	Env     []string
	// Firefox can only receive, and ignores Tuned and Audible.
	Firefox bool
	// Tuned forces a playout delay of zero for video, and turns FlexFEC on.
	Tuned bool
	// Audible plays audio on the default loudspeaker. Otherwise it is decoded and thrown away.
	Audible bool
}

// Open starts a browser on a page, with a meter on every video track that it will receive.
func Open(ctx context.Context, o Options, address string, clip *meter.Clip) (*Browser, error) {
	b := &Browser{}
	var err error
	if o.Firefox {
		err = b.startFirefox(ctx, o)
	} else {
		err = b.startChromium(o)
	}
	if err == nil {
		b.page, err = b.conn.NewPage(ctx, fmt.Sprintf("%s\nglobalThis.probe = new Probe(%d, %d, %d);", probe, clip.Width, clip.Height, clip.FPS))
	}
	if err == nil && strings.HasPrefix(address, "http") {
		// confer's page asks for no more pixels than it shows.
		err = b.page.Resize(ctx, clip.Width+pageMargin, clip.Height+pageBars)
	}
	if err == nil {
		err = b.page.Go(ctx, address)
	}
	if err == nil {
		return b, nil
	}
	if b.Process != nil { // if the browser is exiting, its own error says more
		select {
		case <-b.Ended:
		case <-time.After(time.Second):
		}
		err = cmp.Or(b.Err(), err)
	}
	b.Close()
	return nil, err
}

// Close ends the browser.
func (b *Browser) Close() {
	if b.conn != nil {
		b.conn.Close()
	}
	if b.Process != nil {
		b.Kill()
	}
}
