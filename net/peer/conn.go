package peer

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/pion/interceptor"
	"github.com/pion/webrtc/v4"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/net/signal"
	"github.com/confer-rtc/confer/net/stream"
)

// maxCandidates bounds the candidates of each end. Later ones are ignored.
const maxCandidates = 64

// Config describes a connection before it is negotiated.
type Config struct {
	// Send and Receive are the directions that this end allows, for audio and video alike.
	Send, Receive bool
	// Fingerprint pins the peer's DTLS fingerprint. If it is empty the description is trusted.
	Fingerprint string
	// Browser says that the peer may hide its addresses behind mDNS names, and expects less frequent TWCC feedback.
	Browser bool
	// Member says that the peer is a confer or its web page, and not a media server or a WHEP player, which may
	// be unable to switch payload types. It is then offered RED (RFC 2198), for audio and for ULPFEC.
	Member bool
	// Stereo says that this end sends two channels, and would like two.
	Stereo bool
	// Screen adds a second video section, for a screen share. If the peer has one too, it becomes the second video track.
	Screen bool
	// Codecs is the video codecs that this end has besides VP8.
	Codecs  codec.Offer
	Servers []signal.ICEServer
	// Reached is the address at which signalling found the peer. It is tried as an ICE candidate, which gets media
	// through a forwarded port or a TCP tunnel that the peer does not know about.
	Reached netip.AddrPort
	// Detoured says that an earlier connection to this peer found no direct path, so that this one
	// need not wait long for one.
	Detoured bool
	// Candidate and Connected are called from the connection's own goroutine, which Close waits for.
	Candidate func(string)
	Connected func()
}

// isConfer reports whether the caller has described the peer as another confer. SDP cannot tell: a confer, a
// browser and a media server all write minptime=10.
func (c Config) isConfer() bool { return c.Member && !c.Browser }

// udpHeadStart is how long direct UDP is tried alone, before TCP and TURN. pion stays with the first candidate pair
// that it nominates, and one lost check must not put a call on a worse one.
func (c Config) udpHeadStart() time.Duration {
	if c.Detoured {
		return 300 * time.Millisecond
	}
	return time.Second
}

// Conn is a connection to one peer. It is negotiated once, by Offer and Accept or by Answer. Call those,
// AddCandidate and the ICE restart methods from one goroutine.
type Conn struct {
	network    *Network
	config     Config
	pc         *webrtc.PeerConnection
	parameters stream.Parameters
	path       path
	in         inbound
	out        outbound

	remoteCandidates int
	gathered         chan string
	negotiated       chan struct{}
	connected        chan struct{}
	closed           chan struct{}
	closeOnce        sync.Once
	running          sync.WaitGroup
}

