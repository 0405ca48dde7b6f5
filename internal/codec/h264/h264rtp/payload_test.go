package h264rtp

import (
	"bytes"
	"testing"

	"github.com/pion/rtp/codecs"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
)

// keyframe has a picture of two slices.
func keyframe(first, second int) []byte {
	frame := []byte(annexb.StartCode + "\x67sps" + annexb.StartCode + "\x68pps" + annexb.StartCode + "\x65\x88")
	frame = append(frame, bytes.Repeat([]byte{7}, first)...)
	return append(append(frame, annexb.StartCode+"\x65\x20"...), bytes.Repeat([]byte{9}, second)...)
}

func TestAnotherMakeReadsWhatIsSplitAndIsRead(t *testing.T) {
	const limit = 100
	for first := range 3 * limit {
		frame := keyframe(first, 40)
		var payloads codec.Payloads
		Format{}.Split(&payloads, frame, limit)
		var theirs codecs.H264Packet
		var ours, read []byte
		for i := range payloads.Len() {
			part := Format{}.Inspect(payloads.At(i))
			if len(payloads.At(i)) > limit || !part.Valid || part.Key != (i == 0) || i == payloads.Len()-1 && part.Preface || i > 1 && part.Start {
				t.Fatalf("payload %d of a slice of %d: %+v", i, first, part)
			}
			units, err := theirs.Unmarshal(payloads.At(i))
			if err != nil {
				t.Fatal(err)
			}
			ours, read = Format{}.Append(ours, payloads.At(i)), append(read, units...)
		}
		var joined []byte
		for _, payload := range new(codecs.H264Payloader).Payload(limit, frame) {
			joined = Format{}.Append(joined, payload)
		}
		if !bytes.Equal(ours, frame) || !bytes.Equal(read, frame) || !bytes.Equal(joined, frame) {
			t.Fatalf("a slice of %d came out changed", first)
		}
	}
}

func TestAPayloadKnowsItsPlace(t *testing.T) {
	for payload, want := range map[string]codec.Part{
		"":                             {},
		"\x7c":                         {},
		"\x19\x00":                     {},
		"\x09\xf0":                     {Valid: true, Start: true, Preface: true},
		"\x67sps":                      {Valid: true, Start: true, Preface: true, Key: true},
		"\x41\x9a":                     {Valid: true, Start: true},
		"\x41\x1a":                     {Valid: true},
		"\x5c\x81\x9a":                 {Valid: true, Start: true},
		"\x5c\x01\x9a":                 {Valid: true},
		"\x78\x00\x01\x09\x00\x01\x67": {Valid: true, Start: true, Preface: true, Key: true},
	} {
		if got := (Format{}).Inspect([]byte(payload)); got != want {
			t.Errorf("%q is %+v", payload, got)
		}
	}
}

func FuzzPayload(f *testing.F) {
	f.Add([]byte("\x78\x00\x01\x09\x00\x09\x67"))
	f.Add([]byte("\x5c\x81\x9a"))
	f.Fuzz(func(t *testing.T, payload []byte) {
		part, frame := Format{}.Inspect(payload), Format{}.Append(nil, payload)
		if part.Key && !part.Start || !part.Valid && len(frame) > 0 || len(frame) > 2*len(payload)+len(annexb.StartCode) {
			t.Errorf("%+v, and %d bytes", part, len(frame))
		}
	})
}
