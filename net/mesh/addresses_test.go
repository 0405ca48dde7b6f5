package mesh

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

// addSecondAddress gives a public host an address beside first, from which the kernel does not send.
func addSecondAddress(h *testenv.Host, first string) string {
	second := netip.MustParseAddr(first).Next()
	if second.Is4() {
		h.Run(fmt.Sprintf("ip addr add %s/29 dev eth0", second))
	} else {
		h.Run(fmt.Sprintf("ip addr add %s/64 dev eth0 preferred_lft 0", second))
	}
	return second.String()
}

// admitOnly makes a host's own firewall take UDP only at one address. It may still send from any.
func admitOnly(h *testenv.Host, address string) {
	family := "ip"
	if strings.Contains(address, ":") {
		family = "ip6"
	}
	h.Run(fmt.Sprintf("nft 'table inet own { chain in { type filter hook input priority 0; %s daddr %s accept; iifname eth0 %s drop; }; }'", family, address, udp))
}

func TestCallToTheSecondAddressThroughNAT(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	hostSide := in.Public()
	second := addSecondAddress(hostSide, hostSide.Address)
	admitOnly(hostSide, second)
	c := startCall(t, hostSide, in.Private(testenv.Symmetric), plan{})
	c.expectRoute("udp")

	hostSide.Run(fmt.Sprintf("nft delete table inet own; ip addr del %s/29 dev eth0", second))
	c.resumes()
}

func TestCallToTheSecondIPv6AddressThroughAFirewall(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	hostSide, guestSide := in.Public(), in.Public()
	admitOnly(hostSide, addSecondAddress(hostSide, hostSide.Address6))
	guestSide.Run("nft 'table inet own { chain in { type filter hook input priority 0; ct state established accept; " + udp + " drop; }; }'")
	startCall(t, hostSide, guestSide, plan{}).expectRoute("udp")
}

// The guest's checks reach the second address before any reaches the first, and every answer from
// there is lost.
func TestAddressThatCannotSendIsGivenUp(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	hostSide := in.Public()
	second := addSecondAddress(hostSide, hostSide.Address)
	hostSide.Drop(udp + " ip saddr " + second)
	hostSide.Run(fmt.Sprintf("nft 'table inet own { chain in { type filter hook input priority 0; ct state established accept; ip daddr %s accept; %s drop; }; }'", second, udp))
	guestSide := in.Public()
	guestSide.Drop(udp + " ip6 daddr " + guestSide.Address6)
	startCall(t, hostSide, guestSide, plan{}).expectRoute("udp")
}

func TestCallThroughTheSecondAddressOfARelay(t *testing.T) {
	t.Parallel()
	for nat, want := range map[testenv.NAT]string{testenv.Cone: "udp", testenv.Symmetric: "turn"} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			in := testenv.NewInternet(t)
			relaySide := in.Public()
			second := addSecondAddress(relaySide, relaySide.Address)
			admitOnly(relaySide, second)
			via := strings.Replace(spawn(t, relaySide, plan{Relay: true}).link(), relaySide.Address, second, 1)
			startCall(t, in.Private(nat), in.Private(nat), plan{Via: via}).expectRoute(want)
		})
	}
}
