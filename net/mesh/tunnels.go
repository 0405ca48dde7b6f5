package mesh

import (
	"cmp"
	"fmt"
	"net"
	"net/url"
	"strconv"

	"github.com/pion/ice/v4"

	"github.com/confer-rtc/confer/net/internal/proxy"
	"github.com/confer-rtc/confer/net/signal"
)

// maxTunnels bounds the addresses that a guest tries through its proxy. Later ones are ignored.
const maxTunnels = 16

// tryThroughProxy adds, for each of the host's TCP candidates, one that reaches it through the HTTP proxy. The
// host sends those only when UDP has failed. The link's own address is tried in the same way.
func (g *guest) tryThroughProxy(message signal.Message) {
	offered, err := ice.UnmarshalCandidate(message.Candidate.Candidate)
	if err != nil || message.Peer != hostID || offered.TCPType() != ice.TCPTypePassive {
		return
	}
	addresses := []string{net.JoinHostPort(offered.Address(), strconv.Itoa(offered.Port()))}
	if origin, err := url.Parse(g.link.Origin); err == nil && g.link.Room == "" {
		addresses = append(addresses, net.JoinHostPort(origin.Hostname(), cmp.Or(origin.Port(), "443")))
	}
	for _, address := range addresses {
		if tunnel := g.tunnelTo(address); tunnel != nil {
			at := tunnel.Entrance()
			message.Candidate.Candidate = fmt.Sprintf("candidate:%d 1 tcp 1 %s %[1]d typ host tcptype passive", at.Port(), at.Addr())
			g.fromMember(message)
		}
	}
}

func (g *guest) tunnelTo(address string) *proxy.Tunnel {
	if g.tunnels[address] == nil && len(g.tunnels) < maxTunnels {
		if tunnel, _ := proxy.NewTunnel(address); tunnel != nil { // if no local port is free, this path is skipped
			g.tunnels[address] = tunnel
			g.running.Go(func() { tunnel.Serve(g.ctx) })
		}
	}
	return g.tunnels[address]
}
