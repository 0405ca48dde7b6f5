package stream

import (
	"fmt"
	"testing"
	"time"
	"unsafe"

	"github.com/pion/rtcp"

	"github.com/confer-rtc/confer/internal/media"
)

// set returns what time.Now would have, had the wall clock been set by whole seconds just before.
func set(t time.Time, by time.Duration) time.Time {
	*(*uint64)(unsafe.Pointer(&t)) += uint64(by/time.Second) << 30 // above the nanoseconds
	return t
}

func TestAStepOfTheWallClockMovesNoTimestamp(t *testing.T) {
	now := time.Now()
	stepped := set(now, -5*time.Second)
	if stepped.Unix() != now.Unix()-5 || stepped.Sub(now) != 0 {
		t.Fatalf("%v is not %v after a step", stepped, now)
	}
	if toNTP(stepped) != toNTP(now) {
		t.Errorf("it is sent as %v", fromNTP(toNTP(stepped)))
	}
}

// A browser and an older confer give their wall clock. Some let their RTP clock stand still in a pause.
func TestAPeersStepIsTakenOutAndItsPauseIsNot(t *testing.T) {
	for _, c := range []struct{ step, pause time.Duration }{{-5 * time.Second, 0}, {time.Hour, 0}, {-200 * ms, 0}, {0, 5 * time.Second}, {0, 200 * ms}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			r := reception{ssrc: 1, received: 1, clock: captureClock{rate: audioClockRate}}
			for second := range int64(6) {
				truth, told := zero.Add(time.Duration(second)*time.Second), time.Duration(0)
				if second >= 3 {
					truth, told = truth.Add(c.pause), c.step
				}
				report := rtcp.SenderReport{SSRC: 1, RTPTime: uint32(second * audioClockRate), NTPTime: toNTP(truth.Add(told))}
				r.onSenderReport(&report, truth.Add(time.Duration(40+second%2*30)*ms))
				if wrong := r.clock.time(second * audioClockRate).Sub(truth); wrong.Abs() > ms {
					t.Errorf("second %d is dated %v wrong", second, wrong)
				}
			}
		})
	}
}

func TestAudioTimestampsFollowADropout(t *testing.T) {
	for _, lost := range []time.Duration{12 * ms, 60 * ms, time.Second} {
		p := newPair(parameters)
		var captured []time.Time
		for i := range 8 {
			if p.now = p.now.Add(10 * ms); i == 3 {
				p.now = p.now.Add(lost)
			}
			captured = append(captured, p.now.Add(-10*ms))
			p.sender.audios[0].Put([]byte{1}, media.BlockSamples, captured[i])
			p.sender.Transmit(p.now)
			p.receiver.Packet(p.forth.rtp[len(p.forth.rtp)-1], p.now)
		}
		for i, want := range captured {
			s := p.audio[i]
			if byRTP := captured[0].Add(media.SampleTime(int(s.Timestamp - p.audio[0].Timestamp))); max(s.Captured.Sub(want).Abs(), byRTP.Sub(want).Abs()) > ms {
				t.Errorf("with %v lost, packet %d is %v off, and by its RTP timestamp %v", lost, i, s.Captured.Sub(want), byRTP.Sub(want))
			}
		}
	}
}
