//go:build !nowindow

package window

import (
	"errors"
	"fmt"
	"image"
	"image/color"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/playout/internal/window/layout"
)

const invite = "https://192.168.1.20:8443/#join-ABCDEFGHIJKLMNOPQRSTUVWXYZ-234567ABCDEFGHIJKLMNOPQRST-room"

var (
	gold       = color.RGBA{255, 200, 60, 255}
	hostOffers = []control.Verb{control.Mute, control.CameraOff, control.Share, control.Say, control.SetDoor, control.Slower, control.Faster, control.HangUp}
)

// window is embedded under this name, because testenv.Display has a method called Window.
type window = Window

// desk is a window in front of a call that only notes its commands.
type desk struct {
	*testenv.Display
	*window
	t *testing.T
	// did has a line for each command, and checked counts those that have been expected.
	did     testenv.Log[string]
	checked int
	// answers has the next command's error. One that says "slow" waits for another.
	answers chan error

	mu    sync.Mutex
	view  control.View
	boxes map[int]media.Size
}

var errSlow = errors.New("slow")

type deskCall struct{ *desk }

func (d deskCall) View() control.View {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.view
}

func (d deskCall) Do(c control.Command) (err error) {
	select {
	case err = <-d.answers:
	default:
	}
	d.did.Add(strings.TrimSpace(string(c.Verb) + " " + c.Argument))
	if err == errSlow {
		err = <-d.answers
	}
	if c.Verb == control.Share && !c.Background {
		d.t.Error("the window would wait for the desktop's dialog")
	}
	d.change(func(v *control.View) {
		for _, pair := range [][]control.Verb{{control.Mute, control.Unmute}, {control.CameraOff, control.CameraOn}, {control.Share, control.Unshare}} {
			if i := slices.Index(pair, c.Verb); i >= 0 && err == nil {
				v.Offered = slices.Clone(v.Offered)
				v.Offered[slices.Index(v.Offered, c.Verb)] = pair[1-i]
			}
		}
		if (c.Verb == control.Admit || c.Verb == control.Refuse) && len(v.Knocking) > 0 {
			v.Knocking = v.Knocking[1:]
		}
		if c.Verb == control.SetDoor {
			v.Door = control.Door(c.Argument)
		}
	})
	return err
}

func openDesk(t *testing.T, view control.View) *desk {
	d := &desk{Display: testenv.StartDisplay(t), t: t, view: view, answers: make(chan error, 1), boxes: map[int]media.Size{}}
	t.Setenv("XDG_CACHE_HOME", t.TempDir()) // for the index of fonts
	o := Options{Call: deskCall{d}}
	o.Shown = func(id int, box media.Size) { d.change(func(*control.View) { d.boxes[id] = box }) }
	if view.Invite != "" {
		o.Controls = func() error { d.did.Add("controls"); return nil }
	}
	var err error
	d.window, err = Open(o)
	check(t, err)
	t.Cleanup(func() { close(d.answers); check(t, d.Close()) })
	d.Resize(1280, 720)
	d.Point(image.Pt(0, 719))
	return d
}

func (d *desk) change(edit func(*control.View)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	edit(&d.view)
}

func (d *desk) expect(want ...string) {
	d.t.Helper()
	if got := d.did.First(d.t, d.checked+len(want))[d.checked:]; !slices.Equal(got, want) {
		d.t.Fatalf("the commands were %q, not %q", got, want)
	}
	d.checked += len(want)
}

// command presses keys, and returns once the window knows that their command is done.
func (d *desk) command(want string, keys ...string) {
	d.t.Helper()
	plates := func(m *image.RGBA) []byte { return m.Pix[713*m.Stride:][:m.Stride] }
	before := plates(d.Screenshot())
	d.Key(keys...)
	d.expect(want)
	d.See("the bar after "+want, func(m *image.RGBA) bool { return !slices.Equal(plates(m), before) })
}

