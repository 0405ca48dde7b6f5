// Package remote drives a browser: Chromium by the DevTools protocol, and Firefox by WebDriver BiDi.
// The two frame their commands alike.
package remote

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/coder/websocket"
)

// Params are the arguments of a command.
type Params = map[string]any

// Conn sends commands to a browser, one at a time.
type Conn struct {
	// Firefox tells which protocol it speaks.
	Firefox bool

	write func(context.Context, []byte) error
	read  func(context.Context) ([]byte, error)
	close func()

	mu     sync.Mutex
	lastID int
}

// OverPipes connects through the pipes of Chromium's --remote-debugging-pipe.
func OverPipes(requests, replies *os.File) *Conn {
	reader := bufio.NewReader(replies)
	return &Conn{
		write: func(_ context.Context, text []byte) error {
			_, err := requests.Write(append(text, 0))
			return err
		},
		read: func(ctx context.Context) ([]byte, error) {
			defer context.AfterFunc(ctx, func() { _ = replies.SetDeadline(time.Now()) })() // it may be closed already
			text, err := reader.ReadBytes(0)
			return bytes.TrimSuffix(text, []byte{0}), err
		},
		close: func() { _, _ = requests.Close(), replies.Close() }, // nothing is buffered
	}
}

// Connect waits until a browser that was given --remote-debugging-port=0 has written that port to its
// profile, and dials it. client may be nil. Firefox is told to accept any certificate.
func Connect(ctx context.Context, profile string, client *http.Client) (*Conn, error) {
	url, firefox := address(profile)
	for ; url == ""; url, firefox = address(profile) {
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case <-time.After(20 * time.Millisecond):
		}
	}
	socket, _, err := websocket.Dial(ctx, url, &websocket.DialOptions{HTTPClient: client})
	if err != nil {
		return nil, err
	}
	socket.SetReadLimit(64 << 20) // pictures
	c := &Conn{
		Firefox: firefox,
		write:   func(ctx context.Context, text []byte) error { return socket.Write(ctx, websocket.MessageText, text) },
		read: func(ctx context.Context) ([]byte, error) {
			_, text, err := socket.Read(ctx)
			return text, err
		},
		close: func() { _ = socket.CloseNow() }, // the browser is killed next
	}
	if firefox {
		if err := c.Call(ctx, "", "session.new", Params{"capabilities": Params{"alwaysMatch": Params{"acceptInsecureCerts": true}}}, nil); err != nil {
			c.Close()
			return nil, err
		}
	}
	return c, nil
}

// address reads the browser's WebSocket URL from its profile. It is empty until the browser has written it.
func address(profile string) (url string, firefox bool) {
	var server struct {
		Port int `json:"ws_port"`
	}
	if file, err := os.ReadFile(filepath.Join(profile, "WebDriverBiDiServer.json")); err == nil && json.Unmarshal(file, &server) == nil {
		return fmt.Sprintf("ws://127.0.0.1:%d/session", server.Port), true
	}
	file, _ := os.ReadFile(filepath.Join(profile, "DevToolsActivePort")) // absent at first
	if port, path, _ := bytes.Cut(file, []byte("\n")); len(path) > 0 {
		return fmt.Sprintf("ws://127.0.0.1:%s%s", port, path), false
	}
	return "", false
}

// Call runs a command and decodes its result, unless result is nil. Events are skipped.
func (c *Conn) Call(ctx context.Context, session, method string, params Params, result any) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastID++
	command := Params{"id": c.lastID, "method": method, "params": params}
	if session != "" {
		command["sessionId"] = session
	}
	text, err := json.Marshal(command)
	if err == nil {
		err = c.write(ctx, text)
	}
	for err == nil {
		var reply struct {
			ID            int
			Result, Error json.RawMessage
			Message       string
		}
		if text, err = c.read(ctx); err == nil {
			err = json.Unmarshal(text, &reply)
		}
		switch {
		case err != nil || reply.ID != c.lastID:
		case reply.Error != nil:
			return fmt.Errorf("the browser refused %s: %s %s", method, reply.Error, reply.Message)
		case result == nil:
			return nil
		default:
			return json.Unmarshal(reply.Result, result)
		}
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return fmt.Errorf("lost the browser in %s: %w", method, err)
}

// Close leaves the browser running.
func (c *Conn) Close() { c.close() }
