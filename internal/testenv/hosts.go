package testenv

import (
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"testing"
)

// NAT is how a router chooses outside ports, as the flags of nftables' masquerade.
type NAT string

const (
	// Cone keeps one outside port for every destination, so STUN finds a direct path.
	Cone NAT = "persistent"
	// Symmetric draws a new outside port for each destination.
	Symmetric NAT = "fully-random"
)

// Internet is a router between hosts, each in a network namespace of its own. Its addresses are the
// ones set aside for documentation, and nothing leads out of it.
type Internet struct {
	router *Host
	links  int
}

// Host is one network namespace, which lasts as long as the test.
type Host struct {
	// Address is the IPv4 address that the Internet sees, which behind NAT is the router's.
	// Address6 is empty behind NAT.
	Address, Address6 string
	// Router is the NAT in front of the host, or nil.
	Router *Host

	t        testing.TB
	pid      int
	internet *Internet
	link     int // on the Internet's router
}

// NewInternet needs Isolate.
func NewInternet(t testing.TB) *Internet {
	router := newHost(t)
	router.forward()
	return &Internet{router: router}
}

func newHost(t testing.TB) *Host {
	t.Helper()
	holder := exec.Command("cat") // lives until its input closes, even if the test is killed
	holder.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	input, err := holder.StdinPipe()
	if err == nil {
		err = holder.Start()
	}
	if err != nil {
		t.Fatalf("cannot make a network namespace: %v", err)
	}
	t.Cleanup(func() { _, _ = input.Close(), holder.Wait() })
	h := &Host{t: t, pid: holder.Process.Pid}
	h.Run("ip link set lo up; echo 0 >/proc/sys/net/ipv6/conf/default/accept_dad")
	return h
}

func (h *Host) forward() {
	h.Run("echo 1 >/proc/sys/net/ipv4/ip_forward; echo 1 >/proc/sys/net/ipv6/conf/all/forwarding")
}

// Public adds a host with public IPv4 and IPv6 addresses on its eth0.
func (in *Internet) Public() *Host {
	h := newHost(in.router.t)
	in.links++
	n := in.links
	h.internet, h.link = in, n
	h.Address, h.Address6 = fmt.Sprintf("203.0.113.%d", 8*n+2), fmt.Sprintf("2001:db8:%d::2", n)
	in.router.Run(fmt.Sprintf(`ip link add link%[1]d type veth peer name eth0 netns %[2]d
		ip addr add 203.0.113.%[3]d/29 dev link%[1]d; ip addr add 2001:db8:%[1]d::1/64 dev link%[1]d; ip link set link%[1]d up`, n, h.pid, 8*n+1))
	h.Run(fmt.Sprintf(`ip addr add %s/29 dev eth0; ip addr add %s/64 dev eth0; ip link set eth0 up
		ip route add default via 203.0.113.%d; ip route add default via 2001:db8:%d::1`, h.Address, h.Address6, 8*n+1, n))
	return h
}

// Private adds a host with an IPv4 address in 192.168.0.0/16, behind a router of its own.
func (in *Internet) Private(kind NAT) *Host {
	router, h := in.Public(), newHost(in.router.t)
	h.Address, h.Router, h.internet, h.link = router.Address, router, in, router.link
	router.forward()
	router.Run(fmt.Sprintf("ip link add lan type veth peer name eth0 netns %d; ip addr add 192.168.%d.1/24 dev lan; ip link set lan up", h.pid, h.link))
	h.Run(fmt.Sprintf("ip addr add 192.168.%[1]d.2/24 dev eth0; ip link set eth0 up; ip route add default via 192.168.%[1]d.1", h.link))
	router.chain("masquerading", "nat hook postrouting priority 100", "oifname eth0 masquerade "+string(kind))
	// A stray packet that the router accepted would occupy the outside port that it was sent to.
	router.chain("guarding", "filter hook input priority 0", "iifname eth0 meta nfproto ipv4 drop")
	return h
}

// Command prepares a program to run on the host.
func (h *Host) Command(name string, args ...string) *exec.Cmd {
	return exec.Command("nsenter", append([]string{fmt.Sprintf("--net=/proc/%d/ns/net", h.pid), name}, args...)...)
}

// Run runs a shell script on the host, and fails the test if a command fails.
func (h *Host) Run(script string) {
	h.t.Helper()
	if out, err := h.Command("sh", "-ec", script).CombinedOutput(); err != nil {
		h.t.Fatalf("%s: %v: %s", script, err, out)
	}
}

// chain replaces the rules of an nftables chain.
func (h *Host) chain(name, kind string, rules ...string) {
	h.t.Helper()
	h.Run(fmt.Sprintf("nft -f - <<END\ntable inet test { chain %[1]s { type %[2]s; }; }\nflush chain inet test %[1]s\ntable inet test { chain %[1]s {\n%[3]s\n}; }\nEND",
		name, kind, strings.Join(rules, "\n")))
}

// Drop makes the Internet silently drop the packets to and from the host that match an
// nftables expression. The empty one matches all. It replaces the last Drop.
func (h *Host) Drop(match string) {
	h.filter(fmt.Sprintf("iifname link%d %s drop", h.link, match), fmt.Sprintf("oifname link%d %s drop", h.link, match))
}

// Restore undoes Drop.
func (h *Host) Restore() { h.filter() }

func (h *Host) filter(rules ...string) {
	h.internet.router.chain(fmt.Sprint("link", h.link), "filter hook forward priority 0", rules...)
}

// ForwardPort makes the host's router pass one TCP and UDP port on to it.
func (h *Host) ForwardPort(outside, inside int) {
	h.Router.chain("forwarding", "nat hook prerouting priority -100",
		fmt.Sprintf("iifname eth0 meta l4proto { tcp, udp } th dport %d dnat ip to 192.168.%d.2:%d", outside, h.link, inside))
}

// Move takes away the host's addresses and gives it, and its router, a new IPv4 one. It works once.
func (h *Host) Move() {
	const script = "ip addr flush dev eth0 scope global; ip addr add %s dev eth0; ip route replace default via %s"
	h.Address, h.Address6 = fmt.Sprintf("203.0.113.%d", 8*h.link+3), ""
	if h.Router == nil {
		h.Run(fmt.Sprintf(script, h.Address+"/29", fmt.Sprintf("203.0.113.%d", 8*h.link+1)))
		return
	}
	h.Router.Move()
	h.Run(fmt.Sprintf(script, fmt.Sprintf("192.168.%d.3/24", h.link), fmt.Sprintf("192.168.%d.1", h.link)))
}
