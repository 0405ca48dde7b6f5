//go:build interop

package web

import (
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

func TestInteropPageBehindNginx(t *testing.T) {
	url := testenv.Here(t).Nginx()
	meet := func(call *testenv.Program) {
		v := visit(t, call.Invite).enter("kitchen", "Join")
		v.expect(script("location.href.startsWith(%s)", url))
		v.sees("studio")
		v.hears("studio")
		v.click("Leave")
		call.AwaitNotice("kitchen left")
		call.Stop()
	}
	meet(host(t, "--listen=:8443", "--public-url="+url))

	const token = "a token for tests"
	testenv.NewProgram(t, "relay", "--token="+token, "--public-url="+url).Start().AwaitURL()
	meet(host(t, "--via="+url, "--via-token="+token))
}
