package lab

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/netsim"
)

// Addresses are those of a Network's two hosts.
var Addresses = [2]string{"10.214.0.1", "10.214.0.2"}

const device = "link0"

// Network is two network namespaces that can reach each other over an emulated link, and nothing else.
type Network struct {
	wires               [2]*netsim.Wire // carry what each host sends
	namespaces, tunnels [2]*os.File
	reading             sync.WaitGroup

	mu      sync.Mutex
	traffic Traffic
	ulpfec  ulpfecCounter
}

// Traffic counts the bytes of whole IP packets from the first host.
type Traffic struct {
	// Offered is what the call put on the link, which dropped Lost of it.
	Offered, Lost media.Bytes
	// Uploaded is what the link carried of Upload's flow.
	Uploaded media.Bytes
}

// NewNetwork needs root, if only of a user namespace.
func NewNetwork(links [2]netsim.Link) (*Network, error) {
	n := &Network{ulpfec: ulpfecCounter{}}
	for side := range Addresses {
		made := make(chan error)
		onSpareThread(func() { made <- n.makeHost(side) })
		if err := <-made; err != nil {
			n.Close()
			return nil, err
		}
	}
	for side, link := range links {
		n.wires[side] = netsim.NewWire(link, 0, func(packet []byte, _ net.Addr) {
			_, _ = n.tunnels[1-side].Write(packet) // a packet that the host refuses is lost
		})
		n.reading.Go(func() {
			for packet := make([]byte, 1<<16); ; {
				length, err := n.tunnels[side].Read(packet)
				if err != nil {
					return
				}
				n.send(side, packet[:length])
			}
		})
	}
	return n, nil
}

// send is called by one goroutine for each side.
func (n *Network) send(side int, packet []byte) {
	wire := n.wires[side]
	before := wire.Lost()
	if wire.Send(packet, nil); side != 0 {
		return
	}
	size, lost := media.Bytes(len(packet)), wire.Lost()-before
	n.mu.Lock()
	defer n.mu.Unlock()
	if isUpload(packet) {
		n.traffic.Uploaded += size - lost
	} else {
		n.traffic.Offered += size
		n.traffic.Lost += lost
		n.ulpfec.add(packet)
	}
}

// Traffic is counted from the start.
func (n *Network) Traffic() Traffic {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.traffic
}

// Change replaces the links, whose schedules count from now.
func (n *Network) Change(links [2]netsim.Link) {
	for side, link := range links {
		n.wires[side].Change(link)
	}
}

// makeHost moves the calling thread into a new namespace.
func (n *Network) makeHost(side int) (err error) {
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		return fmt.Errorf("cannot make a network namespace (run as root): %w", err)
	}
	if n.namespaces[side], err = os.Open("/proc/thread-self/ns/net"); err != nil {
		return err
	}
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("cannot open /dev/net/tun (run as root): %w", err)
	}
	request, _ := unix.NewIfreq(device) // the name is short enough
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	n.tunnels[side] = os.NewFile(uintptr(fd), device)
	if err != nil {
		return fmt.Errorf("cannot make a TUN device: %w", err)
	}
	// Browsers gather candidates only where the default route is.
	setup := exec.Command("ip", "-batch", "-")
	setup.Stdin = strings.NewReader(fmt.Sprintf(`link set lo up
address add %[2]s/24 dev %[1]s
link set %[1]s up
route add default dev %[1]s
`, device, Addresses[side]))
	if said, err := setup.CombinedOutput(); err != nil {
		return fmt.Errorf("cannot set up the network with ip, which make bench installs: %w %s", err, said)
	}
	return nil
}

// On returns the placement on one of the two hosts.
func (n *Network) On(side int, place Placement) Placement {
	place.namespace = n.namespaces[side]
	return place
}

// within runs job on the place's host. A socket stays in the namespace where it was made.
func (p Placement) within(job func() error) error {
	done := make(chan error)
	onSpareThread(func() {
		err := Placement{namespace: p.namespace}.enter()
		if err == nil {
			err = job()
		}
		done <- err
	})
	return <-done
}

// Dial connects from the place's host.
func (p Placement) Dial(ctx context.Context, network, address string) (conn net.Conn, err error) {
	err = p.within(func() (err error) { conn, err = new(net.Dialer).DialContext(ctx, network, address); return })
	return conn, err
}

// Close cuts the link. Each namespace disappears with its last process.
func (n *Network) Close() {
	for _, file := range append(n.tunnels[:], n.namespaces[:]...) {
		_ = file.Close() // it may never have been opened
	}
	n.reading.Wait()
	for _, wire := range n.wires {
		if wire != nil {
			wire.Close()
		}
	}
}

// RerunAsRoot runs this program again as root of a new user namespace, where it may make a
// Network, and returns its exit status.
func RerunAsRoot(ctx context.Context) (int, error) {
	again := exec.CommandContext(ctx, "/proc/self/exe", os.Args[1:]...)
	again.Args[0] = os.Args[0]
	again.Stdout, again.Stderr = os.Stdout, os.Stderr
	again.Cancel = func() error { return again.Process.Signal(os.Interrupt) }
	again.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
	}
	err := again.Run()
	if again.ProcessState == nil {
		return 0, fmt.Errorf("cannot make a user namespace (run as root): %w", err)
	}
	return again.ProcessState.ExitCode(), nil
}