func (d *desk) bar(n int) (buttons []image.Rectangle) {
	d.t.Helper()
	testenv.Eventually(d.t, fmt.Sprint(n, " buttons"), func() bool { buttons = d.Bar(d.Screenshot()); return len(buttons) == n })
	return buttons
}

// find waits until a colour's extent meets a condition.
func (d *desk) find(what string, c color.RGBA, met func(image.Rectangle) bool) (r image.Rectangle) {
	d.t.Helper()
	d.See(what, func(m *image.RGBA) bool { r = extent(m, c); return met(r) })
	return r
}

func colourOf(m *image.RGBA, r image.Rectangle) color.NRGBA {
	at := testenv.Middle(r)
	return color.NRGBA(m.RGBAAt(at.X, at.Y))
}

func above(m *image.RGBA, y int) *image.RGBA {
	return m.SubImage(image.Rect(0, 0, m.Rect.Dx(), y)).(*image.RGBA)
}

func TestHostWorksByMouseAndByKey(t *testing.T) {
	d := openDesk(t, control.View{Offered: hostOffers, Invite: invite, Door: control.Open})
	d.Arrange([]layout.Tile{{ID: self, Self: true, Host: true}})
	d.See("the invite", func(m *image.RGBA) bool { return d.ScanQR(m) == invite })
	d.Key("l")
	testenv.Eventually(t, "the link on the clipboard", func() bool { return d.Clipboard() == invite })

	mute := d.bar(12)[0]
	d.Point(testenv.Middle(mute))
	d.See("a button under the pointer", func(m *image.RGBA) bool { return colourOf(m, mute) == mix(neutral, 255) })
	d.Drag(testenv.Middle(mute), image.Pt(0, 719)) // which is no click
	d.command("mute", "Escape", "m")
	d.command("unmute", "m")
	d.command("camera-off", "v")
	d.command("camera-on", "c", "ctrl+y")
	d.command("door knock", "k")
	d.command("door locked", "k")
	d.command("door open", "k", "ctrl+y")
	d.command("share", "s", "ctrl+y")
	d.command("unshare", "s")
	d.Key("minus", "plus", "a", "x")
	d.expect("slower", "faster")
	d.Key("d")
	d.expect("controls")

	d.Resize(320, 200)
	var bar []image.Rectangle
	d.See("the smallest invite", func(m *image.RGBA) bool {
		bar = d.Bar(m)
		return len(bar) == 12 && bar[11].Dx() < 30 && d.ScanQR(m) == invite
	})
	d.SetClipboard("something else")
	for i, command := range []string{"mute", "camera-off", "share", 5: "door knock", "controls", 9: "slower", "faster", "hang-up"} {
		if command != "" {
			if d.Click(bar[i]); command == "share" || command == "hang-up" {
				d.See("a question before "+command, func(m *image.RGBA) bool { return extent(above(m, 170), color.RGBA(alarm)).Dx() > 60 })
				d.Key("ctrl+y")
			}
			d.expect(command)
		}
	}
	d.Click(bar[4])
	testenv.Eventually(t, "the link on the clipboard again", func() bool { return d.Clipboard() == invite })
	d.See("buttons that show their state", func(m *image.RGBA) bool {
		return colourOf(m, bar[0]) == alarm && colourOf(m, bar[1]) == alarm && colourOf(m, bar[2]) == accent
	})

	d.change(func(v *control.View) { v.Knocking = []control.Person{{ID: 7, Name: "Ben"}, {ID: 8, Name: "7"}} })
	var admit image.Rectangle
	d.See("a knock", func(m *image.RGBA) bool { admit = extent(above(m, 35), color.RGBA(accent)); return admit.Dx() > 30 })
	d.Click(admit.Add(image.Pt(admit.Dx(), 0)))
	d.expect("refuse 7")
}

