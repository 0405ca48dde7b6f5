package browser

import (
	"errors"
	"os"
	"os/exec"
	"strings"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/internal/sys/remote"
)

// unusedFeatures would start processes for parts of a window that nobody sees.
const unusedFeatures = "WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,WebUIReloadButton,PreloadTopChromeWebUI,SpareRendererForSitePerProcess"

func (o Options) chromiumFlags() []string {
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

func (b *Browser) startChromium(o Options) error {
	theirRequests, requests, err := os.Pipe()
	if err != nil {
		return err
	}
	replies, theirReplies, err := os.Pipe()
	if err != nil {
		return errors.Join(err, theirRequests.Close(), requests.Close())
	}
	b.conn = remote.OverPipes(requests, replies)
	cmd := exec.Command("chromium", o.chromiumFlags()...)
	cmd.Env, cmd.ExtraFiles = o.Env, []*os.File{theirRequests, theirReplies}
	b.Process, err = o.Placement.Start(cmd)
	return errors.Join(err, theirRequests.Close(), theirReplies.Close())
}
