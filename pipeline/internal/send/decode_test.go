package send

import (
	"bytes"
	"testing"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/h264"
	"github.com/confer-rtc/confer/internal/media"
)

func TestANewcomerGetsTheCamerasPictureHoweverLongAgoItsKeyframeWas(t *testing.T) {
	var pool media.Pool
	encoder, reference, d := h264.Codec{}.NewEncoder(codec.Settings{}), h264.Codec{}.NewDecoder(), newCameraDecoder(h264.Codec{Lenient: true})
	defer encoder.Close()
	defer reference.Close()
	defer d.close()
	source := pool.I420(media.Size{Width: 32, Height: 32})
	var want *media.Frame
	for n := range 2*keptFrames + 10 {
		source.Data[n%len(source.Data)] = 255
		data, key, err := encoder.Encode(source, codec.Plan{})
		if err != nil {
			t.Fatal(err)
		}
		want, _ = reference.Decode(data)
		f := pool.Frame(media.AnnexB, source.Size, len(data))
		copy(f.Data, data)
		f.Key = key
		d.put(f)
		d.working.Wait()
	}
	if stale, _ := d.newest(); stale != nil {
		t.Error("it gave a picture from when nobody was to see it")
	}
	d.working.Wait()
	if got, err := d.newest(); got == nil || !bytes.Equal(got.Data, want.Data) {
		t.Errorf("it did not give the newest picture: %v", err)
	}
}
