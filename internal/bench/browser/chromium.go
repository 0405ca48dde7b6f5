// Package browser runs Chromium with a meter inside its page, and drives it over the DevTools pipe.
package browser

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/confer-rtc/confer/internal/bench/lab"
)

// Chromium is one browser with one page. It is not safe for concurrent use.
type Chromium struct {
	*lab.Process

	requests, replies *os.File
	reader            *bufio.Reader
	serial            int
	session           string
}

// Options describe a browser.
type Options struct {
	Place lab.Place
	// Profile is a folder for the browser's files.
	Profile string
	Env     []string
	// Tuned forces a playout delay of zero for pictures, and turns FlexFEC on.
	Tuned bool
	// Audible plays sound on the default loudspeaker. Otherwise it is decoded and thrown away.
	Audible bool
}

// unusedFeatures would start processes for parts of a window that nobody sees.
const unusedFeatures = "WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,WebUIReloadButton,PreloadTopChromeWebUI,SpareRendererForSitePerProcess"

func (o Options) flags() []string {
	flags := []string{
		"--headless", "--remote-debugging-pipe", "--user-data-dir=" + o.Profile, "--no-first-run", "--password-store=basic",
		"--disable-gpu", "--disable-dev-shm-usage", "--disable-extensions", "--disable-breakpad",
		// Nothing but the call uses the link or the processor.
		"--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-proxy-server",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE " + strings.Join(lab.Addresses[:], ", EXCLUDE "),
		// The page is never treated as hidden.
		"--disable-background-timer-throttling", "--disable-renderer-backgrounding", "--disable-backgrounding-occluded-windows",
		"--use-fake-ui-for-media-stream", "--autoplay-policy=no-user-gesture-required", "--allow-file-access-from-files",
		"--disable-features=WebRtcHideLocalIpsWithMdns," + unusedFeatures, "--ignore-certificate-errors", "--no-startup-window",
	}
	if o.Tuned {
		flags = append(flags, "--force-fieldtrials=WebRTC-ForcePlayoutDelay/min_ms:0,max_ms:0/"+
			"WebRTC-FlexFEC-03-Advertised/Enabled/WebRTC-FlexFEC-03/Enabled/")
	}
	if !o.Audible {
		flags = append(flags, "--disable-audio-output", "--use-fake-device-for-media-stream")
	}
	if os.Geteuid() == 0 {
		flags = append(flags, "--no-sandbox")
	}
	return flags
}

// Start opens a browser on an empty page.
func Start(ctx context.Context, o Options) (*Chromium, error) {
	theirRequests, requests, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	replies, theirReplies, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, theirRequests.Close(), requests.Close())
	}
	c := &Chromium{requests: requests, replies: replies, reader: bufio.NewReader(replies)}
	cmd := exec.Command("chromium", o.flags()...)
	cmd.Env, cmd.ExtraFiles = o.Env, []*os.File{theirRequests, theirReplies}
	c.Process, err = o.Place.Start(cmd)
	if err = errors.Join(err, theirRequests.Close(), theirReplies.Close()); err == nil {
		err = c.attach(ctx)
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

type params map[string]any

func (c *Chromium) attach(ctx context.Context) error {
	var page struct{ TargetID, SessionID string }
	if err := c.request(ctx, "Target.createTarget", params{"url": "about:blank"}, &page); err != nil {
		return err
	}
	if err := c.request(ctx, "Target.attachToTarget", params{"targetId": page.TargetID, "flatten": true}, &page); err != nil {
		return err
	}
	c.session = page.SessionID
	return c.request(ctx, "Page.enable", params{}, &struct{}{})
}

// request sends one command, and passes over events until its reply.
func (c *Chromium) request(ctx context.Context, method string, arguments params, result any) error {
	defer context.AfterFunc(ctx, func() { _ = c.replies.SetDeadline(time.Now()) })()
	c.serial++
	command := params{"id": c.serial, "method": method, "params": arguments}
	if c.session != "" {
		command["sessionId"] = c.session
	}
	text, err := json.Marshal(command)
	if err == nil {
		_, err = c.requests.Write(append(text, 0))
	}
	for err == nil {
		if text, err = c.reader.ReadBytes(0); err != nil {
			break
		}
		var reply struct {
			ID     int
			Result json.RawMessage
			Error  *struct{ Message string }
		}
		if err = json.Unmarshal(text[:len(text)-1], &reply); err != nil || reply.ID != c.serial {
			continue
		}
		if reply.Error != nil {
			return fmt.Errorf("the browser refused %s: %s", method, reply.Error.Message)
		}
		return json.Unmarshal(reply.Result, result)
	}
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-c.Ended:
		return c.Err()
	case <-time.After(time.Second):
		return fmt.Errorf("lost the browser: %w", err)
	}
}

// Close ends the browser.
func (c *Chromium) Close() {
	_, _ = c.requests.Close(), c.replies.Close() // nothing is buffered
	if c.Process != nil {
		c.Kill()
	}
}