// NewConn prepares a connection. Its owner must call Close.
func (n *Network) NewConn(config Config) (*Conn, error) {
	c := &Conn{
		network: n, config: config, gathered: make(chan string, maxCandidates),
		negotiated: make(chan struct{}), connected: make(chan struct{}), closed: make(chan struct{}),
	}
	c.path.lease, c.path.wantCheck = consentTime, make(chan struct{}, 1)
	c.in = inbound{path: &c.path, wantRTP: config.Receive, closed: c.closed, sources: map[uint32]bool{}, tooManySources: make(chan struct{})}
	c.out.queue = make(chan queuedPacket, sendQueueSize)
	media, err := mediaEngine(config)
	if err != nil {
		return nil, err
	}
	settings := n.settings(config)
	if dialer, needed := newTURNDialer(config.Servers, c.closed); needed {
		settings.SetICEProxyDialer(dialer)
	}
	settings.BufferFactory = c.in.newTap
	settings.SetICEBindingRequestHandler(c.path.onBindingRequest)
	api := webrtc.NewAPI(webrtc.WithMediaEngine(media), webrtc.WithSettingEngine(settings), webrtc.WithInterceptorRegistry(&interceptor.Registry{}))
	c.pc, err = api.NewPeerConnection(webrtc.Configuration{
		Certificates: []webrtc.Certificate{n.certificate}, ICEServers: iceServers(config.Servers), BundlePolicy: webrtc.BundlePolicyMaxBundle,
	})
	if err != nil {
		return nil, err
	}
	c.pc.SCTP().Transport().ICETransport().OnSelectedCandidatePairChange(c.path.onSelected)
	c.pc.SCTP().Transport().OnStateChange(func(state webrtc.DTLSTransportState) {
		if state == webrtc.DTLSTransportStateClosed {
			c.path.end()
		}
	})
	c.pc.OnICECandidate(c.onCandidate)
	connect := sync.OnceFunc(func() { close(c.connected) })
	c.pc.OnConnectionStateChange(func(state webrtc.PeerConnectionState) {
		if state == webrtc.PeerConnectionStateConnected {
			c.path.hear(time.Now())
			connect()
		}
	})
	cname := signal.NewSecret()
	audio, audioErr := c.addMedia(opus, "audio", "audio", cname)
	c.parameters.Audio = []stream.AudioTrack{{Track: stream.Track{SSRC: uint32(audio.SSRC), CNAME: cname}}}
	if err = cmp.Or(audioErr, c.addVideo("video", cname)); err == nil && config.Screen {
		// With the same CNAME, a browser would delay the audio to keep it in sync with a slow screen share.
		err = c.addVideo("screen", signal.NewSecret())
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// addVideo adds a media section, and a track with its SSRCs.
func (c *Conn) addVideo(id, cname string) error {
	video, err := c.addMedia(vp8, "video", id, cname)
	c.parameters.Video = append(c.parameters.Video, stream.VideoTrack{
		Track: stream.Track{SSRC: uint32(video.SSRC), CNAME: cname}, RTXSSRC: uint32(video.RTX.SSRC), FlexFECSSRC: uint32(video.FEC.SSRC),
	})
	return err
}

func (c *Conn) addMedia(capability webrtc.RTPCodecCapability, kind, id, cname string) (sources webrtc.RTPCodingParameters, err error) {
	if !c.config.Send {
		_, err := c.pc.AddTransceiverFromKind(webrtc.NewRTPCodecType(kind), webrtc.RTPTransceiverInit{Direction: webrtc.RTPTransceiverDirectionRecvonly})
		return webrtc.RTPCodingParameters{SSRC: webrtc.SSRC(rand.Uint32() | 1)}, err // RTCP feedback needs a sender SSRC
	}
	direction := webrtc.RTPTransceiverDirectionSendonly
	if c.config.Receive {
		direction = webrtc.RTPTransceiverDirectionSendrecv
	}
	static, err := webrtc.NewTrackLocalStaticRTP(capability, id, cname) // pion announces the stream id as the CNAME
	if err != nil {
		return sources, err
	}
	transceiver, err := c.pc.AddTransceiverFromTrack(track{static, &c.out}, webrtc.RTPTransceiverInit{Direction: direction})
	if err != nil {
		return sources, err
	}
	return transceiver.Sender().GetParameters().Encodings[0].RTPCodingParameters, nil
}

// run trickles this end's candidates and reports the connection. It also writes the packets for a TCP or TURN path,
// where a write may block.
func (c *Conn) run() {
	announce := func(protocol string) {
		for _, candidate := range c.network.hostCandidates(protocol) {
			c.config.Candidate(candidate)
		}
	}
	tryReached := func(protocol string) {
		if c.config.Reached.IsValid() {
			_ = c.pc.AddICECandidate(webrtc.ICECandidateInit{Candidate: candidate(protocol, c.config.Reached, 0)}) // it may be unusable
		}
	}
	announce("udp")
	var fallback <-chan time.Time
	var connected chan struct{}
	negotiated := c.negotiated
	for {
		select {
		case candidate := <-c.gathered:
			c.config.Candidate(candidate)
		case <-negotiated:
			negotiated, connected, fallback = nil, c.connected, time.After(c.config.udpHeadStart())
			tryReached("udp")
		case <-fallback:
			if !c.path.chosen() {
				announce("tcp")
				tryReached("tcp")
			}
		case <-connected:
			connected = nil
			c.config.Connected()
		case p := <-c.out.queue:
			c.writeQueued(p)
		case <-c.in.tooManySources:
			_ = c.pc.Close() // the owner sees that from Ended
			return
		case <-c.closed:
			return
		}
	}
}

// Parameters is what the offer and answer negotiated.
func (c *Conn) Parameters() stream.Parameters { return c.parameters }

// Heard is when the peer last showed that the path works.
func (c *Conn) Heard() time.Time { return c.path.lastHeard() }

// Route names the kind of path in use: "udp", "tcp" or "turn".
func (c *Conn) Route() string { return c.path.route() }

// Close ends the connection, and may be called again.
func (c *Conn) Close() {
	c.closeOnce.Do(func() {
		close(c.closed)
		_ = c.pc.GracefulClose() // fails only to tell a peer that is out of reach
		c.running.Wait()
	})
}

// Ended reports whether the connection is over for good: the peer has closed DTLS or broken a
// limit, maxWithheld packets were dropped, or Close was called. Nothing more is sent, and the owner must still call Close.
func (c *Conn) Ended() bool {
	c.path.mu.Lock()
	defer c.path.mu.Unlock()
	return c.path.ended
}
