package signal

import (
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

// handshakeTimeout bounds the wait for each message before the call.
const handshakeTimeout = 10 * time.Second

// ErrOtherHost is the error for a host that cannot prove the key in the link.
var ErrOtherHost = errors.New("the machine that answered is not the host that made this link: ask the host for the current link")

// ErrOldGuest is the error for a guest who has the link, but whose version lacks encryption, a pass or the Revision.
var ErrOldGuest = fmt.Errorf("a guest's confer is too old: %w", wrongVersion)

var fingerprintPattern = regexp.MustCompile(`^sha-256 [0-9A-F]{2}(:[0-9A-F]{2}){31}$`)

func lines(parts ...string) []byte { return []byte(strings.Join(parts, "\n") + "\n") }

func prove(secret string, text []byte) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write(text)
	return hex.EncodeToString(mac.Sum(nil))
}

func proves(proof, secret string, text []byte) bool { return SameSecret(proof, prove(secret, text)) }

// SameSecret compares in constant time.
func SameSecret(a, b string) bool { return hmac.Equal([]byte(a), []byte(b)) }

func hostText(challenge Message) []byte {
	return lines("confer 1 host", challenge.Challenge, challenge.Fingerprint, base64.StdEncoding.EncodeToString(challenge.Share))
}

func guestText(challenge string, proof Message) []byte {
	return lines("confer 1 guest", challenge, string(proof.Role), proof.Fingerprint, base64.StdEncoding.EncodeToString(proof.Share))
}

// expect receives a message of one of the given types, and turns a refusal into its error.
func (s *Socket) expect(want ...Type) (Message, error) {
	m, err := s.Receive(handshakeTimeout)
	versioned := m.Type == challengeType || m.Type == proofType || m.Type == registerType
	switch {
	case err != nil:
		return m, err
	case m.Type == Refused:
		return m, m.Reason
	case !slices.Contains(want, m.Type):
		return m, errMalformed
	case versioned && m.Version != version:
		return m, wrongVersion
	}
	return m, nil
}

// Greeter is the host's side of the handshake.
type Greeter struct {
	Identity    ed25519.PrivateKey
	Fingerprint string
	// Invite and Watch are the two secrets.
	Invite, Watch string
	// Elsewhere has the secrets of the host's other rooms. A guest who proves one is told Absent, and so keeps waiting.
	Elsewhere []string
}

// Greet challenges a guest. It returns the guest as a Member without an id, and its first message, which is a
// Join or a Peek. If the error is a Refusal, the caller must send it.
func (g *Greeter) Greet(s *Socket) (guest Member, join Message, err error) {
	own, err := newShare()
	if err != nil {
		return guest, join, err
	}
	challenge := Message{
		Type: challengeType, Version: version, Challenge: NewSecret(), Fingerprint: g.Fingerprint,
		Key: g.Identity.Public().(ed25519.PublicKey), Share: own.PublicKey().Bytes(),
	}
	challenge.Signature = ed25519.Sign(g.Identity, hostText(challenge))
	s.Send(challenge)

	proof, err := s.expect(proofType)
	if err != nil {
		return guest, join, err
	}
	text := guestText(challenge.Challenge, proof)
	invited, watching := proves(proof.Proof, g.Invite, text), proves(proof.Proof, g.Watch, text)
	allowed := proof.Role == Participant && invited || proof.Role == Watcher && (invited || watching)
	if !allowed && slices.ContainsFunc(g.Elsewhere, func(secret string) bool { return proves(proof.Proof, secret, text) }) {
		return guest, join, Absent
	}
	if !allowed || !fingerprintPattern.MatchString(proof.Fingerprint) {
		return guest, join, WrongLink
	}
	if len(proof.Share) == 0 {
		return guest, join, ErrOldGuest
	}
	if err := s.startSealing(own, proof.Share, challenge.Challenge, toGuest, toHost); err != nil {
		return guest, join, err
	}
	if join, err = s.expect(Join, Peek); err == nil && join.Type == Join && (join.Revision < Revision || join.Pass == "") {
		err = ErrOldGuest
	}
	return Member{
		Name: CleanName(join.Name), Role: proof.Role, Browser: join.Browser, Revision: Revision, Fingerprint: proof.Fingerprint, State: join.State,
	}, join, err
}

// Enter is a native guest's side of the handshake. It sends a Join or a Peek, and returns the host's answer:
// a Welcome, an About, or Waiting with the fingerprint that the welcome must list.
func Enter(s *Socket, link Link, fingerprint string, join Message) (Message, error) {
	challenge, err := s.expect(challengeType)
	if err != nil {
		return Message{}, err
	}
	if len(challenge.Key) != ed25519.PublicKeySize || Digest(challenge.Key) != link.Host ||
		!ed25519.Verify(challenge.Key, hostText(challenge), challenge.Signature) {
		return Message{}, ErrOtherHost
	}
	own, err := newShare()
	if err != nil {
		return Message{}, err
	}
	proof := Message{Type: proofType, Version: version, Role: Participant, Fingerprint: fingerprint, Share: own.PublicKey().Bytes()}
	if link.Watch {
		proof.Role = Watcher
	}
	proof.Proof = prove(link.Secret, guestText(challenge.Challenge, proof))
	s.Send(proof)
	if err := s.startSealing(own, challenge.Share, challenge.Challenge, toHost, toGuest); err != nil {
		return Message{}, err
	}
	s.Send(join)
	answer, err := s.expect(Welcome, Waiting, About)
	switch answer.Fingerprint = challenge.Fingerprint; {
	case err != nil || answer.Type != Welcome:
	case !answer.Lists(challenge.Fingerprint):
		err = ErrOtherHost
	case answer.Revision < Revision:
		s.Send(Message{Type: Bye})
		err = OldHost
	}
	return answer, err
}

// Lists reports whether one of the message's members has the fingerprint.
func (m Message) Lists(fingerprint string) bool {
	return slices.ContainsFunc(m.Members, func(member Member) bool { return member.Fingerprint == fingerprint })
}

// Dismiss closes a socket whose handshake failed, with the reason if there is one to give.
func (s *Socket) Dismiss(err error) {
	if reason, ok := errors.AsType[Refusal](err); ok {
		s.Refuse(reason)
	}
	s.Close()
}