func TestSlowCommandHoldsUpNoVideo(t *testing.T) {
	d := openDesk(t, control.View{Offered: []control.Verb{control.Mute, control.Share, control.HangUp}})
	d.Arrange([]layout.Tile{{ID: guest}})
	d.bar(4) // with full screen, and nothing else
	d.answers <- errSlow
	d.Key("s", "ctrl+y", "v", "d", "t")
	d.expect("share")
	d.Show(guest, testenv.FlatFrame(640, 360, 81, 90, 240))
	d.find("a picture meanwhile", red, func(r image.Rectangle) bool { return r.Dx() > 1000 })
	d.answers <- errors.New("a screen is being chosen: answer the desktop's dialog")
	d.See("the error", func(m *image.RGBA) bool { return extent(above(m, 682), color.RGBA(alarm)).Dx() > 200 })
	d.Key("q", "ctrl+y")
	d.expect("hang-up")
}

func TestChat(t *testing.T) {
	d := openDesk(t, control.View{Offered: hostOffers})
	d.Arrange([]layout.Tile{{ID: guest, Name: "HOST"}})
	d.Show(guest, testenv.FlatFrame(640, 360, 81, 90, 240))
	bar := d.bar(8)
	d.Type("tmq vs1, f")
	d.Key("Return", "Return")
	d.expect("say mq vs1, f")

	d.Key("Escape", "m")
	d.expect("mute")
	d.Do("type", "--delay", "0", "t<OK?>")
	d.Key("Return")
	d.expect("say <OK?>")

	d.SetClipboard("Grüße\nПривет")
	d.Type("one two x")
	d.Key("BackSpace", "ctrl+v", "Home", "Delete", "ctrl+Right", "ctrl+Right", "ctrl+BackSpace", "2")
	d.answers <- errors.New("too many messages: wait a moment")
	d.Key("Return")
	d.expect("say ne 2 Grüße Привет")
	d.See("a message that was refused", func(m *image.RGBA) bool { return extent(above(m, 650), color.RGBA(alarm)).Dx() > 100 })
	d.Key("Escape", "m")
	d.expect("unmute")
	d.Click(bar[3])
	d.Key("Return", "Escape")
	d.expect("say ne 2 Grüße Привет")

	say := func(from int, left time.Duration) {
		p := toast{Line: control.Line{From: from, Name: "HOST Ana", Text: strings.Repeat("Watch my hands. ", 20)}, stay: messageTime}
		p.Time = time.Now().Add(left - p.until().Sub(p.Time))
		d.change(func(v *control.View) { p.Serial = len(v.Chat) + 1; v.Chat = append(slices.Clip(v.Chat), p.Line) })
	}
	nameColor := color.RGBA{140, 186, 255, 255}
	say(guest, time.Hour)
	shot := d.See("a guest's message", func(m *image.RGBA) bool { return !extent(above(m, 682), nameColor).Empty() })
	if !extent(shot, gold).Empty() {
		t.Error("a guest has the host's badge")
	}
	d.change(func(v *control.View) { v.Chat = nil })
	say(control.HostID, time.Hour)
	d.See("the host's message below the whole picture", func(m *image.RGBA) bool {
		return extent(m, gold).Min.Y >= extent(m, red).Max.Y && shaped(extent(m, red), 16, 9)
	})
	d.change(func(v *control.View) { v.Chat = nil })
	say(control.HostID, time.Second)
	d.find("the message gone", gold, image.Rectangle.Empty)
	d.Key("t")
	d.See("the message beside the picture", func(m *image.RGBA) bool { return extent(m, gold).Min.X > extent(m, red).Max.X })
}

