package pipeline

import (
	"testing"

	"github.com/confer-rtc/confer/net/mesh"
)

func TestTheOwnRecordingChangesEncoderAtAKeyframe(t *testing.T) {
	config := sending(None, small)
	config.Record = t.TempDir()
	host := open(t, config)
	link := host.host(mesh.Options{}).Invite()
	receiver(t, link)
	receiver(t, link)
	peers := host.await("pictures to both", 1, func(p PeerStats) bool { return p.Send.FPS > 5 }).Peers
	members := host.state().members
	first := host.recorded.Load()

	host.interrupted(members[0].id)
	host.await("a keyframe from the second encoder", 1, func(p PeerStats) bool {
		return p.Send.Keyframes > peers[1].Send.Keyframes && host.recorded.Load() != first
	})
	host.resumed(members[0].id)
	host.await("a keyframe from the first", 0, func(p PeerStats) bool {
		return p.Send.Keyframes > peers[0].Send.Keyframes && host.recorded.Load() == first
	})
}
