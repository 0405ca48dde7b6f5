package signal

import (
	"io"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"
)

// A busy machine can keep the writer waiting, as an unfinished message does here.
func TestLastWordOutlastsAStall(t *testing.T) {
	for word, end := range map[Type]func(*Socket){
		Bye:     func(s *Socket) { s.Send(Message{Type: Bye}); s.Close() },
		Refused: func(s *Socket) { s.Refuse(Busy) },
	} {
		t.Run(string(word), func(t *testing.T) {
			t.Parallel()
			guest, host := socketPair(t)
			unfinished, err := host.ws.Writer(t.Context(), websocket.MessageText)
			if err != nil {
				t.Fatal(err)
			}
			var ending sync.WaitGroup
			defer ending.Wait()
			ending.Go(func() { end(host) })
			time.Sleep(500 * time.Millisecond)
			_, _ = io.WriteString(unfinished, `{"type":"ping"}`) // a failure shows in Receive
			_ = unfinished.Close()
			for _, want := range []Type{Ping, word} {
				if got, err := guest.Receive(time.Minute); got.Type != want {
					t.Fatalf("got %q and %v, want %q", got.Type, err, want)
				}
			}
		})
	}
}
