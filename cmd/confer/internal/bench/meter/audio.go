package meter

import (
	"bufio"
	"context"
	"encoding/binary"
	"io"
	"math"
	"os"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// blockSamples is how many samples share one reading of the clock.
	blockSamples = 5 * tick
	// blocksRemembered is how many blocks' times are kept: more than the longest mark.
	blocksRemembered = 2 * markEvery / blockSamples
)

// Voice is an endless stream of background audio with marks in it, as 16-bit little-endian samples.
type Voice struct {
	Background []int16
	position   int
}

func (v *Voice) Read(data []byte) (int, error) {
	for i := 0; i+2 <= len(data); i += 2 {
		binary.LittleEndian.PutUint16(data[i:], uint16(markedSample(v.Background, v.position)))
		v.position++
	}
	return len(data) &^ 1, nil
}

// WriteAudio writes background and its marks into a named pipe as WAV until ctx ends. Like a microphone it
// hands over each block when its last sample has been spoken.
func WriteAudio(ctx context.Context, pipe string, background []int16) (spoken []Mark, err error) {
	err = usePipe(ctx, pipe, os.O_WRONLY, func(out pipeEnd) error {
		if _, err := out.Write(endlessWAVHeader()); err != nil {
			return err
		}
		voice, block, start := Voice{Background: background}, make([]byte, 2*media.BlockSamples), time.Now()
		for {
			if voice.position%markEvery == markGap {
				spoken = append(spoken, Mark{voice.position / markEvery % markTones, start.Add(media.SampleTime(voice.position))})
			}
			_, _ = voice.Read(block) // never fails
			sleepUntil(ctx, start.Add(media.SampleTime(voice.position)))
			if _, err := out.Write(block); err != nil {
				return err
			}
		}
	})
	return spoken, err
}

func endlessWAVHeader() []byte {
	le := binary.LittleEndian
	header := le.AppendUint32([]byte("RIFF"), math.MaxUint32)
	header = append(header, "WAVEfmt \x10\x00\x00\x00\x01\x00\x01\x00"...) // 16 bytes: PCM, mono
	header = le.AppendUint32(le.AppendUint32(header, media.SampleRate), 2*media.SampleRate)
	header = append(header, "\x02\x00\x10\x00data"...) // 2 bytes a sample, 16 bits
	return le.AppendUint32(header, math.MaxUint32)
}

// ReadAudio reads mono WAV from a named pipe until ctx ends. A block counts as played when it is read.
func ReadAudio(ctx context.Context, pipe string) (heard []Mark, err error) {
	err = usePipe(ctx, pipe, os.O_RDWR, func(in pipeEnd) error {
		stream := bufio.NewReader(in)
		if err := skipWAVHeader(stream); err != nil {
			return err
		}
		var ear detector
		var times [blocksRemembered]time.Time
		var block [2 * blockSamples]byte
		found := func(tone, position int) {
			position = max(position, 0)
			heard = append(heard, Mark{tone, times[position/blockSamples%blocksRemembered].Add(media.SampleTime(position % blockSamples))})
		}
		for count := 0; ; count++ {
			if _, err := io.ReadFull(stream, block[:]); err != nil {
				return err
			}
			times[count%blocksRemembered] = time.Now()
			for i := range blockSamples {
				ear.add(int16(binary.LittleEndian.Uint16(block[2*i:])), found)
			}
		}
	})
	return heard, err
}

func skipWAVHeader(stream *bufio.Reader) error {
	for skip := len("RIFF....WAVE"); ; {
		if _, err := stream.Discard(skip); err != nil {
			return err
		}
		var chunk [8]byte
		if _, err := io.ReadFull(stream, chunk[:]); err != nil || string(chunk[:4]) == "data" {
			return err
		}
		skip = int(binary.LittleEndian.Uint32(chunk[4:]))
	}
}
