package opus

/*
#include <opus.h>

// first_byte returns the first byte of a packet's first frame, 0 if that is empty, or an error.
static int first_byte(const unsigned char *data, opus_int32 length) {
	const unsigned char *frames[48];
	opus_int16 sizes[48];
	int count = opus_packet_parse(data, length, NULL, frames, sizes, NULL);
	if (count < 1) return OPUS_INVALID_PACKET;
	return sizes[0] > 0 ? frames[0][0] : 0;
}
*/
import "C"

import "github.com/confer-rtc/confer/internal/media"

// The length of a packet, and of a concealment, is a multiple of Step samples up to MaxSamples.
const (
	Step       = media.SampleRate / 400
	MaxSamples = 48 * Step
)

// Packet is what can be told about a packet without decoding it.
type Packet struct {
	Samples int
	// HasFEC is set if the packet carries in-band FEC (LBRR): a low-rate copy of the frame before it.
	HasFEC bool
	// Stereo is set if it codes two channels.
	Stereo bool
}

// Inspect reports false for a malformed packet.
func Inspect(data []byte) (Packet, bool) {
	if len(data) == 0 {
		return Packet{}, false
	}
	start, length := (*C.uchar)(&data[0]), C.opus_int32(len(data))
	first, samples := C.first_byte(start, length), C.opus_packet_get_nb_samples(start, length, media.SampleRate)
	if first < 0 || samples <= 0 {
		return Packet{}, false
	}
	// A SILK frame opens with one VAD flag for each 20 ms, and then the LBRR flag (RFC 6716, section 4.2.3). The top
	// bit of the TOC byte marks a CELT-only packet.
	flags := max(1, C.opus_packet_get_samples_per_frame(start, media.SampleRate)/(8*Step))
	return Packet{Samples: int(samples), HasFEC: data[0]&0x80 == 0 && first&(0x80>>flags) != 0, Stereo: data[0]&4 != 0}, true
}

// Decoder decodes one stream, always to two channels. It is not safe for concurrent use.
type Decoder struct{ state *C.OpusDecoder }

// NewDecoder returns a decoder.
func NewDecoder() (*Decoder, error) {
	var code C.int
	d := &Decoder{state: C.opus_decoder_create(media.SampleRate, 2, &code)}
	if code != C.OPUS_OK {
		return nil, failure("start the decoder", code)
	}
	return d, nil
}

// Decode fills out, which is as long as the packet. A packet that cannot be decoded is concealed.
func (d *Decoder) Decode(data []byte, out []media.Stereo) {
	if !d.run(data, out, 0) {
		d.Conceal(out)
	}
}

// DecodeFEC fills out with the lost audio just before next, from next's in-band FEC as far as that reaches.
func (d *Decoder) DecodeFEC(next []byte, out []media.Stereo) {
	if !d.run(next, out, 1) {
		d.Conceal(out)
	}
}

// Conceal fills out by packet loss concealment (PLC).
func (d *Decoder) Conceal(out []media.Stereo) {
	if !d.run(nil, out, 0) {
		clear(out)
	}
}

func (d *Decoder) run(data []byte, out []media.Stereo, decodeFEC C.int) bool {
	var start *C.uchar
	if len(data) > 0 {
		start = (*C.uchar)(&data[0])
	}
	return int(C.opus_decode(d.state, start, C.opus_int32(len(data)), (*C.opus_int16)(&out[0][0]), C.int(len(out)), decodeFEC)) == len(out)
}

// Close frees the decoder.
func (d *Decoder) Close() {
	C.opus_decoder_destroy(d.state)
	d.state = nil
}
