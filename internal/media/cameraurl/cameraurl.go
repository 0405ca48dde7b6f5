// Package cameraurl reads the address of a network camera, and keeps its secrets out of messages.
package cameraurl

import (
	"cmp"
	"encoding/hex"
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// PasswordVariable keeps a password off the command line, where other users can read it.
const PasswordVariable = "CONFER_CAMERA_PASSWORD"

const (
	// placeholder stands for the password in a path or a query.
	placeholder = "{password}"
	// PinMark comes before the fingerprint of a certificate, at the end of an address.
	PinMark = "#sha256="
	// maxBytes is what RTSP servers take in a request line.
	maxBytes = 2048
)

var (
	hostAndPort = regexp.MustCompile(`^(\[[^\]]+\]|[\w.-]+)(:[0-9]{1,5})?$`)
	secretive   = regexp.MustCompile(`(?is):.*@|(pas|pwd|token|key|auth)\w*=|^[\s"']*(rtsp|http)s?[:/]`)

	errScheme = errors.New("a camera's address begins with rtsp://, rtsps://, http:// or https://: check the one given to --video")
	errSyntax = errors.New("cannot read the camera's address: write it as rtsp://USER@HOST:PORT/PATH, with the password in " +
		PasswordVariable + ", and %40 for any other @")
)

// Is reports whether a name is an address, of any scheme, and so no file.
func Is(name string) bool {
	scheme, _, found := strings.Cut(name, "://")
	return found && !strings.Contains(scheme, "/")
}

// MayHoldSecret reports whether a name could be an address with a password, though a mistyped one.
func MayHoldSecret(name string) bool { return Is(name) || secretive.MatchString(name) }

// Address is where a camera is. No message may have any of it but Name.
type Address struct {
	// URL has no user.
	URL  *url.URL
	User *url.Userinfo // nil if none was given
	// Pin is the SHA-256 of the one certificate that is trusted, or nil for the system's authorities.
	Pin []byte
	// Name has no path or query, since cameras take passwords and tokens in both, under many names.
	Name string
}

// Parse reads an address, whose password need not be escaped where it can be told from the rest.
// password is for an address that has a user without one, or the placeholder. No error quotes either.
func Parse(text, password string) (Address, error) {
	var a Address
	scheme, rest, _ := strings.Cut(strings.TrimSpace(text), "://")
	if scheme = strings.ToLower(scheme); !slices.Contains([]string{"rtsp", "rtsps", "http", "https"}, scheme) {
		return a, errScheme
	}
	rest, pin, pinned := strings.Cut(rest, PinMark)
	if pinned {
		var err error
		if a.Pin, err = hex.DecodeString(strings.ReplaceAll(pin, ":", "")); err != nil || len(a.Pin) != 32 || !strings.HasSuffix(scheme, "s") {
			return Address{}, errors.New(PinMark + " takes 64 hexadecimal digits, after an address with rtsps:// or https://")
		}
	}
	user, host, path, ok := split(rest)
	if strings.Contains(path, placeholder) && password == "" {
		return Address{}, errors.New("the camera's address has " + placeholder + ": set " + PasswordVariable)
	}
	filled := strings.NewReplacer(placeholder, strings.ReplaceAll(url.QueryEscape(password), "+", "%20"), "#", "%23", " ", "%20").Replace(path)
	u, err := url.Parse(scheme + "://" + host + filled)
	if !ok || err != nil || len(filled) > maxBytes {
		return Address{}, errSyntax
	}
	a.URL, a.Name = u, "camera "+scheme+"://"+host
	if strings.Contains(path, "@") {
		a.Name = "network camera" // what was taken for its host may be the start of a password
	}
	if user != "" {
		name, own, _ := strings.Cut(user, ":")
		a.User = url.UserPassword(unescape(name), cmp.Or(unescape(own), password))
	}
	return a, nil
}

// split takes an address without its scheme. It refuses to guess which of two hosts is meant, since
// the wrong one would be sent the password.
func split(address string) (user, host, path string, ok bool) {
	end := strings.IndexAny(address+"/", "/?")
	at := strings.LastIndex(address[:end], "@")
	user, host, path = address[:max(at, 0)], address[at+1:end], address[end:]
	before, _, later := strings.Cut(path, "@")
	if hostAndPort.MatchString(host) {
		return user, host, path, !later || strings.Contains(before, "=") || !strings.Contains(address[:end], ":")
	}
	if strings.Count(address, "@") != 1 || !later {
		return "", "", "", false
	}
	user, address, _ = strings.Cut(address, "@") // the password has a slash or a question mark
	_, host, path, ok = split(address)
	return user, host, path, ok
}

// unescape leaves text with a stray % as it is.
func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}