func TestChatInOtherScripts(t *testing.T) {
	d := openDesk(t, control.View{Offered: hostOffers})
	d.Arrange([]layout.Tile{{ID: guest, Name: "שרה (מורה)"}, {ID: kitchen, Name: strings.Repeat("محمد عبد الله ", 12)}})
	d.bar(8)
	d.Key("t")
	d.SetClipboard("\u05d0\u05d1\u05b8\u05d2")
	d.Key("ctrl+v")
	d.See("Hebrew at the right of the entry, with nothing else changing", func(m *image.RGBA) bool {
		field := extent(above(m, 682), color.RGBA(accent))
		text := extent(m.SubImage(image.Rect(0, field.Min.Y, field.Max.X-70, field.Max.Y)).(*image.RGBA), color.RGBA(bright))
		return text.Min.X > 1100 && text.Dx() > 15
	})
	d.Key("Right", "Right", "1", "Left", "2", "Return") // the second step passes a letter with its vowel point
	d.expect("say \u05d01\u05d1\u05b82\u05d2")

	d.change(func(v *control.View) {
		for i, text := range []string{"שלום, השיעור ב 10:30 בחדר 25", "مرحبا، الدرس (العربية) في الغرفة ١٢ عند الساعة 10:30، ولا تنسوا كتاب Go الجديد!",
			"Meet שרה 12 דוד at 5", "नमस्ते, कक्षा हिन्दी में है", "我们在厨房，十点半见。こんにちは 안녕", "Vie\u0323\u0302t q\u0301 שָׁלוֹם 😀 ☎ 🎉 ✓"} {
			v.Chat = append(v.Chat, control.Line{Serial: i + 1, From: guest, Name: []string{"שרה", "Ana"}[i%2], Text: text})
		}
	})
	d.SetClipboard("الغرفة ١٢ (room 12) שלום")
	d.Key("ctrl+v")
	d.See("messages in many scripts", func(m *image.RGBA) bool {
		chinese := extent(m.SubImage(image.Rect(980, 603, 1270, 621)).(*image.RGBA), color.RGBA(bright))
		return extent(above(m, 640), color.RGBA{140, 186, 255, 255}).Dy() > 120 && chinese.Dx() > 150
	})
}

func TestScreenPinsAndSelfView(t *testing.T) {
	d := openDesk(t, control.View{})
	wider := func(width int) func(image.Rectangle) bool {
		return func(r image.Rectangle) bool { return r.Dx() >= width && shaped(r, 16, 9) }
	}
	tiles := []layout.Tile{{ID: self, Self: true}, {ID: guest}, {ID: -guest, Screen: true, CameraOff: true}, {ID: kitchen}}
	d.Arrange(tiles)
	d.Show(-guest, testenv.FlatFrame(1920, 1080, 145, 54, 34)) // a still screen's only picture may overtake the word of it
	d.Show(guest, testenv.FlatFrame(640, 360, 81, 90, 240))
	d.Show(self, testenv.FlatFrame(320, 180, 41, 240, 110))
	inset := d.find("the self view", blue, func(r image.Rectangle) bool { return r.Min.X > 640 && r.Min.Y > 360 })
	tiles[2].CameraOff = false
	d.Arrange(tiles)
	d.find("a screen in the large place", green, wider(880))
	face := d.find("a face beside it", red, wider(340))
	d.Click(face)
	face = d.find("a pinned face beside it", red, wider(460))
	d.change(func(*control.View) {
		if box := d.boxes[guest]; box.Width < face.Dx()-2 || box.Width > face.Dx()+20 || box.Height < face.Dy()-2 || len(d.boxes) != 2 {
			t.Errorf("a face of %v is reported among %v", face.Size(), d.boxes)
		}
	})
	d.Key("4")
	d.find("a pinned screen", green, wider(1000))
	d.Key("1")
	tiles[2].CameraOff = true
	d.Arrange(tiles)
	d.find("a pinned face", red, wider(1000))
	d.Key("0")
	d.find("the grid again", blue, inset.Eq)

	d.Drag(testenv.Middle(inset), image.Pt(300, 100))
	d.find("the self view dragged", blue, func(r image.Rectangle) bool { return !r.Empty() && r.Min.X < 40 && r.Min.Y < 40 })
	d.Key("h")
	d.find("the self view moved", blue, func(r image.Rectangle) bool { return r.Min.X > 640 && r.Min.Y < 40 })
	d.Key("h")
	d.find("the self view hidden", blue, image.Rectangle.Empty)
	d.Key("h")
	d.find("the self view back", blue, inset.Eq)

	tiles[2].CameraOff = false
	d.Arrange(tiles)
	d.See("no screen from last time", func(m *image.RGBA) bool { return extent(m, red).Dx() < 400 && extent(m, green).Empty() })
}

