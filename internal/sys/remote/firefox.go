package remote

import (
	"os"
	"path/filepath"
)

// firefoxPreferences give Firefox fake devices without a prompt, and turn off its background work.
const firefoxPreferences = `
user_pref("media.navigator.streams.fake", true);
user_pref("media.navigator.permission.disabled", true);
user_pref("media.gmp-manager.updateEnabled", false);
user_pref("network.manage-offline-status", false);
user_pref("dom.ipc.processPrelaunch.enabled", false);
`

// PrepareFirefox adds preferences to an empty profile, and returns the arguments for a headless Firefox
// that Connect can reach. As root it also needs the profile for its home.
func PrepareFirefox(profile, preferences string) ([]string, error) {
	err := os.WriteFile(filepath.Join(profile, "user.js"), []byte(firefoxPreferences+preferences), 0o600)
	return []string{"--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0"}, err
}
