package browser

import (
	"cmp"
	"context"
	"net/http"
	"os"
	"os/exec"
	"slices"

	"github.com/confer-rtc/confer/internal/sys/remote"
)

// firefoxPreferences keep all but the call off the link and the processor.
const firefoxPreferences = `
user_pref("media.autoplay.default", 0);
user_pref("media.peerconnection.ice.obfuscate_host_addresses", false);
user_pref("network.dns.disabled", true);
user_pref("network.proxy.type", 0);
user_pref("privacy.reduceTimerPrecision", false);
`

func (b *Browser) startFirefox(ctx context.Context, o Options) error {
	if err := os.Mkdir(o.Profile, 0o700); err != nil {
		return err
	}
	arguments, err := remote.PrepareFirefox(o.Profile, firefoxPreferences)
	if err != nil {
		return err
	}
	program := "firefox-esr"
	if _, err := exec.LookPath(program); err != nil {
		program = "firefox"
	}
	cmd := exec.Command(program, arguments...)
	cmd.Env = slices.Concat(o.Env, []string{"HOME=" + o.Profile, "XDG_CACHE_HOME=" + o.Profile})
	if b.Process, err = o.Placement.Start(cmd); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		select {
		case <-b.Ended:
			cancel()
		case <-ctx.Done():
		}
	}()
	b.conn, err = remote.Connect(ctx, o.Profile, &http.Client{Transport: &http.Transport{DialContext: o.Placement.Dial}})
	return cmp.Or(b.Err(), err)
}
