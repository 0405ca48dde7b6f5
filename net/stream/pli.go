package stream

import (
	"time"

	"github.com/pion/rtcp"
)

// NeedKey withholds frames until a keyframe comes, and sends a PLI for one.
func (v *VideoReceiver) NeedKey() { v.assembler.needKey() }

// RefreshKey sends a PLI and goes on delivering frames meanwhile.
func (v *VideoReceiver) RefreshKey() { v.refresh = true }

// appendPLI appends a keyframe request (PLI) if one is needed, as after a loss that could not be repaired. It is
// repeated only while other frames keep coming.
func (v *VideoReceiver) appendPLI(out []rtcp.Packet, from uint32, now time.Time, rtt time.Duration) []rtcp.Packet {
	if (v.refresh || v.assembler.wantsKey()) && v.reception.lastArrival.After(v.lastPLI) && now.Sub(v.lastPLI) > 300*time.Millisecond+rtt {
		v.lastPLI = now
		out = append(out, &rtcp.PictureLossIndication{SenderSSRC: from, MediaSSRC: v.reception.ssrc})
	}
	return out
}

// onPLI takes a PLI or FIR. It ignores one that was sent before a screen share's last keyframe could be decoded,
// because another would take as long again.
func (v *VideoSender) onPLI(now time.Time) {
	if v != v.sender.screen || now.Sub(v.keyLeft) > v.sender.control.RTT()+keyDecodeTime {
		v.keyAsked = true
	}
}

// KeyAsked reports whether a PLI or FIR has come since the last keyframe left. The encoder's owner polls it.
func (v *VideoSender) KeyAsked() bool { return v.keyAsked }
