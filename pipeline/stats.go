package pipeline

// Stats is the state of a call at one moment. Rates are over the last second, and counts run from
// the start of the call or of the peer's connection. Its JSON form is a line of --stats.
type Stats struct {
	// Seconds is the age of the call.
	Seconds float64 `json:"seconds"`
	// Backing is what the kernel granted the scheduler.
	Backing   string         `json:"backing"`
	Muted     bool           `json:"muted"`
	CameraOff bool           `json:"camera_off"`
	Recording bool           `json:"recording"`
	Peers     []PeerStats    `json:"peers"`
	Processes []ProcessStats `json:"processes"`
}

// PeerStats is the traffic with one other member.
type PeerStats struct {
	ID        int     `json:"id"`
	Name      string  `json:"name"`
	Watcher   bool    `json:"watcher"`
	Connected bool    `json:"connected"`
	RoundTrip float64 `json:"round_trip_ms"`

	Send    SendStats    `json:"send"`
	Receive ReceiveStats `json:"receive"`
}

// SendStats is what goes to a peer.
type SendStats struct {
	FPS float64 `json:"fps"`
	// ReservedFPS is the rate that the scheduler has admitted for this peer's encoder.
	ReservedFPS float64 `json:"reserved_fps"`
	Width       int     `json:"width"`
	Height      int     `json:"height"`
	// Codec is "VP8" or "H264", and empty before the first picture. Passthrough means that it is the camera's own stream.
	Codec       string `json:"codec"`
	Passthrough bool   `json:"passthrough"`
	// Kbps counts everything sent, with headers.
	Kbps float64 `json:"kbps"`
	// EstimateKbps is what the path is believed to carry.
	EstimateKbps float64 `json:"estimate_kbps"`
	// Buffer is the longest that the send buffer would have taken to drain in the last second.
	Buffer    float64 `json:"buffer_ms"`
	Overflows uint64  `json:"overflows"`
	// Discarded counts encoded frames that went stale in the send buffer.
	Discarded     uint64  `json:"discarded"`
	Keyframes     uint64  `json:"keyframes"`
	Retransmitted uint64  `json:"retransmitted"`
	Loss          float64 `json:"loss"`
	// AudioPacket is how much audio each packet carries.
	AudioPacket float64 `json:"sound_packet_ms"`
	// Limit is why the rate or size is down: "network", "processor", "camera", "user" or empty.
	Limit string `json:"limit"`
	// ScreenFPS counts the frames of a shared screen. The other video fields are the camera's.
	ScreenFPS float64 `json:"screen_fps"`
}

// ReceiveStats is what comes from a peer.
type ReceiveStats struct {
	FPS    float64 `json:"fps"`
	Width  int     `json:"width"`
	Height int     `json:"height"`
	Codec  string  `json:"codec"`
	Kbps   float64 `json:"kbps"`
	// Repaired counts packets that came by retransmission or were recovered by FEC.
	Repaired uint64 `json:"repaired"`
	// AudioDelay is the playout delay, and Concealed all the audio that PLC had to make up.
	AudioDelay float64 `json:"sound_delay_ms"`
	Concealed  float64 `json:"concealed_ms"`
	// ScreenFPS is as in SendStats.
	ScreenFPS float64 `json:"screen_fps"`
}

// ProcessStats is one row of the scheduler's table. Lane is negative for a non-real-time process.
type ProcessStats struct {
	Name         string  `json:"name"`
	Lane         int     `json:"lane"`
	X            int     `json:"x"`
	Y            float64 `json:"y_ms"`
	D            float64 `json:"d_ms"`
	ActualRate   float64 `json:"events_per_second"`
	Cost         float64 `json:"cost_ms"`
	MeasuredCost float64 `json:"measured_cost_ms"`
	ResponseP50  float64 `json:"response_p50_ms"`
	ResponseP95  float64 `json:"response_p95_ms"`
	ResponseP99  float64 `json:"response_p99_ms"`
	Events       uint64  `json:"events"`
	Misses       uint64  `json:"misses"`
	Overflows    uint64  `json:"overflows"`
}
