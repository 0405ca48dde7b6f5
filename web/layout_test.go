package web

import (
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

// tilesAreApart is an expression for whether all tiles are on the stage, and none but the self view covers another.
const tilesAreApart = `((stage, boxes) => boxes.every((a) =>
	a.left >= stage.left && a.right <= stage.right && a.top >= stage.top && a.bottom <= stage.bottom && a.height >= 30 &&
	boxes.every((b) => a === b || a.right <= b.left || b.right <= a.left || a.bottom <= b.top || b.bottom <= a.top)
))(probe.box(document.querySelector(".stage")), [...document.querySelectorAll(".tile:not([hidden], .inset)")].map(probe.box))`

func TestEightFitWideAndOnAPhone(t *testing.T) {
	call := host(t, "--video=none", "--audio=none")
	for _, name := range []string{"Ben", "Chloé", "Dmitri Aleksandrovich Petrov", "Eun-ji", "Farah"} {
		testenv.Join(t, call.Invite, "--name="+name, "--video=none", "--audio=none")
		call.AwaitNotice(name)
	}
	teacher := visit(t, call.Invite).enter("teacher", "Join")
	v := visit(t, call.Invite).enter("kitchen", "Join")
	v.sees("teacher")
	v.reads("8 in the call")
	v.await(`probe.connected().length === 7`)
	fits := func(state string) {
		t.Helper()
		for _, screen := range [][2]int{{360, 700}, {700, 360}, {1200, 720}} {
			if !value[bool](v.resize(screen[0], screen[1]), tilesAreApart) {
				t.Errorf("%s: the tiles do not fit %v", state, screen)
			}
		}
		v.look(state)
	}
	fits("eight")
	v.press("2")
	v.await(`probe.button("Unpin Ben") && ` + widthOf("Ben") + ` > 900`)
	fits("eight-pinned")
	teacher.click("Share screen")
	v.seesScreen("teacher")
	fits("eight-screen-and-pin")
	v.press("0")
	v.await(`probe.button("Pin Ben")`)
	fits("eight-screen")
}

func TestTheSelfViewGoesRoundTheCornersAndHides(t *testing.T) {
	t.Parallel()
	v := visit(t, host(t).Invite).resize(1200, 720).enter("kitchen", "Join")
	v.sees("studio")
	const corner = `((box) => (box.top < innerHeight / 2 ? "top " : "bottom ") + (box.left < innerWidth / 2 ? "left" : "right"))(probe.box(probe.tile("kitchen (you)")))`
	for _, want := range []string{"bottom right", "bottom left", "top left", "top right"} {
		if got := value[string](v, corner); got != want {
			t.Errorf("the self view is at the %s, want %s", got, want)
		}
		v.press("h")
	}
	v.expect(`!probe.tile("kitchen (you)") && probe.connected()[0].getSenders()[1].track.readyState === "live"`)
	v.look("self-hidden")

	v.resize(360, 700).expect(`!probe.button("Show self view")`)
	v.click("More")
	v.click("Show self view")
	v.await(`probe.tile("kitchen (you)")`)
	v.click("Move self view")
	v.look("more")
	v.click("Devices")
	v.await(`cameras.checkVisibility() && !probe.button("Move self view")`)
	v.press("Escape")
	v.expect(`document.activeElement === probe.button("More")`)
}
