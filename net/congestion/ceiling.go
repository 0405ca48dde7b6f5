package congestion

import "github.com/confer-rtc/confer/internal/media"

// Ceiling is as far as the rate can grow while so much is sent.
func Ceiling(sending media.Bitrate) media.Bitrate { return 1.5*sending + 150*media.Kbps }
