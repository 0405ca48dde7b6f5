package web

import (
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

// widthOf is an expression for the width of the named tile on the page.
func widthOf(name string) string { return script("probe.box(probe.tile(%s)).width", name) }

// screenWidth is an expression for the width of what is shared. A track's settings have it only after the first picture.
const screenWidth = `(async (video) => {
	await Object.assign(video, {muted: true, srcObject: new MediaStream(probe.captures.slice(-1))}).play();
	return video.videoWidth;
})(document.createElement("video"))`

// screenGivesWay is an expression for whether a shared screen keeps its size and yields to the camera on every connection.
const screenGivesWay = `probe.connected().every((c) => {
	const [, camera, screen] = c.getSenders(), sent = screen.getParameters();
	return sent.degradationPreference === "maintain-resolution" && sent.encodings[0].priority === "very-low" &&
		camera.getParameters().encodings[0].priority === "low";
})`

func TestAScreenGoesBesideTheFaceAndTakesTheLargePlace(t *testing.T) {
	call := host(t)
	kitchen := visit(t, call.Invite).enter("kitchen", "Join")
	kitchen.sees("studio")
	garden := newVisitor(t, firefox(t)).open(call.Invite).resize(1200, 720).enter("garden", "Join")
	viewer := visit(t, call.WatchLink).resize(1200, 720).enter("", "Watch")
	kitchen.await(`probe.connected().length === 3`)
	kitchen.do(`probe.old = probe.connections.length`)

	kitchen.click("Share screen")
	kitchen.reads("You are sharing")
	width := value[int](kitchen, screenWidth)
	for _, v := range []*visitor{garden, viewer} {
		v.seesScreen("kitchen")
		v.sees("kitchen")
		v.expect(script(`probe.screen("kitchen").querySelector("video").videoWidth === %s`, width))
		v.expect(`probe.box(probe.screen("kitchen")).width > 740 && ` + widthOf("kitchen") + ` > 280`)
	}
	kitchen.await(screenGivesWay)
	kitchen.expect(`probe.captures.at(-1).contentHint === "detail"`)
	kitchen.look("sharing")
	viewer.look("screen")

	viewer.click("Pin garden")
	viewer.await(`probe.box(probe.screen("kitchen")).width > 740 && ` + widthOf("garden") + ` > 360`)
	viewer.look("screen-and-pin")
	viewer.resize(360, 700).expect(widthOf("garden") + ` > 300`)

	kitchen.click("Turn camera off")
	garden.await(`probe.tile("kitchen").matches(".pictureless")`)
	garden.seesScreen("kitchen")
	kitchen.click("Stop sharing")
	garden.await(`!probe.screen("kitchen")`)
	viewer.await(`[...document.querySelectorAll(".screen video")].every((video) => video.videoWidth === 0)`)
	kitchen.click("Share screen")
	garden.seesScreen("kitchen")
	viewer.seesScreen("kitchen")
	kitchen.expect(`probe.connections.length === probe.old`)
}

// showsScreen is an expression for whether someone's screen is on the stage with so many pixels across.
func showsScreen(name string, width int) string {
	return script(`probe.screen(%[1]s).matches(".large:not(.pictureless)") && probe.screen(%[1]s).querySelector("video").videoWidth === %[2]s`, name, width)
}

// Nothing moves on the display, so each viewer has only the first picture to go by.
func TestConferAndFirefoxShareAStillScreen(t *testing.T) {
	testenv.StartDisplay(t)
	call := host(t)
	kitchen := visit(t, call.Invite).enter("kitchen", "Join")
	kitchen.sees("studio")
	command(t, call, "share")
	kitchen.await(showsScreen("studio", 1280))
	kitchen.sees("studio")
	kitchen.expect(`probe.screen("studio").querySelector(".badge")`)
	kitchen.look("host-screen")
	garden := newVisitor(t, firefox(t)).open(call.Invite).enter("garden", "Join")
	garden.await(showsScreen("studio", 1280))
	garden.sees("studio")

	// The newer screen takes the large place, and gives it back.
	garden.click("Share screen")
	garden.await(`probe.button("Stop sharing")`)
	kitchen.await(showsScreen("garden", value[int](garden, screenWidth)))
	kitchen.sees("garden")
	garden.await(screenGivesWay)
	kitchen.look("two-screens")
	garden.click("Stop sharing")
	kitchen.await(showsScreen("studio", 1280))
	command(t, call, "unshare")
	kitchen.await(`!probe.screen("studio")`)
}
