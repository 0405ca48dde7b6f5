package testenv

import (
	"context"
	"encoding/json"
	"fmt"
	"sync"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
)

// Params are the arguments of a command to a browser.
type Params = map[string]any

// remote sends commands to a browser, one at a time. The DevTools protocol and WebDriver BiDi frame
// them alike.
type remote struct {
	mutex  sync.Mutex
	socket *websocket.Conn
	lastID int
}

func dialRemote(ctx context.Context, url string) (*remote, error) {
	socket, _, err := websocket.Dial(ctx, url, nil)
	if err != nil {
		return nil, err
	}
	socket.SetReadLimit(64 << 20) // screenshots
	return &remote{socket: socket}, nil
}

// call runs a command and decodes its result, unless result is nil. Events are skipped.
func (r *remote) call(session, method string, params Params, result any) error {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	ctx, cancel := context.WithTimeout(context.Background(), browserPatience)
	defer cancel()

	r.lastID++
	command := Params{"id": r.lastID, "method": method, "params": params}
	if session != "" {
		command["sessionId"] = session
	}
	if err := wsjson.Write(ctx, r.socket, command); err != nil {
		return fmt.Errorf("%s: %w", method, err)
	}
	for {
		var reply struct {
			ID            int
			Result, Error json.RawMessage
			Message       string
		}
		switch err := wsjson.Read(ctx, r.socket, &reply); {
		case err != nil:
			return fmt.Errorf("%s: %w", method, err)
		case reply.ID != r.lastID:
			continue
		case reply.Error != nil:
			return fmt.Errorf("%s: %s %s", method, reply.Error, reply.Message)
		case result == nil:
			return nil
		}
		return json.Unmarshal(reply.Result, result)
	}
}

func (r *remote) close() {
	_ = r.socket.CloseNow() // the browser is killed next
}
