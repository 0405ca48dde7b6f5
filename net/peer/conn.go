package peer

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/pion/interceptor"
	"github.com/pion/sdp/v3"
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
	// Fingerprint pins the peer's certificate. If it is empty the description is trusted.
	Fingerprint string
	// Browser says that the peer may hide its addresses behind .local names, and is used to slower feedback.
	Browser bool
	// Redundancy proposes RED (RFC 2198), for sound and for a browser's ULPFEC. It is not for a media
	// server, which may follow only one payload type.
	Redundancy bool
	// Stereo says that this end sends two channels, and would like two.
	Stereo bool
	// Screen adds a second section of video, for a shared screen. If the peer has it too, it is the terms' More.
	Screen bool
	// Codecs is what this end has beside VP8.
	Codecs  codec.Offer
	Servers []signal.ICEServer
	// Reached is where signalling found the peer. It is tried as a candidate, which gets media
	// through a forwarded port or a TCP tunnel that the peer does not know about.
	Reached netip.AddrPort
	// Detoured says that an earlier connection to this peer found no direct path, so that this one
	// need not wait long for one.
	Detoured bool
	// Candidate and Connected are called from the connection's own goroutine, which Close waits for.
	Candidate func(string)
	Connected func()
}

// headStart is how long direct UDP is tried alone, before TCP and TURN. pion stays with the first
// path that it nominates, and one lost check must not put a call on a worse one.
func (c Config) headStart() time.Duration {
	if c.Detoured {
		return 300 * time.Millisecond
	}
	return time.Second
}

