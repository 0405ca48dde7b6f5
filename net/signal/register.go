package signal

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"net/http"
	"net/url"
	"strings"
)

// sealMark starts a claim whose holder must seal. The first release's proof covers the claim, so
// someone who hides a relay's share from the host cannot hide the mark from the relay.
const sealMark = "sealed-"

// NewClaim draws a claim that a relay accepts only on a sealed socket, if it can seal at all.
func NewClaim() string { return sealMark + NewSecret() }

func relayText(challenge, claim string) []byte { return lines("confer 1 relay", challenge, claim) }

// registerText is what a host proves under the token.
func registerText(challenge, register Message) []byte {
	if len(register.Share) == 0 {
		return relayText(challenge.Challenge, register.Claim)
	}
	encode := base64.StdEncoding.EncodeToString
	return lines("confer 1 sealed relay", challenge.Challenge, register.Claim, encode(challenge.Share), encode(register.Share))
}

// relaySalt puts the token into the keys, so that the first message to open proves the relay.
func relaySalt(challenge Message, token string) string { return challenge.Challenge + "\n" + token }

// Register asks a relay for the room Digest(claim), and returns the relay's ICE servers. If the
// socket is Sealed afterwards, the relay has proved the token too. That takes a NewClaim, and a relay
// later than the first release.
func Register(s *Socket, token, claim string) ([]ICEServer, error) {
	challenge, err := s.expect(challengeType)
	if err != nil {
		return nil, err
	}
	if strings.Contains(challenge.Challenge, "\n") { // it could pass for the start of an unmarked claim
		return nil, errMalformed
	}
	own, err := newShare()
	if err != nil {
		return nil, err
	}
	register := Message{Type: registerType, Version: version, Claim: claim}
	sealing := len(challenge.Share) > 0 && strings.HasPrefix(claim, sealMark)
	if sealing {
		register.Share = own.PublicKey().Bytes()
	}
	register.Proof = prove(token, registerText(challenge, register))
	s.Send(register)
	if sealing {
		if err := s.startSealing(own, challenge.Share, relaySalt(challenge, token), toRelay, fromRelay); err != nil {
			return nil, err
		}
	}
	accepted, err := s.expect(ICE)
	if errors.Is(err, errForged) {
		err = Unproved
	}
	return accepted.ICEServers, err
}

// CheckHost is the relay's side of Register, up to the acceptance. An error that is a Refusal is
// the caller's to send.
func CheckHost(s *Socket, token string) (room string, err error) {
	own, err := newShare()
	if err != nil {
		return "", err
	}
	challenge := Message{Type: challengeType, Version: version, Challenge: NewSecret(), Share: own.PublicKey().Bytes()}
	s.Send(challenge)
	register, err := s.expect(registerType)
	if err != nil {
		return "", err
	}
	sealing := len(register.Share) > 0
	// This comes first so that the answer tells a meddler nothing of the token.
	if sealing != strings.HasPrefix(register.Claim, sealMark) {
		return "", Unproved
	}
	if !proves(register.Proof, token, registerText(challenge, register)) {
		return "", WrongToken
	}
	if sealing {
		err = s.startSealing(own, register.Share, relaySalt(challenge, token), fromRelay, toRelay)
	}
	return Digest([]byte(register.Claim)), err
}

// NewKnock announces a guest to the host. To a sealed one it also gives a key for the answer.
func NewKnock(guest *Socket, sealed bool) Message {
	knock := Message{Type: Knock, Ticket: NewSecret(), Address: guest.Remote.Addr().String()}
	if sealed {
		knock.Key = make([]byte, 32)
		_, _ = rand.Read(knock.Key) // never fails
	}
	return knock
}

// DialAnswer opens the host's socket to the guest who knocked at the relay with that base address.
func DialAnswer(ctx context.Context, relay string, knock Message) (*Socket, error) {
	// A relay may repeat a knock, and the salt keeps the two answers from sharing a key.
	salt := NewSecret()
	s, err := Dial(ctx, relay+"/answer?"+url.Values{"ticket": {knock.Ticket}, "salt": {salt}}.Encode())
	if err == nil {
		s.startWrapping(knock.Key, salt, toRelay, fromRelay)
	}
	return s, err
}

// SpliceAnswer is Splice for the socket that DialAnswer opened with the request.
func SpliceAnswer(guest, host *Socket, knock Message, request *http.Request) {
	host.startWrapping(knock.Key, request.URL.Query().Get("salt"), fromRelay, toRelay)
	Splice(guest, host)
}

// startWrapping must come before any use of the socket. It does nothing without a key.
func (s *Socket) startWrapping(key []byte, salt, out, in string) {
	if len(key) > 0 {
		s.ws.SetReadLimit(maxMessage + wrapOverhead)
		s.wrapper, s.unwrapper = newSeal(key, salt, out), newSeal(key, salt, in)
	}
}
