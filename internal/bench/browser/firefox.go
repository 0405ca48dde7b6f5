package browser

import (
	"context"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/confer-rtc/confer/internal/remote"
)

// firefoxPreferences keep all but the call off the link and the processor.
const firefoxPreferences = `
user_pref("media.autoplay.default", 0);
user_pref("media.navigator.streams.fake", true);
user_pref("media.navigator.permission.disabled", true);
user_pref("media.peerconnection.ice.obfuscate_host_addresses", false);
user_pref("media.gmp-manager.updateEnabled", false);
user_pref("network.dns.disabled", true);
user_pref("network.manage-offline-status", false);
user_pref("network.proxy.type", 0);
user_pref("dom.ipc.processPrelaunch.enabled", false);
user_pref("privacy.reduceTimerPrecision", false);
`

func (b *Browser) startFirefox(ctx context.Context, o Options) error {
	if err := os.Mkdir(o.Profile, 0o700); err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(o.Profile, "user.js"), []byte(firefoxPreferences), 0o600); err != nil {
		return err
	}
	program := "firefox-esr"
	if _, err := exec.LookPath(program); err != nil {
		program = "firefox"
	}
	cmd := exec.Command(program, "--headless", "--no-remote", "--profile", o.Profile, "--remote-debugging-port", "0")
	// Firefox refuses to run as root in a home that is another's.
	cmd.Env = slices.Concat(o.Env, []string{"HOME=" + o.Profile, "XDG_CACHE_HOME=" + o.Profile})
	var err error
	if b.Process, err = o.Place.Start(cmd); err == nil {
		b.conn, err = remote.Connect(ctx, o.Profile, &http.Client{Transport: &http.Transport{DialContext: o.Place.Dial}})
	}
	return err
}
