package peer

import (
	"errors"
	"slices"

	"github.com/pion/sdp/v3"
	"github.com/pion/webrtc/v4"
)

// OfferRestart begins an ICE restart, and returns a description with this end's new credentials. DTLS and the
// negotiated parameters are kept. Until a new pair is selected nothing is sent, and Route is empty.
// Only WHIP and WHEP restart ICE. Members of a call get a new connection, in net/mesh/pair.go.
func (c *Conn) OfferRestart() (string, error) {
	c.resetICE()
	offer, err := c.pc.CreateOffer(&webrtc.OfferOptions{ICERestart: true})
	if err != nil {
		return "", err
	}
	return c.localSDP(offer), c.pc.SetLocalDescription(offer)
}

// AcceptRestart takes the credentials that the peer gave in reply to OfferRestart.
func (c *Conn) AcceptRestart(ufrag, password string) error {
	return c.setCredentials(webrtc.SDPTypeAnswer, ufrag, password)
}

// AnswerRestart follows the peer's ICE restart, and returns a description with this end's new
// credentials.
func (c *Conn) AnswerRestart(ufrag, password string) (string, error) {
	c.resetICE()
	if err := c.setCredentials(webrtc.SDPTypeOffer, ufrag, password); err != nil {
		return "", err
	}
	answer, err := c.pc.CreateAnswer(nil)
	if err != nil {
		return "", err
	}
	return c.localSDP(answer), c.pc.SetLocalDescription(answer)
}

func (c *Conn) resetICE() {
	c.remoteCandidates = 0
	c.path.restart()
}

// setCredentials gives pion the peer's description again, with other credentials and no candidates.
// Nothing else in it can change, and so neither can the certificate.
func (c *Conn) setCredentials(kind webrtc.SDPType, ufrag, password string) error {
	remote := c.pc.RemoteDescription()
	if remote == nil {
		return errors.New("ICE cannot restart before the peer has described itself")
	}
	var description sdp.SessionDescription
	if err := description.UnmarshalString(remote.SDP); err != nil {
		return err
	}
	stale := func(a sdp.Attribute) bool {
		return slices.Contains([]string{"ice-ufrag", "ice-pwd", sdp.AttrKeyCandidate, sdp.AttrKeyEndOfCandidates}, a.Key)
	}
	description.Attributes = slices.DeleteFunc(description.Attributes, stale)
	for _, media := range description.MediaDescriptions {
		media.Attributes = slices.DeleteFunc(media.Attributes, stale)
		media.WithICECredentials(ufrag, password)
	}
	return c.applyRemote(kind, &description)
}
