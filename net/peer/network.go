// Package peer is one WebRTC connection: SDP offer and answer, ICE with consent freshness and restart, and
// DTLS-SRTP, all through pion. RTP and RTCP pass through unchanged, and package stream interprets them.
package peer

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/pion/dtls/v3"
	"github.com/pion/ice/v4"
	"github.com/pion/logging"
	"github.com/pion/webrtc/v4"

	"github.com/confer-rtc/confer/net/port"
)

const (
	keepalive = time.Second
	// replayWindow is SRTP's, in packets. It is wide, so that a late packet is still accepted after a long burst.
	replayWindow = 4096
)

// Quiet keeps pion's log off the terminal.
var Quiet = &logging.DefaultLoggerFactory{Writer: io.Discard, DefaultLogLevel: logging.LogLevelDisabled}

// Sockets is what a Network runs on.
type Sockets struct {
	UDP *port.Socket
	// Wrap, if set, puts something between pion and the UDP socket.
	Wrap func(net.PacketConn) net.PacketConn
	// TCP, if set, yields ICE connections to the same port number.
	TCP    net.Listener
	Public port.Public
}

// Network is what the connections of one end share: a port and a DTLS certificate.
type Network struct {
	sockets     Sockets
	udp         udpMux
	tcp         ice.TCPMux
	certificate webrtc.Certificate
	fingerprint string
}

// NewNetwork takes over the sockets, even if it fails.
func NewNetwork(sockets Sockets) (*Network, error) {
	n := &Network{sockets: sockets}
	if err := n.makeCertificate(); err != nil {
		_ = sockets.UDP.Close()
		return nil, err
	}
	var udp net.PacketConn = sockets.UDP
	if sockets.Wrap != nil {
		udp = sockets.Wrap(udp)
	}
	log := Quiet.NewLogger("ice")
	n.udp = udpMux{ice.NewUDPMuxDefault(ice.UDPMuxParams{UDPConn: udp, Logger: log}), sockets.UDP}
	if sockets.TCP != nil {
		n.tcp = ice.NewTCPMuxDefault(ice.TCPMuxParams{
			Listener: loopbackListener{sockets.TCP}, Logger: log,
			ReadBufferSize:       64,      // packets; the reader waits
			WriteBufferSize:      1 << 20, // bytes; the newest is dropped
			FirstStunBindTimeout: 10 * time.Second, AliveDurationForConnFromStun: 10 * time.Second,
		})
	}
	return n, nil
}

func (n *Network) makeCertificate() error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	// pion's own certificate lasts a month, and a host may wait for longer.
	certificate, err := webrtc.NewCertificate(key, certificateTemplate(time.Now()))
	if err != nil {
		return err
	}
	prints, err := certificate.GetFingerprints()
	if err != nil {
		return err
	}
	n.certificate, n.fingerprint = *certificate, prints[0].Algorithm+" "+strings.ToUpper(prints[0].Value)
	return nil
}

func certificateTemplate(now time.Time) x509.Certificate {
	return x509.Certificate{Subject: pkix.Name{CommonName: "confer"}, NotBefore: now.AddDate(0, 0, -1), NotAfter: now.AddDate(10, 0, 0)}
}

// Fingerprint is that of this end's DTLS certificate, as SDP writes it.
func (n *Network) Fingerprint() string { return n.fingerprint }

// OnLoopback reports whether this end has no other address.
func (n *Network) OnLoopback() bool { return n.sockets.UDP.Addresses()[0].IsLoopback() }

// Close closes the sockets. Close the connections first.
func (n *Network) Close() {
	_ = n.udp.Close() // nothing is lost with a socket
	if n.tcp != nil {
		_ = n.tcp.Close()
	}
}

