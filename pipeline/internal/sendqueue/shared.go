package sendqueue

import (
	"time"

	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/adapt"
)

// maxSharedBacklog is where a member drops out of the shared stream, since frames of the base
// layer can be neither refused nor discarded.
const maxSharedBacklog = 400 * time.Millisecond

// Needs is the connection as an adapt.Group sees it.
func (q *Queue) Needs(now time.Time, in adapt.Input) adapt.Needs {
	in.Path = q.path(now)
	needs, requested := q.state.Needs(in), q.keyRequested(now, in.Path.Status)
	needs.Behind = q.behind || requested && now.Sub(q.began) > startUp
	needs.WantsKey = q.source != sharedEncoder || q.forceKey || requested
	return needs
}

// HasOwnStream reports whether the peer's own encoder must go on until the next shared keyframe.
func (q *Queue) HasOwnStream() bool { return q.source == ownEncoder }

// AcceptShared takes each frame of the shared encoder, and reports whether to Put it.
func (q *Queue) AcceptShared(now time.Time, f Frame, shared adapt.Plan) bool {
	status := q.sender.Status(now)
	q.maxBacklog = max(q.maxBacklog, status.Backlog)
	switch {
	case q.Passthrough():
		return false
	case !q.decodes(f.Settings):
		if q.source == sharedEncoder {
			q.source = noEncoder
		}
		return false
	case q.source != sharedEncoder && (!f.Key || status.Stalled):
		return false
	case q.source != sharedEncoder:
		q.sender.Discard()
		q.source, q.behind = sharedEncoder, false
	case status.Backlog > maxSharedBacklog:
		q.sender.Discard()
		q.source, q.behind = noEncoder, true
		return false
	}
	var baseLayerOnly bool
	if q.Plan, baseLayerOnly = q.state.Follow(now, shared, status.Backlog); f.Droppable {
		if baseLayerOnly {
			return false
		}
		// Two intervals allow for the frame before, which is of the base layer and so larger than the mean.
		if placed, _ := q.sender.Reserve(now, 2*adapt.Period(shared.WantedFPS), stream.NeverStale); !placed {
			q.Overflows++
			return false
		}
	}
	return true
}
