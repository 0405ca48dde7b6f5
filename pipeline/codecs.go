package pipeline

import (
	"context"
	"fmt"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/h264"
	"github.com/confer-rtc/confer/internal/codec/vp8"
	"github.com/confer-rtc/confer/internal/media"
)

// firstFrameTime is how long a publisher waits to see what its camera gives. A media server keeps to one codec.
const firstFrameTime = 3 * time.Second

// publishedKeyInterval is for a media server, whose viewers can start only at a keyframe. Some servers never ask for one.
const publishedKeyInterval = 2 * time.Second

// codecs is the video codecs that this end has, and the user's choice among them.
type codecs struct {
	set  codec.Set
	h264 h264.Codec
	// offersH264 may be false although the set has H.264, which then only decodes a camera.
	offersH264, namedH264 bool
	spareCore             func() bool   // nil if there never is one
	keyInterval           time.Duration // the longest between keyframes, or zero to send them only when they are needed
}

// forCamera is the set with a decoder that goes on after damage.
func (k *codecs) forCamera() codec.Set {
	lenient := k.h264
	lenient.Lenient = true
	return k.with(lenient)
}

// forPeers is the set with a decoder that may take the spare core. The camera's decoder may not, since no stage would be charged.
func (k *codecs) forPeers() codec.Set {
	threaded := k.h264
	threaded.SpareCore = k.spareCore
	return k.with(threaded)
}

func (k *codecs) with(variant h264.Codec) codec.Set {
	set := k.set
	if set[media.H264] != nil {
		set[media.H264] = variant
	}
	return set
}

func (c *Call) openCodecs() error {
	k, name := &c.codecs, c.config.Codec
	k.set[media.VP8], k.h264 = vp8.Codec{}, h264.Codec{OnlyOpenH264: c.config.Experiment.onlyOpenH264}
	if c.hasSpareCores() {
		k.spareCore = c.admission.WatchForSpareCore()
	}
	switch name {
	case "":
		k.offersH264 = c.config.Record == "" // so that the files stay WebM
	case "auto", "h264":
		k.offersH264 = true
	case "vp8":
	default:
		return fmt.Errorf("there is no codec %q: choose auto, vp8 or h264", name)
	}
	wanted := k.offersH264
	if k.h264.Encodes() && k.h264.Decodes() {
		k.set[media.H264], k.namedH264 = k.h264, name == "h264"
	} else if k.offersH264 {
		k.offersH264 = false
		c.notice("Pictures go as VP8 alone, because H.264 needs " + h264.OpenH264 + ": install OpenH264.")
	}
	if wanted {
		c.running.Go(c.tellUnusable) // which also loads the decoder before it is needed
	}
	return nil
}

func (c *Call) tellUnusable() {
	for _, err := range h264.Unusable(c.config.VideoOut != None || c.codecs.set[media.H264] == nil) {
		c.notice("A library for H.264 is passed over, because " + err.Error() + ".")
	}
}

// hasSpareCores reports whether video can have two cores in each direction. Music needs two more, or its packets would wait.
func (c *Call) hasSpareCores() bool {
	needed := 2
	if c.config.Music || c.config.Video != None && c.config.VideoOut != None {
		needed = 4
	}
	return c.machine.cores >= needed
}

// offer is the codecs to negotiate on a connection that is about to be made.
func (c *Call) offer() codec.Offer {
	k := &c.codecs
	o := codec.Offer{H264: k.offersH264, Named: k.namedH264, Native: c.camera != nil && c.camera.GivesH264()}
	if o.H264 && (c.display == nil || k.h264.DecodesQuickly()) {
		o.Profile = codec.High
	}
	return o
}

// awaitCamera returns once it is known whether the camera gives H.264, if that decides the codec.
func (c *Call) awaitCamera(ctx context.Context) {
	if c.camera != nil && c.codecs.offersH264 && !c.codecs.namedH264 {
		select {
		case <-c.camera.Started():
		case <-time.After(firstFrameTime):
		case <-ctx.Done():
		}
	}
}
