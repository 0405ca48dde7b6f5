//go:build !nowindow

package window

import (
	"image"
	"image/color"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/playout/internal/window/layout"
)

// asked waits for a question, and returns the button that confirms it.
func (d *desk) asked(what string, bar []image.Rectangle) (yes image.Rectangle) {
	d.t.Helper()
	d.See(what, func(m *image.RGBA) bool {
		yes = extent(above(m, bar[0].Min.Y-30), color.RGBA(alarm))
		return yes.Dx() > 40
	})
	return yes
}

// quiet checks that no command has been given, by giving one that needs no question.
func (d *desk) quiet() {
	d.t.Helper()
	d.Key("minus", "Escape")
	d.expect("slower")
}

func (d *desk) doubleClick(area image.Rectangle) {
	d.Point(testenv.Middle(area))
	d.Do("click", "--repeat", "2", "--delay", "120", "1")
}

func TestNoSlipInTheWindowExposesAnyone(t *testing.T) {
	d := openDesk(t, control.View{
		Offered: []control.Verb{control.Unmute, control.CameraOn, control.Share, control.SetDoor, control.Slower, control.HangUp},
		Self:    control.Person{ID: control.HostID}, People: []control.Person{{ID: guest}}, Door: control.Locked,
		Knocking: []control.Person{{ID: 7, Name: "Ben"}, {ID: 8, Name: "Eve", Watcher: true}},
	})
	d.Arrange([]layout.Tile{{ID: guest, Name: "Ida"}})
	bar := d.bar(7)
	d.Type("so sy yes ss s\nok q\nqy a man came, I am")
	d.asked("a question for the last letter", bar)
	d.quiet()

	for button, command := range map[int]string{2: "share", 3: "door open", 6: "hang-up"} {
		d.doubleClick(bar[button])
		yes := d.asked("a question before "+command, bar)
		d.Click(yes)
		d.expect(command)
		d.change(func(v *control.View) {
			v.Door, v.Offered = control.Locked, []control.Verb{control.Unmute, control.CameraOn, control.Share, control.SetDoor, control.Slower, control.HangUp}
		})
		d.See("the bar as it was", func(m *image.RGBA) bool { now := d.Bar(m); return len(now) == 7 && now[0] == bar[0] })
	}
	d.Point(image.Pt(0, 719))
	d.Key("alt+F4")
	d.asked("a question before closing", bar)
	d.quiet()

	// The second click finds Mute in place of Unmute, and Eve in place of Ben.
	d.doubleClick(bar[0])
	d.expect("unmute")
	var admit image.Rectangle
	d.See("a knock", func(m *image.RGBA) bool { admit = extent(above(m, 45), color.RGBA(accent)); return admit.Dx() > 30 })
	d.doubleClick(admit)
	d.expect("admit 7")
	d.Key("a")
	d.asked("a question about the next", bar)
	d.Key("ctrl+y")
	d.expect("admit 8")
}

func TestRejoinTakesAClickOrAConfirmedKey(t *testing.T) {
	d := openDesk(t, control.View{
		Offered: []control.Verb{control.Rejoin, control.Slower, control.HangUp},
		Waiting: "The host was away for several minutes, so your camera and microphone are closed.",
	})
	d.Arrange([]layout.Tile{{ID: self, Self: true, CameraOff: true}})
	bar := d.bar(5)
	var button image.Rectangle
	d.See("the button", func(m *image.RGBA) bool {
		button = extent(m.SubImage(image.Rect(640, 0, 1280, 600)).(*image.RGBA), color.RGBA(accent))
		return button.Dx() > 100 && button.Min.X > 900
	})
	d.Click(button)
	d.expect("rejoin")
	d.Type("joy j\n")
	d.quiet()
	d.Key("j")
	d.asked("the question", bar)
	d.Key("ctrl+y")
	d.expect("rejoin")
}

func TestALostRecordingStaysInSightUntilItIsClosed(t *testing.T) {
	d := openDesk(t, control.View{
		RecordingFailure: "The recording failed at 14:05:09: cannot record in /home/ana/lessons: no space left on device.",
		Notices:          []control.Line{{Serial: 1, Time: time.Now(), Text: "Ben joined."}},
	})
	banner := d.find("the alert", color.RGBA(alarm), func(r image.Rectangle) bool { return r.Dx() > 1200 })
	d.Click(extent(d.Screenshot().SubImage(banner).(*image.RGBA), color.RGBA(neutral)))
	d.find("the alert gone", color.RGBA(alarm), image.Rectangle.Empty)
}

func TestWindowKeepsNoFrameOfACameraThatIsOff(t *testing.T) {
	d := openDesk(t, control.View{})
	for _, after := range [][]layout.Tile{{{ID: guest, CameraOff: true}}, nil} {
		d.Arrange([]layout.Tile{{ID: guest}})
		d.Show(guest, testenv.FlatFrame(640, 360, 81, 90, 240))
		d.find("the picture", red, func(r image.Rectangle) bool { return !r.Empty() })
		d.Arrange(after)
		d.Show(guest, testenv.FlatFrame(640, 360, 81, 90, 240)) // which was on its way
		d.find("no picture", red, image.Rectangle.Empty)
	}
}
