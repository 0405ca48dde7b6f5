//go:build interop

package peer

import "testing"

func TestInteropConsentLapsesInRealTime(t *testing.T) {
	inEachRole(t, consentTime, func(t *testing.T, sender, peer *wiredEnd) { expectLapse(t, sender, peer, everything) })
}