func (n *Network) settings(config Config) webrtc.SettingEngine {
	s := webrtc.SettingEngine{LoggerFactory: Quiet}
	s.SetICEUDPMux(n.udp)
	if n.tcp != nil {
		s.SetICETCPMux(n.tcp)
	}
	s.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeUDP4, webrtc.NetworkTypeUDP6, webrtc.NetworkTypeTCP4, webrtc.NetworkTypeTCP6})
	s.SetIncludeLoopbackCandidate(true)
	bound := n.sockets.UDP.Bound().Addr()
	if bound.IsLoopback() {
		s.SetIPFilter(net.IP.IsLoopback)
	} else if !bound.IsUnspecified() {
		s.SetIPFilter(net.IP(bound.AsSlice()).Equal)
	}
	s.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	if config.Browser && !bound.IsLoopback() {
		s.SetICEMulticastDNSMode(ice.MulticastDNSModeQueryOnly)
	}
	// The owner of a connection decides when it is lost, by Heard.
	s.SetICETimeouts(time.Hour, time.Hour, keepalive)
	s.SetICEMaxBindingRequests(30) // 6 s of checks, for the other end's NAT to open
	s.SetSrflxAcceptanceMinWait(0)
	s.SetPrflxAcceptanceMinWait(0)
	s.SetRelayAcceptanceMinWait(config.udpHeadStart())

	s.SetDTLSInsecureSkipHelloVerify(true) // ICE has verified the address, so the cookie's round trip is saved
	s.SetDTLSRetransmissionInterval(400 * time.Millisecond)
	s.SetSRTPProtectionProfiles(dtls.SRTP_AEAD_AES_128_GCM, dtls.SRTP_AEAD_AES_256_GCM, dtls.SRTP_AES128_CM_HMAC_SHA1_80)
	s.SetSRTPReplayProtectionWindow(replayWindow)
	s.SetSRTCPReplayProtectionWindow(replayWindow)
	s.SetFireOnTrackBeforeFirstRTP(true) // or pion would wait for a packet that the tap has taken
	return s
}

// udpMux shows pion one local address for each IP version. Given more, pion reads the one socket
// from a goroutine for each, which reorders packets. hostCandidates tells the peer the rest.
type udpMux struct {
	*ice.UDPMuxDefault
	socket *port.Socket
}

func (m udpMux) GetListenAddresses() []net.Addr {
	addresses := m.socket.Addresses()
	if m.socket.Bound().Addr().IsUnspecified() {
		addresses = append(addresses, netip.AddrFrom4([4]byte{127, 0, 0, 1}), netip.IPv6Loopback())
	}
	var listed []net.Addr
	for _, family := range []func(netip.Addr) bool{netip.Addr.Is4, netip.Addr.Is6} {
		if i := slices.IndexFunc(addresses, family); i >= 0 {
			listed = append(listed, net.UDPAddrFromAddrPort(netip.AddrPortFrom(addresses[i], m.socket.Bound().Port())))
		}
	}
	return listed
}

// loopbackListener passes every loopback connection off as one on 127.0.0.1. pion has no TCP
// candidate for ::1, which is where a tunnel to "localhost" comes out.
type loopbackListener struct{ net.Listener }

func (l loopbackListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil && conn.LocalAddr().(*net.TCPAddr).IP.IsLoopback() {
		conn = loopbackConn{conn}
	}
	return conn, err
}

func (l loopbackListener) Addr() net.Addr {
	address := l.Listener.Addr()
	if address.(*net.TCPAddr).IP.IsLoopback() {
		return onLoopback(address)
	}
	return address
}

type loopbackConn struct{ net.Conn }

func (c loopbackConn) LocalAddr() net.Addr  { return onLoopback(c.Conn.LocalAddr()) }
func (c loopbackConn) RemoteAddr() net.Addr { return onLoopback(c.Conn.RemoteAddr()) }

func onLoopback(address net.Addr) net.Addr {
	return &net.TCPAddr{IP: net.IP{127, 0, 0, 1}, Port: address.(*net.TCPAddr).Port}
}
