package meter

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"time"
)

// stampLead is how long before its capture time a frame is prepared. By then the previous frame has been handled.
const stampLead = 2 * time.Millisecond

// Shown is a frame that reached the screen.
type Shown struct {
	Number int
	At     time.Time
	// PSNR, and the Width at which the frame arrived, are zero where they were not measured.
	PSNR  float64
	Width int
}

// WriteVideo writes the clip into a named pipe as Y4M until ctx ends, and returns each frame's capture
// time. Like a camera it keeps its pace, and loses a frame that is not collected in time.
func WriteVideo(ctx context.Context, pipe string, clip *Clip) (captured []time.Time, err error) {
	err = usePipe(ctx, pipe, os.O_WRONLY, func(out pipeEnd) error {
		if _, err := fmt.Fprintf(out, "YUV4MPEG2 W%d H%d F%d:1 Ip A1:1 C420jpeg\n", clip.Width, clip.Height, clip.FPS); err != nil {
			return err
		}
		const heading = "FRAME\n"
		record := append([]byte(heading), clip.Frames[0]...)
		picture := record[len(heading):]
		start, interval := time.Now().Add(stampLead), time.Second/time.Duration(clip.FPS)
		var failure error
		for number := 0; ; number++ {
			due := start.Add(time.Duration(number) * time.Second / time.Duration(clip.FPS))
			if time.Until(due) > 0 && !sleepUntil(ctx, due.Add(-stampLead)) {
				return nil
			}
			captured = append(captured, due)
			if time.Since(due) >= interval {
				continue
			}
			if failure != nil {
				return failure
			}
			copy(picture, clip.frame(number))
			stamp(picture, clip.Size, number)
			sleepUntil(ctx, due)
			_, failure = out.Write(record) // returned once the frames lost meanwhile are counted
		}
	})
	return captured, err
}

// ReadVideo reads Y4M of the clip's size from a named pipe until ctx ends. It calls seen for each
// frame that has a stamp.
func ReadVideo(ctx context.Context, pipe string, clip *Clip, seen func(Shown)) error {
	return usePipe(ctx, pipe, os.O_RDWR, func(in pipeEnd) error {
		// A small buffer lets frames be read straight into place.
		stream := bufio.NewReaderSize(in, 16)
		header, err := stream.ReadString('\n')
		if err != nil {
			return err
		}
		if !strings.Contains(header, fmt.Sprintf(" W%d H%d ", clip.Width, clip.Height)) {
			return fmt.Errorf("the receiver's output is not Y4M of %v: it begins %.40q", clip.Size, header)
		}
		picture := make([]byte, len(clip.Frames[0]))
		var grid []byte
		for last := 0; ; {
			if _, err := stream.ReadString('\n'); err != nil {
				return err
			}
			if _, err := io.ReadFull(stream, picture); err != nil {
				return err
			}
			at := time.Now()
			if stamped, ok := readStamp(picture, clip.Size); ok {
				last, grid = Unwrap(last, stamped), clip.grid(grid[:0], picture)
				seen(Shown{Number: last, At: at, PSNR: clip.PSNR(last, grid)})
			}
		}
	})
}
