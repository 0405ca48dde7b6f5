//go:build release

package compat

import (
	_ "embed"
	"fmt"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

//go:embed testdata/visitor.js
var visitor string

// The relay serves the page, so a browser guest has the relay's version.
func TestChromiumJoinsThroughARelay(t *testing.T) {
	for _, mix := range [][2]version{{current, released}, {released, current}, {current, current}} {
		hostVersion, relayVersion := mix[0], mix[1]
		t.Run(fmt.Sprintf("%s host, %s relay and page", hostVersion, relayVersion), func(t *testing.T) {
			relay := relayVersion.program(t, "relay", "--listen="+testenv.Address+":0", "--token", relayToken).Start()
			host := hostVersion.program(t, "call", "--via", relay.AwaitURL(), "--via-token", relayToken, "--fps=15")
			host.WithoutListen().KeepOutputs().Start().AwaitLinks()

			tab := openPage(t, host.Invite)
			await := func(what, expression string) {
				t.Helper()
				host.Await(what, func() (met bool) {
					return tab.Eval("Boolean(await "+expression+")", &met) == nil && met // it fails while the page loads
				})
			}
			await("the lobby", "visitor.joinButton()")
			if err := tab.Click("visitor.joinButton()"); err != nil {
				t.Fatal(err)
			}
			await("moving pictures on the page", "visitor.sees()")
			await("sound on the page", "visitor.hears()")
			host.AwaitMedia()
			host.Stop()
			await("the page's word of the hang-up", `document.body.innerText.includes("ended the call")`)
		})
	}
}

func openPage(t *testing.T, link string) *testenv.Tab {
	browser, err := testenv.StartChromium("--use-fake-ui-for-media-stream")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(browser.Close)
	tab, err := browser.NewTab(visitor)
	if err == nil {
		err = tab.Go(link)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		var text string
		if t.Failed() && tab.Eval("document.body.innerText", &text) == nil {
			t.Logf("the page said: %q", text)
		}
	})
	return tab
}