func TestAPinWaitsForWhoeverComesBack(t *testing.T) {
	d := openDesk(t, control.View{})
	seat := func(ida, ben int) {
		d.Arrange([]layout.Tile{{ID: ida, Name: "Ida"}, {ID: ben, Name: "Ben"}})
		d.Show(ida, testenv.FlatFrame(640, 360, 81, 90, 240))
		d.Show(ben, testenv.FlatFrame(640, 360, 145, 54, 34))
	}
	large := func(r image.Rectangle) bool { return r.Dx() > 880 }
	inGrid := func(r image.Rectangle) bool { return r.Dx() > 400 && r.Dx() < 660 }
	seat(2, 3)
	d.Click(d.find("Ida", red, inGrid))
	d.find("Ida pinned", red, large)
	d.Arrange([]layout.Tile{{ID: 3, Name: "Ben"}})
	d.find("Ben alone", green, large)
	seat(4, 3)
	d.find("Ida pinned after a reload", red, large)
	seat(3, 4)
	d.Show(3, testenv.FlatFrame(640, 360, 41, 240, 110))
	d.find("Ida pinned, though Ben has her old id", blue, large)
	d.Key("0")
	d.find("the grid", blue, inGrid)
	seat(5, 6)
	d.find("Ida unpinned for good", red, inGrid)
}

// Lines of one pixel, three apart, are an even grey when they are averaged, and bands when they are sampled.
func TestDownscaledScreenShareLosesNoStroke(t *testing.T) {
	d := openDesk(t, control.View{})
	d.Arrange([]layout.Tile{{ID: -guest, Screen: true}})
	for _, width := range []int{500, 330} {
		for _, ink := range []byte{16, 126} {
			page := testenv.FlatFrame(1920, 1080, 235, 128, 128)
			for i := 0; i < page.Pixels(); i += 3 {
				page.Data[i] = ink
			}
			d.Show(-guest, page)
			d.Resize(width, 400)
			depth := (235 - int(ink)) * 255 / 219
			d.See("an even grey", func(m *image.RGBA) bool {
				for x := width / 4; x < width*3/4; x++ {
					if off := int(m.RGBAAt(x, 180).G) - (255 - depth/3); max(off, -off) > depth/4 {
						return false
					}
				}
				return true
			})
		}
	}
}

func TestVideoFramesAllocateNothing(t *testing.T) {
	d := openDesk(t, control.View{Offered: hostOffers})
	d.Arrange([]layout.Tile{{ID: guest, Name: "guest"}})
	d.Resize(320, 200)
	video := testenv.FlatFrame(64, 36, 81, 90, 240)
	defer video.Release()
	w := d.window
	const frames = 50
	// A round may have other work in it, such as a look at the call.
	testenv.Eventually(t, "fewer allocations than pictures", func() bool {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		for range frames {
			d.Show(guest, video.Hold())
			for waiting := true; waiting; time.Sleep(time.Millisecond) {
				w.mu.Lock()
				waiting = len(w.newFrames) > 0
				w.mu.Unlock()
			}
		}
		runtime.ReadMemStats(&after)
		t.Log(after.Mallocs-before.Mallocs, "allocations")
		return after.Mallocs-before.Mallocs < frames/2
	})
}
