package testenv

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/confer-rtc/confer/internal/sys/remote"
)

// browserPatience bounds a browser's start and each command. It is long for the sake of loaded machines.
const browserPatience = 2 * time.Minute

// Browser is a headless Chromium or Firefox with a profile of its own, a fake camera and a fake
// microphone. It accepts any certificate. Start one only after Isolate.
type Browser struct {
	profile string
	process *exec.Cmd
	running context.Context // ends with the process
	remote  *remote.Conn
}

// costlyFeatures start processes for each window that no test looks at. Chromium ignores a name that it lacks.
const costlyFeatures = "WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,WebUIReloadButton,PreloadTopChromeWebUI,SpareRendererForSitePerProcess"

// StartChromium starts Chromium from PATH. The flags override the defaults. Its camera shows a turning
// disc and its microphone beeps. It grants no permission until a flag or a command tells it to.
func StartChromium(flags ...string) (*Browser, error) {
	b, err := newBrowser()
	if err != nil {
		return nil, err
	}
	flags = append([]string{"--headless", "--user-data-dir=" + b.profile, "--remote-debugging-port=0",
		"--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-extensions",
		"--disable-dev-shm-usage", "--disable-gpu", "--password-store=basic", "--ignore-certificate-errors",
		"--use-fake-device-for-media-stream", "--disable-audio-output", "--no-startup-window", "--disable-features=" + costlyFeatures}, flags...)
	if os.Geteuid() == 0 {
		flags = append(flags, "--no-sandbox")
	}
	return b, b.start([]string{"chromium", "chromium-browser", "google-chrome"}, flags)
}

const firefoxPreferences = `
user_pref("media.navigator.video.default_width", 320);
user_pref("media.navigator.video.default_height", 180);
`

// StartFirefox starts Firefox from PATH. The lines of user.js override the defaults. Its camera cycles through colours and
// its microphone plays 1 kHz; both are granted without asking. It needs a sound server to run Web Audio.
func StartFirefox(preferences ...string) (*Browser, error) {
	b, err := newBrowser()
	if err != nil {
		return nil, err
	}
	flags, err := remote.PrepareFirefox(b.profile, firefoxPreferences+strings.Join(preferences, "\n"))
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(b.profile))
	}
	return b, b.start([]string{"firefox-esr", "firefox"}, flags)
}

func newBrowser() (*Browser, error) {
	profile, err := os.MkdirTemp("", "confer-browser")
	return &Browser{profile: profile}, err
}

// start runs the first of programs that exists and connects to it.
func (b *Browser) start(programs, flags []string) (err error) {
	defer func() {
		if err != nil {
			log, _ := os.ReadFile(filepath.Join(b.profile, "log")) // absent if it never ran
			err = fmt.Errorf("cannot start %s (make test installs it): %w\n%s", programs[0], err, log)
			b.Close()
		}
	}()
	if err := b.launch(programs, flags); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(b.running, browserPatience)
	defer cancel()
	b.remote, err = remote.Connect(ctx, b.profile, nil)
	return err
}

func (b *Browser) launch(programs, flags []string) error {
	program := programs[0]
	for _, name := range programs {
		if _, err := exec.LookPath(name); err == nil {
			program = name
			break
		}
	}
	log, err := os.Create(filepath.Join(b.profile, "log"))
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }() // the browser has its own descriptor
	process := exec.Command(program, flags...)
	process.Stdout, process.Stderr = log, log
	// Firefox refuses to run as root if HOME belongs to another user.
	process.Env = append(os.Environ(), "HOME="+b.profile, "XDG_CONFIG_HOME="+b.profile, "XDG_CACHE_HOME="+b.profile)
	process.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	if err := process.Start(); err != nil {
		return err
	}
	running, exited := context.WithCancelCause(context.Background())
	b.process, b.running = process, running
	go func() {
		defer exited(errors.New("it exited"))
		_ = process.Wait() // it ends by being killed
	}()
	return nil
}

// Close kills the browser with its child processes and removes its profile.
func (b *Browser) Close() {
	if b.remote != nil {
		b.remote.Close()
	}
	if b.process != nil {
		_ = syscall.Kill(-b.process.Process.Pid, syscall.SIGKILL) // it may have gone already
		<-b.running.Done()
	}
	_ = os.RemoveAll(b.profile) // at worst a temporary folder stays
}
