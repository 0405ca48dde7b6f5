package receive

import (
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/yuv"
)

// screenDecoder decodes a shared screen on a goroutine that runs only while frames wait. A large frame would hold a lane
// for longer than a face's may wait, and a screen that is not shared takes nothing.
type screenDecoder struct {
	decoding
	dropping bool // belongs to reassemble: a frame was dropped since the last keyframe
	working  sync.WaitGroup

	mu      sync.Mutex
	waiting []*media.CodedPicture // up to frameQueue; nil rests the decoder
	running bool
}

// put copies a frame from reassemble.
func (d *screenDecoder) put(p media.CodedPicture) {
	if d.dropping && !p.Key {
		return
	}
	if d.dropping = !d.post(copyOf(p)); d.dropping {
		d.track.broken.Store(true)
	}
}

func (d *screenDecoder) rest() { d.post(nil) }

func (d *screenDecoder) post(coded *media.CodedPicture) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.waiting) == frameQueue {
		return false
	}
	if d.waiting = append(d.waiting, coded); !d.running {
		d.running = true
		d.working.Go(d.run)
	}
	return true
}

func (d *screenDecoder) take() (coded *media.CodedPicture, ok bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.running = len(d.waiting) > 0; d.running {
		coded, d.waiting = d.waiting[0], append(d.waiting[:0], d.waiting[1:]...)
	}
	return coded, d.running
}

func (d *screenDecoder) run() {
	for coded, ok := d.take(); ok; coded, ok = d.take() {
		if coded == nil {
			d.close()
			d.yuv = yuv.Converter{}
			continue
		}
		if picture, err := d.picture(coded); err != nil {
			d.failed(time.Now(), "screen", err)
		} else if picture != nil {
			picture.Captured = coded.Captured
			d.track.Show(picture)
		}
		codedPictures.Put(coded)
	}
}
