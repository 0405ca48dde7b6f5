package peer

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/pion/webrtc/v4"
)

// gatherTime bounds the wait for STUN and TURN servers that do not answer.
const gatherTime = 2 * time.Second

// Candidates lists this end's candidates so far, and reports whether that is all of them. Call it
// after Offer or Answer.
func (c *Conn) Candidates() (candidates []string, complete bool) {
	complete = c.pc.ICEGatheringState() == webrtc.ICEGatheringStateComplete
	candidates = slices.Concat(c.network.hostCandidates("udp"), c.network.hostCandidates("tcp"))
	for line := range strings.Lines(c.pc.LocalDescription().SDP) {
		if strings.HasPrefix(line, "a=candidate:") && !strings.Contains(line, " typ host") {
			candidates = append(candidates, strings.TrimSpace(line[len("a="):]))
		}
	}
	return candidates, complete
}

// WithCandidates adds all of this end's candidates to what Offer or Answer returned, for a peer
// that takes none later. They replace any that the description had.
func (c *Conn) WithCandidates(ctx context.Context, description string) string {
	select {
	case <-webrtc.GatheringCompletePromise(c.pc):
	case <-time.After(gatherTime):
	case <-ctx.Done():
	}
	candidates, _ := c.Candidates()
	// All media is bundled on the first section's transport.
	var whole strings.Builder
	for line := range strings.Lines(description) {
		if strings.HasPrefix(line, "a=candidate:") || strings.HasPrefix(line, "a=end-of-candidates") {
			continue
		}
		whole.WriteString(line)
		if strings.HasPrefix(line, "a=mid:") && candidates != nil {
			whole.WriteString("a=" + strings.Join(candidates, "\r\na=") + "\r\na=end-of-candidates\r\n")
			candidates = nil
		}
	}
	return whole.String()
}
