package metrics

import (
	"strconv"

	"github.com/confer-rtc/confer/net/relay"
	"github.com/confer-rtc/confer/pipeline"
)

// Prometheus has seconds and bytes where the statistics have milliseconds and kilobits.
const (
	millisecond = 1e-3
	kilobit     = 1000 / 8
)

// Call adds a call's statistics. It labels a peer by its number and never by its name, because anyone may read the page.
func Call(sheet Sheet, stats pipeline.Stats) {
	sheet.Gauge("call_duration_seconds", "Age of the call.", stats.Seconds)
	sheet.Gauge("peers", "Other members of the call, with watchers.", float64(len(stats.Peers)))
	sheet.Flag("recording", "Whether this end records.", stats.Recording)
	if stats.Backing != "" {
		sheet.With("backing", stats.Backing).Gauge("scheduler_info", "What the kernel granted the scheduler.", 1)
	}
	for _, peer := range stats.Peers {
		peerMetrics(sheet.With("peer", strconv.Itoa(peer.ID)), peer)
	}
	for _, process := range stats.Processes {
		processMetrics(sheet.With("process", process.Name), process)
	}
}

func peerMetrics(sheet Sheet, peer pipeline.PeerStats) {
	sheet.Flag("peer_connected", "Whether media can flow.", peer.Connected)
	sheet.Flag("peer_watcher", "Whether the peer only watches.", peer.Watcher)
	sheet.Gauge("peer_round_trip_seconds", "Round trip to the peer.", peer.RoundTrip*millisecond)

	send := peer.Send
	sheet.Gauge("send_frames_per_second", "Frames sent.", send.FPS)
	sheet.Gauge("send_reserved_frames_per_second", "Frame rate that the scheduler has admitted.", send.ReservedFPS)
	sheet.Gauge("send_picture_pixels", "Size of the pictures sent.", float64(send.Width*send.Height))
	sheet.Gauge("send_bytes_per_second", "All that is sent, with headers.", send.Kbps*kilobit)
	sheet.Gauge("send_estimate_bytes_per_second", "What the path is believed to carry.", send.EstimateKbps*kilobit)
	sheet.Gauge("send_buffer_seconds", "Longest time to drain the send buffer in the last second.", send.Buffer*millisecond)
	sheet.Gauge("send_loss_ratio", "Share of packets lost on the way to the peer.", send.Loss)
	sheet.Counter("send_overflows_total", "Overflows of the send buffer.", float64(send.Overflows))
	sheet.Counter("send_discarded_frames_total", "Encoded frames that went stale.", float64(send.Discarded))
	sheet.Counter("send_keyframes_total", "Keyframes sent.", float64(send.Keyframes))
	sheet.Counter("send_retransmitted_packets_total", "Packets sent again.", float64(send.Retransmitted))
	for _, limit := range []string{"network", "processor", "camera", "user"} {
		sheet.With("reason", limit).Flag("send_limited", "Whether this is why the rate or size is down.", send.Limit == limit)
	}

	receive := peer.Receive
	sheet.Gauge("receive_frames_per_second", "Frames received.", receive.FPS)
	sheet.Gauge("receive_picture_pixels", "Size of the pictures received.", float64(receive.Width*receive.Height))
	sheet.Gauge("receive_bytes_per_second", "All that is received.", receive.Kbps*kilobit)
	sheet.Gauge("receive_sound_delay_seconds", "Playout delay of the sound.", receive.AudioDelay*millisecond)
	sheet.Counter("receive_repaired_packets_total", "Packets that came again or were rebuilt.", float64(receive.Repaired))
	sheet.Counter("receive_concealed_seconds_total", "Sound that had to be made up.", receive.Concealed*millisecond)
}

func processMetrics(sheet Sheet, process pipeline.ProcessStats) {
	sheet.Gauge("scheduler_deadline_seconds", "Response time that the process was admitted with.", process.D*millisecond)
	sheet.Gauge("scheduler_response_p99_seconds", "99th percentile of the response time.", process.ResponseP99*millisecond)
	sheet.Gauge("scheduler_cost_seconds", "Measured processor time of one event.", process.MeasuredCost*millisecond)
	sheet.Counter("scheduler_events_total", "Events run.", float64(process.Events))
	sheet.Counter("scheduler_misses_total", "Events that ended after their deadline.", float64(process.Misses))
	sheet.Counter("scheduler_overflows_total", "Events refused by a full queue.", float64(process.Overflows))
}

// Relay adds a relay's statistics.
func Relay(sheet Sheet, stats relay.Stats) {
	sheet.Gauge("relay_calls", "Calls whose host is connected.", float64(stats.Calls))
	sheet.Gauge("relay_guests", "Guests whose signalling is carried.", float64(stats.Guests))
	sheet.Gauge("relay_turn_allocations", "Open TURN ports.", float64(stats.Allocations))
	sheet.Counter("relay_turn_bytes_total", "What TURN ports sent and received.", float64(stats.RelayedBytes))
	sheet.Counter("relay_refusals_total", "Hosts and guests turned away.", float64(stats.Refusals))
}
