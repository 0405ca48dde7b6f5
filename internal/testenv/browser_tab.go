package testenv

import (
	"context"
	"errors"
	"fmt"
	"image"
	"time"

	"github.com/confer-rtc/confer/internal/sys/remote"
)

// Params are the arguments of a command to a browser.
type Params = remote.Params

// Tab is a remote.Page whose every command has a time limit.
type Tab struct {
	browser *Browser
	page    *remote.Page
}

func patiently(command func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), browserPatience)
	defer cancel()
	return command(ctx)
}

// NewTab is like remote.Conn.NewPage.
func (b *Browser) NewTab(preload string) (*Tab, error) {
	t := &Tab{browser: b}
	return t, patiently(func(ctx context.Context) (err error) {
		t.page, err = b.remote.NewPage(ctx, preload)
		return err
	})
}

// Command runs a command of the browser's own protocol: DevTools in Chromium, WebDriver BiDi in Firefox.
func (t *Tab) Command(method string, params Params, result any) error {
	return patiently(func(ctx context.Context) error { return t.page.Command(ctx, method, params, result) })
}

// Go is like remote.Page.Go.
func (t *Tab) Go(url string) error {
	return patiently(func(ctx context.Context) error { return t.page.Go(ctx, url) })
}

// Resize is like remote.Page.Resize.
func (t *Tab) Resize(width, height int) error {
	return patiently(func(ctx context.Context) error { return t.page.Resize(ctx, width, height) })
}

// Eval is like remote.Page.Eval.
func (t *Tab) Eval(expression string, result any) error {
	if err := patiently(func(ctx context.Context) error { return t.page.Eval(ctx, expression, result) }); err != nil {
		return fmt.Errorf("%s: %w", expression, err)
	}
	return nil
}

// Aim waits until the element that a JavaScript expression gives accepts clicks, which in a new view takes
// a moment. It scrolls the element into sight and returns its centre.
func (t *Tab) Aim(element string) (image.Point, error) {
	for limit := time.Now().Add(browserPatience); time.Now().Before(limit); time.Sleep(50 * time.Millisecond) {
		var at *image.Point
		err := t.Eval(`((element) => {
			if (getComputedStyle(element).pointerEvents === "none") return null;
			element.scrollIntoView({block: "center"});
			const box = element.getBoundingClientRect();
			return {x: Math.round(box.x + box.width / 2), y: Math.round(box.y + box.height / 2)};
		})(`+element+`)`, &at)
		if err != nil {
			return image.Point{}, err
		}
		if at != nil {
			return *at, nil
		}
	}
	return image.Point{}, fmt.Errorf("%s takes no pointer", element)
}

// Click clicks with the mouse where Aim says. Unlike a script's click, it satisfies the autoplay policy.
func (t *Tab) Click(element string) error {
	at, err := t.Aim(element)
	if err != nil {
		return err
	}
	if t.browser.remote.Firefox {
		steps := []Params{{"type": "pointerMove", "x": at.X, "y": at.Y}, {"type": "pointerDown", "button": 0}, {"type": "pointerUp", "button": 0}}
		mouse := Params{"type": "pointer", "id": "mouse", "actions": steps}
		return t.Command("input.performActions", Params{"context": t.page.ID, "actions": []Params{mouse}}, nil)
	}
	step := func(kind string) error {
		return t.Command("Input.dispatchMouseEvent", Params{"type": kind, "x": at.X, "y": at.Y, "button": "left", "clickCount": 1}, nil)
	}
	return errors.Join(step("mousePressed"), step("mouseReleased"))
}

// namedKeys have a code and a text in Chromium, and a character of WebDriver's in Firefox.
var namedKeys = map[string]struct {
	code            int
	text, webDriver string
}{"Tab": {9, "", "\ue004"}, "Enter": {13, "\r", "\ue006"}, "Escape": {27, "", "\ue00c"}}

// Press presses and releases a key: a character, Tab, Enter or Escape.
func (t *Tab) Press(key string) error {
	named, ok := namedKeys[key]
	if !ok {
		named.text, named.webDriver = key, key
	}
	if t.browser.remote.Firefox {
		steps := []Params{{"type": "keyDown", "value": named.webDriver}, {"type": "keyUp", "value": named.webDriver}}
		keyboard := Params{"type": "key", "id": "keyboard", "actions": steps}
		return t.Command("input.performActions", Params{"context": t.page.ID, "actions": []Params{keyboard}}, nil)
	}
	step := func(kind string) error {
		return t.Command("Input.dispatchKeyEvent", Params{"type": kind, "key": key, "text": named.text, "windowsVirtualKeyCode": named.code}, nil)
	}
	return errors.Join(step("keyDown"), step("keyUp"))
}

// Screenshot returns what the tab shows, as PNG.
func (t *Tab) Screenshot() ([]byte, error) {
	method, params := "Page.captureScreenshot", Params{}
	if t.browser.remote.Firefox {
		method, params = "browsingContext.captureScreenshot", Params{"context": t.page.ID}
	}
	var shot struct{ Data []byte }
	err := t.Command(method, params, &shot)
	return shot.Data, err
}

// Close closes the tab, as the person would.
func (t *Tab) Close() error {
	if t.browser.remote.Firefox {
		return t.Command("browsingContext.close", Params{"context": t.page.ID}, nil)
	}
	return patiently(func(ctx context.Context) error {
		return t.browser.remote.Call(ctx, "", "Target.closeTarget", Params{"targetId": t.page.ID}, nil)
	})
}
