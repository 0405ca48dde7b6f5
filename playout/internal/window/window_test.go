//go:build !nowindow

package window

import (
	"image"
	"image/color"
	"os"
	"os/signal"
	"syscall"
	"testing"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/playout/internal/window/layout"
)

var (
	red, green, blue = color.RGBA{255, 0, 0, 255}, color.RGBA{0, 255, 0, 255}, color.RGBA{0, 0, 255, 255}
	iconRed          = color.RGBA(warning)
	extent           = testenv.Extent
)

func shaped(r image.Rectangle, width, height int) bool {
	off := r.Dx() - r.Dy()*width/height
	return !r.Empty() && max(off, -off) <= 6
}

func TestWindow(t *testing.T) {
	interrupts := make(chan os.Signal, 1)
	signal.Notify(interrupts, os.Interrupt)
	defer signal.Stop(interrupts)
	s := openDesk(t, control.View{Offered: []control.Verb{control.Mute, control.CameraOff, control.Slower, control.Faster, control.HangUp}})
	display := s.Display
	id := display.Window()
	see := display.See

	tiles := []layout.Tile{{ID: self, Self: true, Name: "study"}}
	s.Arrange(tiles)
	s.SetStatus("Waiting for someone to join")
	mine := testenv.FlatFrame(320, 180, 41, 240, 110) // blue, with its top half green on the left
	_, u, v := mine.Planes()
	for row := range 90 {
		testenv.Paint(mine.Data[row*320:][:160], 145)
		testenv.Paint(u[row/2*160:][:80], 54)
		testenv.Paint(v[row/2*160:][:80], 34)
	}
	s.Show(self, mine)
	see("a large mirrored self view", func(m *image.RGBA) bool {
		return shaped(extent(m, blue), 16, 9) && extent(m, blue).Dx() > 1000 && extent(m, green).Min.X > 600
	})

	tiles = append(tiles, layout.Tile{ID: guest, Name: "guest <b>Ωμέγα Привет שלום\x1b[31m"})
	s.Arrange(tiles)
	s.SetStatus("30 fps")
	s.Show(guest, testenv.FlatFrame(640, 480, 81, 90, 240))
	see("a guest with no marks and an inset", func(m *image.RGBA) bool {
		inset := extent(m, blue)
		return shaped(extent(m, red), 4, 3) && extent(m, red).Dy() > 600 && inset.Min.X > 900 && inset.Min.Y > 400 &&
			extent(m, speaking).Empty()
	})

	tiles[1].Speaking = true
	s.Arrange(append(tiles, layout.Tile{ID: kitchen, Name: "kitchen", Muted: true, CameraOff: true},
		layout.Tile{ID: 4, Name: "a room whose name goes on and on, far longer than any tile could have room for, and then some", Recording: true}))
	s.Show(guest, testenv.FlatFrame(101, 201, 81, 90, 240))
	see("a grid with marks", func(m *image.RGBA) bool {
		video, marks := extent(m, red), extent(m, iconRed)
		return shaped(video, 1, 2) && video.Max.X < 640 && video.Max.Y < 360 && video.In(extent(m, speaking).Inset(-2)) &&
			marks.Max.X > 640 && marks.Max.Y > 340
	})

	s.Arrange(tiles)
	s.Show(guest, testenv.FlatFrame(640, 360, 81, 90, 240))
	display.Do("windowsize", id, "400", "600")
	see("a narrow window", func(m *image.RGBA) bool {
		return shaped(extent(m, red), 16, 9) && extent(m, red).Dx() > 360 && extent(m, red).Dx() <= 400
	})
	display.Do("key", "f")
	see("full screen", func(m *image.RGBA) bool { return extent(m, red).Dx() > 1000 })
	display.Do("key", "Escape")
	see("the narrow window again", func(m *image.RGBA) bool { return extent(m, red).Dx() <= 400 })

	display.Window()
	display.Do("key", "m", "c", "ctrl+c", "minus", "plus", "KP_Add", "q", "ctrl+y", "alt+F4")
	s.expect("mute", "camera-off", "slower", "faster", "faster", "hang-up", "hang-up")
	check(t, syscall.Kill(os.Getpid(), syscall.SIGINT))
	testenv.Eventually(t, "Ctrl-C to reach the program", func() bool { return len(interrupts) > 0 })
}
