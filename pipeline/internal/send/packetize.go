package send

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/sendqueue"
	"github.com/confer-rtc/confer/rbe"
)

// The packetize stage cuts an encoded frame into RTP payloads and puts them in a peer's send buffer. It does so for
// each peer, because the payload size follows the path. The headers, FEC and RED are added by transmit as the packets
// leave, so that a discarded frame leaves no gap in the sequence numbers.

// packetizeIf packetizes a frame for the peer if its queue accepts it. accept runs under the peer's lock.
func (v *videoTrack) packetizeIf(now time.Time, f sendqueue.Frame, accept func(*sendqueue.Queue) bool) (accepted bool) {
	v.peer.Lock()
	defer v.peer.Unlock()
	if accepted = v.queue != nil && accept(v.queue); accepted {
		v.queue.Put(now, v.stream.NewFrame(now, f.Settings.Codec, f.Data, f.Key, f.Captured))
	}
	return accepted
}

// packetize takes a frame of the peer's own encoder, unless it was made for an earlier connection.
func (v *videoTrack) packetize(event *rbe.Event, f sendqueue.Frame) {
	now := event.Now()
	v.packetizeIf(now, f, func(q *sendqueue.Queue) bool { return q == v.planned && q.AcceptOwn(now, f) })
	v.peer.Wake()
}

// packetize takes a frame of the shared encoder to each peer in the group.
func (g *group) packetize(event *rbe.Event, f sendqueue.Frame) {
	now := event.Now()
	g.mu.Lock()
	g.control.Encoded(now, media.Bytes(len(f.Data)), f.Key)
	plan := g.control.Plan
	g.mu.Unlock()
	for _, v := range g.chain.camera.tracks.All() {
		member := false
		v.packetizeIf(now, f, func(q *sendqueue.Queue) bool {
			member = v.shared.Load()
			return member && q.AcceptShared(now, f, plan)
		})
		if member {
			v.peer.Wake()
		}
	}
}

// packetizeCamera takes a frame of the camera's own H.264, and reports whether the peer needs it decoded. Convert
// calls it directly, since passthrough has no chain.
func (v *videoTrack) packetizeCamera(now time.Time, f sendqueue.Frame, camera sendqueue.CameraStream) (transcode bool) {
	passed := v.packetizeIf(now, f, func(q *sendqueue.Queue) bool {
		transcode = q.AcceptCamera(now, f, camera)
		return q.Passthrough()
	})
	if passed {
		v.peer.Wake()
	}
	if v.passthrough = !transcode; v.passthrough {
		v.chain.rest(now)
	}
	return transcode
}

// packetize has nothing to cut: an Opus packet is one payload (RFC 7587).
func (a *audioTrack) packetize(_ *rbe.Event, coded audioPacket) {
	if a.source.options.Muted() {
		return
	}
	a.peer.Lock()
	if a.stream != nil {
		a.stream.Put(coded.data[:coded.length], coded.samples, coded.captured)
	}
	a.peer.Unlock()
	a.peer.Wake()
}
