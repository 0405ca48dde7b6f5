package peer

import (
	"net"
	"strings"
	"testing"

	"github.com/pion/mdns/v2"
	"golang.org/x/net/ipv4"

	"github.com/confer-rtc/confer/internal/testenv"
)

// Neither end is told an address, so no check is sent unless the name is resolved.
func TestLocalNameIsResolved(t *testing.T) {
	const name = "0b7c5d1e-3f62-4a89-9c10-5e2d7a4f8b36.local"
	group, err := net.ResolveUDPAddr("udp4", mdns.DefaultAddressIPv4)
	must(t, err)
	socket, err := net.ListenUDP("udp4", group)
	must(t, err)
	responder, err := mdns.NewServer(ipv4.NewPacketConn(socket), nil,
		mdns.WithLocalNames(name), mdns.WithLocalAddress(net.ParseIP(testenv.Address)), mdns.WithLoggerFactory(Quiet))
	must(t, err)
	defer func() { _ = responder.Close() }()

	host, browser := newEndAt(t, "0.0.0.0:0", Config{Send: true, Browser: true}), newEndAt(t, testenv.Address+":0", both)
	offer, err := host.Offer()
	must(t, err)
	answer, err := browser.Answer(offer)
	must(t, err)
	must(t, host.Accept(answer))
	hidden := strings.Replace(await(t, browser.candidates), testenv.Address, name, 1)
	if strings.Contains(offer+answer, "a=candidate") || !strings.Contains(hidden, name) {
		t.Fatalf("an address was given away in %s%s%s", offer, answer, hidden)
	}
	host.AddCandidate(hidden)
	await(t, host.connected)
	await(t, browser.connected)
}