// Conn is a connection to one peer. It is negotiated once, by Offer and Accept or by Answer, and
// those, AddCandidate and the methods of an ICE restart are for one goroutine.
type Conn struct {
	network *Network
	config  Config
	pc      *webrtc.PeerConnection
	terms   stream.Terms
	path    path
	in      inlet
	out     outlet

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
	c.in = inlet{path: &c.path, wantRTP: config.Receive, closed: c.closed, sources: map[uint32]bool{}, flooded: make(chan struct{})}
	c.out.queue = make(chan parcel, detourQueue)
	media, err := mediaEngine(config)
	if err != nil {
		return nil, err
	}
	settings := n.settings(config)
	if dialer, needed := newTURNDialer(config.Servers, c.closed); needed {
		settings.SetICEProxyDialer(dialer)
	}
	settings.BufferFactory = c.in.newTap
	settings.SetICEBindingRequestHandler(c.path.checked)
	api := webrtc.NewAPI(webrtc.WithMediaEngine(media), webrtc.WithSettingEngine(settings), webrtc.WithInterceptorRegistry(&interceptor.Registry{}))
	c.pc, err = api.NewPeerConnection(webrtc.Configuration{
		Certificates: []webrtc.Certificate{n.certificate}, ICEServers: iceServers(config.Servers), BundlePolicy: webrtc.BundlePolicyMaxBundle,
	})
	if err != nil {
		return nil, err
	}
	c.pc.SCTP().Transport().ICETransport().OnSelectedCandidatePairChange(c.path.selected)
	c.pc.SCTP().Transport().OnStateChange(func(state webrtc.DTLSTransportState) {
		if state == webrtc.DTLSTransportStateClosed {
			c.path.end()
		}
	})
	c.pc.OnICECandidate(c.found)
	connect := sync.OnceFunc(func() { close(c.connected) })
	c.pc.OnConnectionStateChange(func(state webrtc.PeerConnectionState) {
		if state == webrtc.PeerConnectionStateConnected {
			c.path.hear(time.Now())
			connect()
		}
	})
	c.terms.CNAME = signal.NewSecret()
	audio, audioErr := c.addMedia(opus, "audio", "audio", c.terms.CNAME)
	c.terms.Audio.SSRC = uint32(audio.SSRC)
	if err = cmp.Or(audioErr, c.addVideo(&c.terms, "video")); err == nil && config.Screen {
		// A browser would hold the sound back for a slow picture of the same stream.
		c.terms.More = &stream.Terms{CNAME: signal.NewSecret()}
		err = c.addVideo(c.terms.More, "screen")
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// addVideo notes the section's SSRCs in own.
func (c *Conn) addVideo(own *stream.Terms, id string) error {
	video, err := c.addMedia(vp8, "video", id, own.CNAME)
	own.Video.SSRC, own.RepairSSRC, own.ParitySSRC = uint32(video.SSRC), uint32(video.RTX.SSRC), uint32(video.FEC.SSRC)
	return err
}

func (c *Conn) addMedia(capability webrtc.RTPCodecCapability, kind, id, cname string) (sources webrtc.RTPCodingParameters, err error) {
	if !c.config.Send {
		_, err := c.pc.AddTransceiverFromKind(webrtc.NewRTPCodecType(kind), webrtc.RTPTransceiverInit{Direction: webrtc.RTPTransceiverDirectionRecvonly})
		return webrtc.RTPCodingParameters{SSRC: webrtc.SSRC(rand.Uint32() | 1)}, err // feedback still needs a sender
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

// found takes the candidates that STUN and TURN servers give.
func (c *Conn) found(candidate *webrtc.ICECandidate) {
	if candidate == nil || candidate.Typ == webrtc.ICECandidateTypeHost {
		return
	}
	select {
	case c.gathered <- candidate.ToJSON().Candidate:
	default:
	}
}

// describe is the text of this end's description, with what pion cannot be made to say.
func (c *Conn) describe(local webrtc.SessionDescription) string {
	text := listFirst(local.SDP, c.config.firstCodec())
	if c.config.Stereo {
		return withStereo(text)
	}
	return text
}

// Offer starts the negotiation.
func (c *Conn) Offer() (string, error) {
	offer, err := c.pc.CreateOffer(nil)
	if err != nil {
		return "", err
	}
	return c.describe(offer), c.begin(offer)
}

// Accept takes the answer to Offer.
func (c *Conn) Accept(answer string) error {
	if err := c.setRemote(webrtc.SDPTypeAnswer, answer); err != nil {
		return err
	}
	return c.settle()
}

// Answer replies to the peer's offer.
func (c *Conn) Answer(offer string) (string, error) {
	if err := c.setRemote(webrtc.SDPTypeOffer, offer); err != nil {
		return "", err
	}
	answer, err := c.pc.CreateAnswer(nil)
	if err != nil {
		return "", err
	}
	if err := c.begin(answer); err != nil {
		return "", err
	}
	return c.describe(answer), c.settle()
}

func (c *Conn) begin(local webrtc.SessionDescription) error {
	if err := c.pc.SetLocalDescription(local); err != nil {
		return err
	}
	c.running.Go(c.run)
	c.running.Go(c.keepConsent)
	return nil
}

func (c *Conn) setRemote(kind webrtc.SDPType, text string) error {
	if c.pc.RemoteDescription() != nil {
		return errors.New("the peer described itself twice")
	}
	var description sdp.SessionDescription
	if err := description.UnmarshalString(text); err != nil {
		return fmt.Errorf("the peer's description is not SDP: %w", err)
	}
	if len(description.MediaDescriptions) > 4 {
		return errors.New("the peer's description has more than four media sections")
	}
	if c.config.Fingerprint != "" {
		if err := checkFingerprint(&description, c.config.Fingerprint); err != nil {
			return err
		}
	}
	bounded, err := c.boundCandidates(&description).Marshal()
	if err != nil {
		return err
	}
	return c.pc.SetRemoteDescription(webrtc.SessionDescription{Type: kind, SDP: string(bounded)})
}

func (c *Conn) settle() error {
	var local, remote sdp.SessionDescription
	if err := errors.Join(local.UnmarshalString(c.describe(*c.pc.LocalDescription())), remote.UnmarshalString(c.pc.RemoteDescription().SDP)); err != nil {
		return err
	}
	c.terms = readTerms(c.terms, &local, &remote, c.pc.LocalDescription().Type == webrtc.SDPTypeAnswer)
	c.terms.QuickFeedback, c.terms.OneFormat = !c.config.Browser, !c.config.Redundancy
	c.terms.ShortSound = !c.config.Browser && c.config.Fingerprint != "" // another confer, and no media server
	if c.terms.Audio.PayloadType == 0 && c.terms.Video.PayloadType == 0 {
		return errors.New("the peer has neither Opus nor a codec for pictures that this end has")
	}
	close(c.negotiated)
	return nil
}

// AddCandidate takes one of the peer's candidates. One that cannot be used is ignored.
func (c *Conn) AddCandidate(candidate string) {
	if c.remoteCandidates++; c.remoteCandidates <= maxCandidates && candidate != "" {
		_ = c.pc.AddICECandidate(webrtc.ICECandidateInit{Candidate: candidate})
	}
}

// run announces candidates until the connection is made, and then writes what cannot be written
// without waiting.
func (c *Conn) run() {
	announce := func(protocol string) {
		for _, candidate := range c.network.hostCandidates(protocol) {
			c.config.Candidate(candidate)
		}
	}
	tryReached := func(protocol string) {
		if c.config.Reached.IsValid() {
			_ = c.pc.AddICECandidate(webrtc.ICECandidateInit{Candidate: candidate(protocol, c.config.Reached, 0)}) // only a guess
		}
	}
	announce("udp")
	var detour <-chan time.Time
	var connected chan struct{}
	negotiated := c.negotiated
	for {
		select {
		case candidate := <-c.gathered:
			c.config.Candidate(candidate)
		case <-negotiated:
			negotiated, connected, detour = nil, c.connected, time.After(c.config.headStart())
			tryReached("udp")
		case <-detour:
			if !c.path.chosen() {
				announce("tcp")
				tryReached("tcp")
			}
		case <-connected:
			connected = nil
			c.config.Connected()
		case p := <-c.out.queue:
			c.writeParcel(p)
		case <-c.in.flooded:
			_ = c.pc.Close() // the owner finds it ended
			return
		case <-c.closed:
			return
		}
	}
}

// Terms is what offer and answer settled.
func (c *Conn) Terms() stream.Terms { return c.terms }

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
