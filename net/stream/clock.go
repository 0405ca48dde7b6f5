package stream

import "time"

// RTP clock rates, in ticks a second.
const (
	videoClockRate = 90000
	audioClockRate = 48000
)

// ntpEpoch is the seconds from 1900 to 1970.
const ntpEpoch = 2208988800

// started ties the monotonic clock to the date once, so that setting the wall clock later moves no timestamp.
var started = time.Now()

func toNTP(t time.Time) uint64 {
	t = started.Add(t.Sub(started))
	return uint64(t.Unix()+ntpEpoch)<<32 | uint64(t.Nanosecond())<<32/1e9
}

// fromNTP reads the 32 bits of seconds as a date from 1970 to 2106.
func fromNTP(ntp uint64) time.Time {
	return time.Unix(int64(uint32(ntp>>32)-ntpEpoch), int64(ntp&0xffffffff*1e9>>32))
}

// RTCP reports give durations in the NTP short format, in units of 1/65536 s.
func toNTPShort(d time.Duration) uint32   { return uint32(d.Seconds() * 65536) }
func fromNTPShort(n uint32) time.Duration { return time.Duration(n) * time.Second / 65536 }

func ticks(d time.Duration, clock int64) int64 {
	return int64(d/time.Second)*clock + int64(d%time.Second)*clock/int64(time.Second)
}

// unwrap extends a sequence number or timestamp: it returns the number nearest to near whose low bits are value.
func unwrap[T uint16 | uint32](near int64, value T) int64 {
	half := int64(^T(0)/2) + 1
	return near + int64(value-T(near)+T(half)) - half
}

// captureClock ties a sender's RTP clock to its capture clock.
type captureClock struct {
	rate      int64
	timestamp int64
	captured  time.Time // zero until the sender has said
}

func (c *captureClock) time(timestamp int64) time.Time {
	if c.captured.IsZero() {
		return time.Time{}
	}
	return c.captured.Add(time.Duration(float64(timestamp-c.timestamp) / float64(c.rate) * float64(time.Second)))
}

// earliest returns the earlier of two times, where zero means never.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
