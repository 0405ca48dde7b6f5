package peer

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pion/sdp/v3"
	"github.com/pion/webrtc/v4"
)

// Offer starts the negotiation.
func (c *Conn) Offer() (string, error) {
	offer, err := c.pc.CreateOffer(nil)
	if err != nil {
		return "", err
	}
	return c.localSDP(offer), c.setLocal(offer)
}

// Accept takes the answer to Offer.
func (c *Conn) Accept(answer string) error {
	if err := c.setRemote(webrtc.SDPTypeAnswer, answer); err != nil {
		return err
	}
	return c.finishNegotiation()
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
	if err := c.setLocal(answer); err != nil {
		return "", err
	}
	return c.localSDP(answer), c.finishNegotiation()
}

// localSDP is this end's description, with the codec order and the Opus parameters that pion cannot be told to
// write.
func (c *Conn) localSDP(local webrtc.SessionDescription) string {
	text := listFirst(local.SDP, c.config.firstCodec())
	if c.config.Stereo {
		return withStereo(text)
	}
	return text
}

func (c *Conn) setLocal(local webrtc.SessionDescription) error {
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
	c.boundCandidates(&description)
	return c.applyRemote(kind, &description)
}

func (c *Conn) applyRemote(kind webrtc.SDPType, description *sdp.SessionDescription) error {
	text, err := description.Marshal()
	if err != nil {
		return err
	}
	return c.pc.SetRemoteDescription(webrtc.SessionDescription{Type: kind, SDP: string(text)})
}

func (c *Conn) finishNegotiation() error {
	var local, remote sdp.SessionDescription
	if err := errors.Join(local.UnmarshalString(c.localSDP(*c.pc.LocalDescription())), remote.UnmarshalString(c.pc.RemoteDescription().SDP)); err != nil {
		return err
	}
	p := readParameters(c.parameters, &local, &remote, c.pc.LocalDescription().Type == webrtc.SDPTypeAnswer)
	p.QuickFeedback, p.OneFormat, p.ShortAudio = !c.config.Browser, !c.config.Member, c.config.isConfer()
	if c.parameters = p; p.Audio[0].PayloadType == 0 && len(p.Video[0].Formats) == 0 {
		return errors.New("the peer has neither Opus nor a codec for pictures that this end has")
	}
	close(c.negotiated)
	return nil
}

// checkFingerprint insists that every fingerprint in a description is the pinned one, so that it
// does not matter which of them DTLS uses.
func checkFingerprint(description *sdp.SessionDescription, pinned string) error {
	attributes := slices.Clone(description.Attributes)
	for _, media := range description.MediaDescriptions {
		attributes = append(attributes, media.Attributes...)
	}
	found := values(attributes, "fingerprint")
	if len(found) == 0 || slices.ContainsFunc(found, func(v string) bool { return !strings.EqualFold(v, pinned) }) {
		return errors.New("the peer's certificate is not the one that it proved")
	}
	return nil
}
