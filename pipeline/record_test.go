package pipeline

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/confer-rtc/confer/net/mesh"
)

func TestAHangUpWaitsForASlowDisk(t *testing.T) {
	c, err := Open(Config{Video: None, Audio: None, VideoOut: None, AudioOut: None, Record: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	var written atomic.Int64
	queued := int64(1)
	c.recorder.port.Post(func() error { time.Sleep(500 * ms); written.Add(1); return nil })
	for queued < 2*recordQueue && c.recorder.port.Post(func() error { written.Add(1); return nil }) {
		queued++
	}
	if err := c.Close(); err != nil || written.Load() != queued {
		t.Errorf("%d of %d writes were made: %v", written.Load(), queued, err)
	}
}

func TestTheOwnRecordingChangesEncoderAtAKeyframe(t *testing.T) {
	config := sending(None, small)
	config.Record = t.TempDir()
	host := open(t, config)
	link := host.host(mesh.Options{}).Invite()
	receiver(t, link)
	receiver(t, link)
	peers := host.await("pictures to both", 1, func(p PeerStats) bool { return p.Send.FPS > 5 }).Peers
	members := *host.members.Load()

	host.interrupted(*members[0].info.Load())
	host.await("a keyframe from the second encoder", 1, func(p PeerStats) bool {
		return p.Send.Keyframes > peers[1].Send.Keyframes && host.recorder.self.Load() == members[1]
	})
	host.resumed(*members[0].info.Load())
	host.await("a keyframe from the first", 0, func(p PeerStats) bool {
		return p.Send.Keyframes > peers[0].Send.Keyframes && host.recorder.self.Load() == members[0]
	})
}
