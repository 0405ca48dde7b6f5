package playout

import (
	"encoding/binary"
	"errors"
	"math"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout/internal/sink"
)

const (
	wavHeaderLength = 44
	// unknownLength in a header tells a reader to go on to the end.
	unknownLength = math.MaxUint32
	// The queue holds this much audio for a pipe, or for a file. When it is full, the oldest block is dropped.
	pipeWait, fileWait = 200 * time.Millisecond, 10 * time.Second
)

// wavSpeaker writes the audio as a WAV stream, at the pace of the clock.
type wavSpeaker struct {
	out     *sink.Sink
	layout  media.Layout // of a block
	blocks  chan wavBlock
	stop    chan struct{}
	once    sync.Once
	running sync.WaitGroup
	err     error
}

// wavBlock is a block, and how many before it were skipped because the program stalled.
type wavBlock struct {
	block
	missed int
}

func openWAV(name string, layout media.Layout, fill func([]int16, time.Time), notice func(string)) (Speaker, error) {
	out, err := sink.Open(name, ".wav")
	if err != nil {
		return nil, err
	}
	wait := pipeWait
	if out.Regular() {
		wait = fileWait
	}
	s := &wavSpeaker{out: out, layout: layout, blocks: make(chan wavBlock, wait/layout.Time()), stop: make(chan struct{})}
	s.running.Go(func() { s.pace(fill) })
	s.running.Go(func() {
		err := errors.Join(s.write(), out.Rewrite(wavHeader(out.Written()-wavHeaderLength, layout.Channels)))
		s.err = out.Finish(err, "sound", notice)
	})
	return s, nil
}

func (s *wavSpeaker) pace(fill func([]int16, time.Time)) {
	defer close(s.blocks)
	timer := time.NewTimer(0)
	defer timer.Stop()
	var b wavBlock
	for due := time.Now(); ; timer.Reset(time.Until(due)) {
		select {
		case <-s.stop:
			return
		case <-timer.C:
		}
		fill(b.block[:], due)
		if len(s.blocks) == cap(s.blocks) {
			select {
			case <-s.blocks:
			default:
			}
		}
		s.blocks <- b
		next := nextBlock(due, time.Now(), s.layout.Time())
		if s.out.Regular() { // a file gets silence for a stall, whereas a pipe skips it to stay live
			b.missed = int(next.Sub(due)/s.layout.Time()) - 1
		}
		due = next
	}
}

func (s *wavSpeaker) write() error {
	if err := s.out.Connect(); err != nil {
		return err
	}
	data := wavHeader(unknownLength, s.layout.Channels)
	// An existing file is not overwritten with silence alone. owed counts the bytes of silence put off until there is audio.
	owed := 0
	for b := range s.blocks {
		owed += 2 * SpeakerBlock * b.missed
		if s.out.Occupied() && b.block == (block{}) {
			owed += 2 * SpeakerBlock
			continue
		}
		for owed > 0 {
			n := min(owed, 1<<20)
			if err := s.out.Write(data, make([]byte, n)); err != nil {
				return err
			}
			data, owed = data[:0], owed-n
		}
		data = appendSamples(data, b.block[:])
		if err := s.out.Write(data); err != nil {
			return err
		}
		data = data[:0]
	}
	return nil
}

func (s *wavSpeaker) Close() error {
	s.once.Do(func() { close(s.stop) })
	s.out.Stop()
	s.running.Wait()
	return s.err
}

func appendSamples(data []byte, samples []int16) []byte {
	for _, s := range samples {
		data = binary.LittleEndian.AppendUint16(data, uint16(s))
	}
	return data
}

// wavHeader describes length bytes of samples.
func wavHeader(length int64, channels int) []byte {
	le := binary.LittleEndian
	h := le.AppendUint32([]byte("RIFF"), uint32(min(length+wavHeaderLength-8, unknownLength)))
	h = le.AppendUint32(append(h, "WAVEfmt "...), 16)
	h = le.AppendUint16(le.AppendUint16(h, 1), uint16(channels)) // PCM
	h = le.AppendUint32(le.AppendUint32(h, media.SampleRate), uint32(2*channels*media.SampleRate))
	h = le.AppendUint16(le.AppendUint16(h, uint16(2*channels)), 16) // the bytes of a frame, and the bits of a sample
	return le.AppendUint32(append(h, "data"...), uint32(min(length, unknownLength)))
}
