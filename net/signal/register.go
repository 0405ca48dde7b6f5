package signal

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"net/http"
	"net/url"
)

// NewClaim draws the secret that holds a host's room at a relay. Relays of 0.2 demand the prefix.
func NewClaim() string { return "sealed-" + NewSecret() }

// registerText is the input of the HMAC by which a host proves that it knows the relay's token.
func registerText(challenge, register Message) []byte {
	encode := base64.StdEncoding.EncodeToString
	return lines("confer 1 sealed relay", challenge.Challenge, register.Claim, encode(challenge.Share), encode(register.Share))
}

// relaySalt makes the keys depend on the token, so that a message which decrypts proves that the relay knows it too.
func relaySalt(challenge Message, token string) string { return challenge.Challenge + "\n" + token }

// Register asks a relay for the room Digest(claim), and returns the relay's ICE servers once it has
// proved the token too.
func Register(s *Socket, token, claim string) ([]ICEServer, error) {
	challenge, err := s.expect(challengeType)
	if err != nil {
		return nil, err
	}
	if len(challenge.Share) == 0 {
		return nil, oldRelay
	}
	own, err := newShare()
	if err != nil {
		return nil, err
	}
	register := Message{Type: registerType, Version: version, Claim: claim, Share: own.PublicKey().Bytes()}
	register.Proof = prove(token, registerText(challenge, register))
	s.Send(register)
	if err := s.startSealing(own, challenge.Share, relaySalt(challenge, token), toRelay, fromRelay); err != nil {
		return nil, err
	}
	accepted, err := s.expect(ICE)
	if errors.Is(err, errForged) {
		err = Unproved
	}
	return accepted.ICEServers, err
}

// CheckHost is the relay's side of Register, up to the acceptance. If the error is a Refusal, the
// caller must send it.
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
	if len(register.Share) == 0 {
		return "", wrongVersion
	}
	if !proves(register.Proof, token, registerText(challenge, register)) {
		return "", WrongToken
	}
	return Digest([]byte(register.Claim)), s.startSealing(own, register.Share, relaySalt(challenge, token), fromRelay, toRelay)
}

// NewKnock announces a guest to the host, with a key for the answer.
func NewKnock(guest *Socket) Message {
	knock := Message{Type: Knock, Ticket: NewSecret(), Address: guest.Remote.Addr().String(), Key: make([]byte, 32)}
	_, _ = rand.Read(knock.Key) // never fails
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

// startWrapping must come before any use of the socket.
func (s *Socket) startWrapping(key []byte, salt, out, in string) {
	s.ws.SetReadLimit(maxMessage + wrapOverhead)
	s.wrapper, s.unwrapper = newSeal(key, salt, out), newSeal(key, salt, in)
}
