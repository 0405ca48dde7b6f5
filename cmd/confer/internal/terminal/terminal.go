// Package terminal is the front that shows a call in a terminal: the links, the notices, the chat and a status line.
// It turns keys into the call's commands.
package terminal

import (
	"os"
	"os/signal"
	"strings"
	"sync"
	"syscall"
	"time"
	"unicode/utf8"

	"github.com/confer-rtc/confer/cmd/confer/internal/panel"
	"github.com/confer-rtc/confer/cmd/confer/internal/termtext"
	"github.com/confer-rtc/confer/cmd/confer/internal/workqueue"
	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/pipeline"
)

const (
	viewInterval = 250 * time.Millisecond
	// escapeTime is how long to wait for the rest of an escape sequence, before taking its first byte for the Esc key.
	escapeTime = 50 * time.Millisecond
	// stopTime is how long to wait for Ctrl-Z to stop the program. Without a shell's job control it never does.
	stopTime = time.Second
)

// terminal is the front that shows a call on the console, and gives it the keyboard's commands.
type terminal struct {
	call     control.Call
	stats    func() *pipeline.Stats
	page     *panel.Page
	console  *Console
	keyboard *keyboard // nil if there is none
	// commands runs the call's commands. Opening the control page waits for a browser, so it has its own queue, pages, and
	// never delays muting.
	commands, pages *workqueue.Queue
	changed, stop   chan struct{}

	// These are owned by run.
	editor          *editor
	guard           control.Guard
	unread          []byte
	typing, pasting bool
	stopping        time.Time // after Ctrl-Z, the terminal is left alone until this time
	chatSerial      int
}

// Start opens the console with heading, and shows the call on it until stop is called.
func Start(console *Console, heading string, call control.Call, stats func() *pipeline.Stats, page *panel.Page) (stop func()) {
	t := &terminal{call: call, stats: stats, page: page, console: console, keyboard: openKeyboard(console)}
	console.keys = t.keyboard != nil
	console.Open(heading)
	return t.start()
}

func (t *terminal) start() (stop func()) {
	t.commands, t.pages, t.editor = workqueue.New(), workqueue.New(), newEditor()
	t.changed, t.stop = make(chan struct{}, 1), make(chan struct{})
	t.commands.Start(func() {}, func() {})
	t.pages.Start(func() {}, func() {})
	var running sync.WaitGroup
	running.Go(t.run)
	return func() {
		close(t.stop)
		running.Wait()
		t.commands.Close()
		t.pages.Close()
	}
}

func (t *terminal) run() {
	var input <-chan []byte
	if t.keyboard != nil {
		defer t.keyboard.close()
		input = t.keyboard.input
	}
	continued := make(chan os.Signal, 1)
	signal.Notify(continued, syscall.SIGCONT)
	defer signal.Stop(continued)
	ticker := time.NewTicker(viewInterval)
	defer ticker.Stop()
	var unfinished <-chan time.Time
	for resumed := false; ; {
		if time.Now().After(t.stopping) {
			if t.keyboard != nil {
				t.keyboard.acquire(resumed)
			}
			t.show()
		}
		resumed = false
		var due <-chan time.Time
		if q, asked := t.guard.Question(); asked {
			due = time.After(time.Until(q.Until))
		}
		select {
		case <-t.stop:
			t.showChat(t.call.View())
			return
		case <-ticker.C:
		case <-due:
		case <-t.changed:
		case <-continued:
			resumed, t.stopping = true, time.Time{}
			t.console.forgetLiveLine()
		case typed, open := <-input:
			if !open {
				input = nil
			}
			t.unread = append(t.unread, typed...)
			for key := nextKey(t.unread); key != ""; key = nextKey(t.unread) {
				t.unread = t.unread[len(key):]
				t.press(key)
			}
			if unfinished = nil; len(t.unread) > 0 && !t.pasting {
				unfinished = time.After(escapeTime)
			}
		case <-unfinished:
			t.press(string(t.unread))
			t.unread = nil
		}
	}
}

func (t *terminal) show() {
	view := t.call.View()
	t.showChat(view)
	if command, due := t.guard.Tend(view, time.Now()); due {
		t.do(command)
	}
	if !t.console.live {
		return
	}
	status := statusParts(*t.stats(), view, t.keyboard != nil)
	switch q, asked := t.guard.Question(); {
	case t.typing:
		t.console.setFooter(t.editor.footer(status))
	case asked && !q.Implied:
		t.console.setFooter(func(columns int) (string, int) { return questionLine(q, columns), 0 })
	default:
		if asked {
			status = append(status, part{rank: rankOnAir, text: q.Yes + "…"})
		}
		t.console.setFooter(func(columns int) (string, int) { return fit(status, columns), 0 })
	}
}

func (t *terminal) showChat(view control.View) {
	for _, line := range view.Chat {
		if line.Serial > t.chatSerial {
			t.chatSerial = line.Serial
			t.console.chat(line)
		}
	}
}

func (t *terminal) press(key string) {
	switch {
	case key == pasteStart || key == pasteEnd:
		t.pasting = key == pasteStart
		t.guard.Typed(' ', time.Now()) // a paste counts as typing, and cancels a question
	case t.pasting:
		if t.typing && !strings.HasPrefix(key, escape) {
			t.editor.press(termtext.Sanitize(strings.ReplaceAll(key, "\r", " ")))
		}
	case t.keyboard.suspends(key):
		t.guard.Answer(false)
		t.stopping = time.Now().Add(stopTime)
		t.keyboard.suspend()
	case key == escape:
		t.typing = false
		t.guard.Answer(false)
	case t.typing:
		if text := strings.TrimSpace(t.editor.press(key)); text != "" {
			t.do(control.Command{Verb: control.Say, Argument: text})
		}
	case key == string(control.ConfirmKey):
		if command, asked := t.guard.Answer(true); asked {
			t.do(command)
		}
	default:
		t.runBinding(key)
	}
}

func (t *terminal) runBinding(key string) {
	view, now := t.call.View(), time.Now()
	letter, _ := utf8.DecodeRuneInString(key)
	t.guard.Typed(letter, now)
	switch b, found := findBinding(view, key); {
	case key == "?":
		size, _ := t.console.measure()
		t.console.print(listKeys(view, size.width))
	case !found:
	case b.act != nil:
		b.act(t)
	case t.guard.Key(b.command, view, now):
		t.do(b.command)
	}
	if q, asked := t.guard.Question(); asked && !q.Implied {
		t.console.clearFooter()
	}
}

func (t *terminal) do(command control.Command) {
	command.Background = true
	t.enqueue(t.commands, func() error { return t.call.Do(command) })
}

func (t *terminal) startTyping() {
	t.typing = true
	t.console.clearFooter()
}

func (t *terminal) openPage() {
	t.enqueue(t.pages, func() error {
		if t.page.Open() == nil {
			t.console.Notice("The control page is opening in your browser.")
			return nil
		}
		address, err := t.page.Address()
		if err == nil {
			t.console.print("No browser could be started. This opens the control page once, on this machine:\n" + address + "\n")
		}
		return err
	})
}

func (t *terminal) enqueue(queue *workqueue.Queue, command func() error) {
	queue.Post(func() {
		if err := command(); err != nil {
			t.console.Notice(sentence(err))
		}
		select {
		case t.changed <- struct{}{}:
		default:
		}
	})
}

func sentence(err error) string {
	first, rest := termtext.Cut(err.Error(), 1)
	return strings.ToUpper(first) + strings.TrimSuffix(rest, ".") + "."
}
