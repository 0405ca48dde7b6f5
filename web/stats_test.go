package web

import (
	"net"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/confer-rtc/confer/net/netsim"
	"github.com/confer-rtc/confer/pipeline"
)

const (
	figures      = `[...document.querySelectorAll(".plot b")].map((figure) => figure.textContent).join()`
	healthyStats = `/^\d+ ms,[1-9]\d* fps,[1-9]\d* kbit\/s,\d+ ms$/.test(` + figures + `) && summary.innerText.includes("round trip")`
	deadStats    = figures + ` === "–,0 fps,0 kbit/s,–" && /^Nothing has arrived for \d+ s/.test(summary.innerText)`
)

// severed drops the RTP packets that it is to send while cut is set. ICE goes on, so the browser stays connected.
type severed struct {
	net.PacketConn
	cut *atomic.Bool
}

func (s severed) WriteTo(data []byte, to net.Addr) (int, error) {
	if s.cut.Load() && data[0]>>6 == 2 {
		return len(data), nil
	}
	return s.PacketConn.WriteTo(data, to)
}

func TestStatisticsShowWhatArrivesAndNotWhatTheHostSends(t *testing.T) {
	var cut atomic.Bool
	m := hostBehind(t, pipeline.Config{Audio: "tone"}, netsim.Link{}, func(c net.PacketConn) net.PacketConn { return severed{c, &cut} })
	v := visit(t, m.WatchLink()).enter("", "Watch")
	v.click("Statistics")
	v.await(healthyStats + ` && document.querySelector(".plot polyline")`)
	cut.Store(true)
	v.await(deadStats)
	v.expect(`document.querySelector("tbody tr") && !summary.innerText.includes("report")`)
	v.look("statistics-dead")
	cut.Store(false)
	v.await(healthyStats + ` && document.querySelector(".plot").querySelectorAll("polyline").length > 1`)
	v.look("statistics-gap")
}

func TestStatisticsDropTheReportsOfAFrozenHost(t *testing.T) {
	t.Parallel()
	call := host(t)
	v := newVisitor(t, firefox(t)).open(call.WatchLink).enter("", "Watch")
	v.await(`probe.connected().length === 1`)
	v.press("i")
	v.await(healthyStats)
	v.must(call.Cmd.Process.Signal(syscall.SIGSTOP))
	v.await(deadStats + ` && summary.innerText.includes("No report has come") && !document.querySelector("tbody tr")`)
	v.must(call.Cmd.Process.Signal(syscall.SIGCONT))
	v.await(healthyStats)

	// A camera that is off is no fault.
	command(t, call, "camera-off")
	v.await(`summary.innerText.startsWith("No picture ·") && ` + figures + `.includes(",0 fps")`)
}
