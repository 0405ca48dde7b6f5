package relay

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/pion/stun/v4"
	"github.com/pion/turn/v5"

	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/signal"
)

const (
	realm = "confer"
	// credentialLife is how long a credential can make allocations. It keeps those that it made for
	// as long as its room is open.
	credentialLife = 10 * time.Minute
	// maxRoomAllocations is above the two that each end of each pair makes in a full call.
	maxRoomAllocations = 1024
)

// turnServer is pion's STUN and TURN server with this relay's rules.
type turnServer struct {
	server  *turn.Server
	port    *port.Port
	ports   *relayPorts
	clients *clients
	secret  string
	isOpen  func(room string) bool

	mu          sync.Mutex
	allocations map[string]int // by room
}

func startTURN(p *port.Port, o Options, isOpen func(string) bool) (*turnServer, error) {
	t := &turnServer{port: p, ports: newRelayPorts(p, o.AllowPrivate, isOpen), clients: &clients{}, secret: signal.NewSecret(), isOpen: isOpen, allocations: map[string]int{}}
	if best := t.ports.advertisable()[0]; !o.AllowPrivate && !isPublic(best) {
		o.Notice(fmt.Sprintf("%s is not a public address, so ends with no direct path may get no media: give the public one with --public-address, or --allow-private if this relay serves a private network.", best))
	}
	var err error
	t.server, err = turn.NewServer(turn.ServerConfig{
		Realm: realm, LoggerFactory: peer.Quiet,
		AuthHandler:       func(a *turn.RequestAttributes) (string, []byte, bool) { return t.authenticate(a, time.Now()) },
		QuotaHandler:      func(id, _ string, _ net.Addr) bool { return t.count(id, 0) < maxRoomAllocations },
		PacketConnConfigs: []turn.PacketConnConfig{{PacketConn: clientSocket{p.UDP, t.clients}, RelayAddressGenerator: t.ports, PermissionHandler: t.ports.permits}},
		ListenerConfigs:   []turn.ListenerConfig{{Listener: clientListener{p.STUN(), t.clients}, RelayAddressGenerator: t.ports, PermissionHandler: t.ports.permits}},
		EventHandler: turn.EventHandler{
			OnAllocationCreated: func(_, _ net.Addr, _, id, _ string, _ net.Addr, _ int) { t.count(id, 1) },
			OnAllocationDeleted: func(_, _ net.Addr, _, id, _ string) { t.count(id, -1) },
		},
	})
	return t, err
}

// count changes and returns the number of allocations in a user's room.
func (t *turnServer) count(id string, change int) int {
	room := parseUser(id).room
	t.mu.Lock()
	defer t.mu.Unlock()
	t.allocations[room] += change
	n := t.allocations[room]
	if n == 0 {
		delete(t.allocations, room)
	}
	return n
}

// servers issues a room's TURN credentials. host is the name and port by which the room's host found the relay.
func (t *turnServer) servers(host, room string, now time.Time) []signal.ICEServer {
	name, number := t.port.Public.Name, t.port.Public.Port(t.port.UDP.Bound().Port())
	if name == "" {
		name = (&url.URL{Host: host}).Hostname()
	}
	address := net.JoinHostPort(name, strconv.Itoa(int(number)))
	user := fmt.Sprintf("%d:%s", now.Add(credentialLife).Unix(), room)
	return []signal.ICEServer{
		{URLs: []string{"stun:" + address}},
		{URLs: []string{"turn:" + address + "?transport=udp", "turn:" + address + "?transport=tcp"}, Username: user, Credential: t.password(user)},
	}
}

func (t *turnServer) password(user string) string {
	mac := hmac.New(sha256.New, []byte(t.secret))
	mac.Write([]byte(user))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

func (t *turnServer) authenticate(a *turn.RequestAttributes, now time.Time) (id string, key []byte, ok bool) {
	stamp, room, _ := strings.Cut(a.Username, ":")
	expiry, err := strconv.ParseInt(stamp, 10, 64)
	if err != nil || !t.isOpen(room) || a.Method == stun.MethodAllocate && now.Unix() > expiry {
		return "", nil, false
	}
	return user{room, t.clients.localAddress(a.SrcAddr)}.String(), turn.GenerateAuthKey(a.Username, realm, t.password(a.Username)), true
}
