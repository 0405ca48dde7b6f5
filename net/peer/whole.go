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

// WithCandidates adds all of this end's candidates to what Offer or Answer returned, for a peer
// that takes none later.
func (c *Conn) WithCandidates(ctx context.Context, description string) string {
	select {
	case <-webrtc.GatheringCompletePromise(c.pc):
	case <-time.After(gatherTime):
	case <-ctx.Done():
	}
	var candidates []string
	for _, own := range slices.Concat(c.network.hostCandidates("udp"), c.network.hostCandidates("tcp")) {
		candidates = append(candidates, "a="+own+"\r\n")
	}
	for line := range strings.Lines(c.pc.LocalDescription().SDP) {
		if strings.HasPrefix(line, "a=candidate:") && !strings.Contains(line, " typ host") {
			candidates = append(candidates, line)
		}
	}
	// All media is bundled on the first section's transport.
	var whole strings.Builder
	for line := range strings.Lines(description) {
		whole.WriteString(line)
		if strings.HasPrefix(line, "a=mid:") && candidates != nil {
			whole.WriteString(strings.Join(candidates, "") + "a=end-of-candidates\r\n")
			candidates = nil
		}
	}
	return whole.String()
}
