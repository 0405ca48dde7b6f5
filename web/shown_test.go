package web

import (
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

func TestACameraIsSentNoLargerThanItIsShown(t *testing.T) {
	t.Parallel()
	call := host(t, "--video=none", "--audio=none")
	viewer := visit(t, call.WatchLink).resize(1200, 720).enter("", "Watch")
	for name, v := range map[string]*visitor{"kitchen": newVisitor(t, chromium), "garden": newVisitor(t, firefox(t))} {
		v.open(call.Invite).enter(name, "Join").await(`probe.connected().length >= 2`)
		v.do(holdSize)
		arrives := func(width int) {
			t.Helper()
			viewer.await(script(`probe.video(%s).videoWidth === %s`, name, width))
			viewer.sees(name)
		}
		full := value[int](v, `probe.live().find((track) => track.kind === "video").getSettings().width`)
		viewer.click("Pin " + name)
		arrives(full)
		// The strip's tiles are now between a third and a half of the camera's width.
		viewer.resize(800, 440).click("Pin studio")
		viewer.await(widthOf(name) + script(` > %s && `, full/3) + widthOf(name) + script(` <= %s`, full/2))
		arrives(full / 2)
		v.do(`probe.connected().forEach((connection) => connection.close())`)
		v.await(`probe.connected().some((c) => c.getSenders()[1].getParameters().encodings[0].scaleResolutionDownBy === 2)`)
		viewer.resize(1200, 720).click("Pin " + name)
		arrives(full)
		v.click("Leave")
	}
}

func TestConferSendsTheSizeThatThePageShows(t *testing.T) {
	t.Parallel()
	call := testenv.Call(t, "--listen="+testenv.Address+":0", "--name=studio", "--size=640x360", "--fps=5", "--audio=none")
	v := visit(t, call.WatchLink).resize(320, 600).enter("", "Watch")
	v.await(`probe.video("studio").videoWidth < 640 && probe.video("studio").videoWidth >= ` + widthOf("studio"))
	v.resize(1200, 720).await(`probe.video("studio").videoWidth === 640`)
}
