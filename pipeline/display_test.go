//go:build !nowindow

package pipeline

import (
	"image"
	"image/color"
	"slices"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/mesh"
)

func TestWindowCommandsTheCallAndAsksForWhatItShows(t *testing.T) {
	display := testenv.StartDisplay(t)
	until := func(what string, met func() bool) {
		t.Helper()
		for limit := time.Now().Add(time.Minute); !met(); time.Sleep(20 * time.Millisecond) {
			if time.Now().After(limit) {
				t.Fatalf("gave up waiting for %s", what)
			}
		}
	}
	host := open(t, Config{Video: None, Audio: "tone", VideoOut: window, AudioOut: None, VideoOutSize: media.Size{Width: 320, Height: 200}})
	invite := host.host(mesh.Options{Name: "Ana"}).Invite()
	display.Window()
	display.See("the invite", func(m *image.RGBA) bool { return display.ScanQR(m) == invite })
	display.Key("k")
	until("the door to ask for a knock", func() bool { return host.View().Door == control.Knock })

	guest := open(t, sending(None, media.Size{Width: 640, Height: 360}))
	if err := guest.Join(t.Context(), invite, mesh.Options{Name: "Ben"}); err != nil {
		t.Fatal(err)
	}
	until("the key to admit the guest", func() bool { display.Key("a", "ctrl+y"); return len(host.View().People) == 1 })
	asked := func() media.Size { return guest.state().boxOf(control.HostID) }
	until("the tile's size to reach the guest", func() bool { return asked().Width > 280 && asked().Width < 320 && asked().Height < 200 })

	display.Click(display.Bar(display.Screenshot())[0])
	until("the click on Mute", func() bool { return guest.View().People[0].Muted })
	display.Type("tquiet, please")
	display.Key("Return")
	until("the message", func() bool {
		return slices.ContainsFunc(guest.View().Chat, func(l control.Line) bool { return l.Text == "quiet, please" })
	})
	display.See("the host's badge in the chat", func(m *image.RGBA) bool {
		return testenv.Extent(m, color.RGBA{255, 200, 60, 255}).Max.X > m.Rect.Dx()/2
	})

	if err := host.Do(control.Command{Verb: control.Record, Argument: t.TempDir()}); err != nil {
		t.Fatal(err)
	}
	until("no limit while recording", func() bool { return asked() == media.Size{} })
	display.Key("Escape", "q", "ctrl+y")
	if err := host.Wait(t.Context()); err != nil {
		t.Error(err)
	}
}
