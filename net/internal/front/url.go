package front

import (
	"errors"
	"net/url"
	"strings"

	"github.com/confer-rtc/confer/net/signal"
)

// ParseURL reads the address of a host or a relay as a link without its secrets. It refuses one that
// a guest could not read back from a link.
func ParseURL(text string) (place signal.Link, ok bool) {
	address, err := url.Parse(strings.TrimSpace(text))
	if err != nil || address.Hostname() == "" {
		return place, false
	}
	place = signal.Link{Origin: address.Scheme + "://" + strings.ToLower(address.Host), Path: strings.TrimRight(address.Path, "/")}
	whole := place
	whole.Secret, whole.Host = signal.NewSecret(), signal.NewSecret()
	read, _ := signal.ParseLink(whole.String()) // after a failure it differs
	return place, read == whole
}

// Secure reports whether the URL is a secure context, which a browser requires for the camera.
func Secure(place signal.Link) bool {
	return strings.HasPrefix(place.Origin, "https:") || place.Loopback().IsValid()
}

// ParsePublic reads --public-url. The empty text gives the zero link.
func ParsePublic(text string) (signal.Link, error) {
	if text == "" {
		return signal.Link{}, nil
	}
	place, ok := ParseURL(text)
	if !ok || !Secure(place) {
		return place, errors.New("--public-url takes an https address with no spaces in it, such as https://example.org/call/")
	}
	if strings.HasPrefix(place.Origin, "https:") { // browsers leave the usual port out of Origin
		place.Origin = strings.TrimSuffix(place.Origin, ":443")
	}
	return place, nil
}
