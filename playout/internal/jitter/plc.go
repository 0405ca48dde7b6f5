package jitter

const (
	// plcStep is how much packet loss concealment (PLC) is made at a time. It is the shortest that Opus's SILK
	// layer makes without a seam.
	plcStep = 10 * ms
	// PLC fades out over plcFade, and is silent after maxPLC. After a DTX packet, which announces a pause, it
	// is comfort noise and lasts for maxComfortNoise.
	maxPLC, maxComfortNoise, plcFade = 100 * ms, 600 * ms, 40 * ms
)

// plcLength is how many samples to conceal at a time.
func (b *Buffer) plcLength() int64 {
	if b.music() {
		return min(b.last.length, plcStep)
	}
	return plcStep
}

// conceal adds n samples of PLC or, once that has faded out, the given length of silence.
func (b *Buffer) conceal(n, silence int64) {
	from := b.plcGain()
	if from == 0 {
		b.wsola.extend(int(silence))
		b.concealedRun += silence
		return
	}
	room := b.wsola.extend(int(n))
	b.decoder.Conceal(room)
	b.concealedRun += n
	if to := b.plcGain(); to < 1 {
		ramp(room, from, to)
	}
}

// plcGain is the gain, from 1 down to 0, that PLC has faded to.
func (b *Buffer) plcGain() float64 {
	if !b.playing {
		return 0
	}
	limit := int64(maxPLC)
	if len(b.last.data) <= 2 { // DTX
		limit = maxComfortNoise
	}
	return min(max(float64(limit-b.concealedRun)/plcFade, 0), 1)
}
