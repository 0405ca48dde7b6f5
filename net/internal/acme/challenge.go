package acme

import (
	"crypto/tls"
	"io"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/crypto/acme"
)

// challenge is an ACME challenge type, and the port on which the authority validates it.
type challenge struct {
	name string
	port uint16
}

var challenges = []challenge{{"tls-alpn-01", 443}, {"http-01", 80}}

// Site is where the authority's validation requests arrive. It passes them to Handshake and ServeHTTP.
type Site struct {
	// Port is the one that it always listens on.
	Port uint16
	// Listen makes it listen on another port too, until release is called.
	Listen func(port uint16) (release func(), err error)
}

// challengeResponse answers a challenge of either type.
type challengeResponse struct {
	certificate tls.Certificate
	path, text  string
}

func newChallengeResponse(client *acme.Client, token, domain string) (*challengeResponse, error) {
	text, err := client.HTTP01ChallengeResponse(token)
	if err != nil {
		return nil, err
	}
	certificate, err := client.TLSALPN01ChallengeCert(token, domain)
	return &challengeResponse{certificate, client.HTTP01ChallengePath(token), text}, err
}

// Handshake is a GetConfigForClient that answers the authority, and leaves every other client alone.
func (k *Keeper) Handshake(hello *tls.ClientHelloInfo) (*tls.Config, error) {
	p := k.pending.Load()
	if p == nil || !slices.Contains(hello.SupportedProtos, acme.ALPNProto) || !strings.EqualFold(hello.ServerName, k.Domain) {
		return nil, nil
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, NextProtos: []string{acme.ALPNProto}, Certificates: []tls.Certificate{p.certificate}}, nil
}

// ServeHTTP answers the authority over plain HTTP, and serves nothing else.
func (k *Keeper) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if p := k.pending.Load(); p != nil && r.URL.Path == p.path {
		_, _ = io.WriteString(w, p.text) // the authority reports what it misses
		return
	}
	http.Error(w, "Open this address with https:// before it.", http.StatusBadRequest)
}
