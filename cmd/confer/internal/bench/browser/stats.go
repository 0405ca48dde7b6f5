package browser

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

// Settings say how a browser sends and receives video.
type Settings struct {
	// Codec is the subtype of its media type, such as VP8 or H264.
	Codec string `json:"codec"`
	// Tuned forces a playout delay of zero, holds the resolution, starts at 2 Mbit/s, offers
	// FlexFEC, and sends audio every 10 ms.
	Tuned bool `json:"tuned"`
}

// Stats are what a page's own connection says of its video, counted from the start of the call.
type Stats struct {
	// Codec is the one in use, and Formats all that were negotiated, in upper case.
	Codec   string
	Formats []string
	// Counts are the numbers of getStats, as "outbound-rtp.packetsSent".
	Counts map[string]float64
}

// Stats asks a page from WritePage.
func (b *Browser) Stats(ctx context.Context) (stats Stats, err error) {
	err = b.call(ctx, &stats, "stats")
	return stats, err
}

// Check returns an error unless the call uses the codec, and may use every means of repair.
func (s Settings) Check(stats Stats) error {
	if stats.Codec != s.Codec {
		return fmt.Errorf("the browser sent %q and not %s: install a Chromium that has that codec", stats.Codec, s.Codec)
	}
	repair := []string{"RTX", "RED", "ULPFEC"}
	if s.Tuned {
		repair = append(repair, "FLEXFEC-03")
	}
	if repair = slices.DeleteFunc(repair, func(name string) bool { return slices.Contains(stats.Formats, name) }); len(repair) > 0 {
		return fmt.Errorf("the browsers did not negotiate %s, so the comparison would be unfair", strings.Join(repair, " or "))
	}
	return nil
}
