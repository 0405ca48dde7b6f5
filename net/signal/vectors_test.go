package signal

import (
	"bytes"
	"crypto/ecdh"
	"encoding/base64"
	"encoding/hex"
	"testing"
)

// Two ends of one build agree whatever the format is, so these values hold version 1 still. They
// were worked out from docs/protocol.md with Node's crypto module.
func TestVersion1Vectors(t *testing.T) {
	const shareText = "zo060cy2M+x7cMF4FKXHbs0CloUFDTRHRboFhw5YfVk="
	share, _ := base64.StdEncoding.DecodeString(shareText)
	own, _ := ecdh.X25519().NewPrivateKey(bytes.Repeat([]byte{1}, 32))
	var s Socket
	if err := s.startSealing(own, share, "challenge", toHost, toGuest); err != nil {
		t.Fatal(err)
	}
	sealed := func(with *seal) string { return hex.EncodeToString(with.close([]byte("{}"))) }
	m := Message{Challenge: "challenge", Role: Watcher, Fingerprint: "print", Share: share}
	for _, c := range []struct{ what, got, want string }{
		{"the first message to the host", sealed(s.sealer), "494b22f5c34ea4c3eec01d8eeb656f330251"},
		{"the second", sealed(s.sealer), "5ca438914cde6f744a06732c81ca4b7343d1"},
		{"the first to the guest", sealed(s.opener), "1ec227d1017df093d92866e2fbe1b0f5b4de"},
		{"what the host signs", string(hostText(m)), "confer 1 host\nchallenge\nprint\n" + shareText + "\n"},
		{"a guest's proof", prove("secret", guestText("challenge", m)), "99239f6e0327d4baa6dbe81737bacde24b3c0304d61b24a70145f734c3b72060"},
		{"the proof to a relay", prove("secret", registerText(m, Message{Claim: "claim", Share: []byte{1}})), "11f21ec968bad20d1d537b4946529bab79c9d0a2de80d0ab6d9c93bde2585299"},
	} {
		if c.got != c.want {
			t.Errorf("%s is %q, want %q", c.what, c.got, c.want)
		}
	}
}
