package testenv

import (
	"encoding/json"
	"errors"
	"fmt"
)

// Tab is one page of a Browser, in a window of its own so that it counts as visible.
type Tab struct {
	browser *Browser
	id      string // Chromium's target or Firefox's context
	session string // Chromium only
}

// NewTab opens an empty page. If preload is not empty, that JavaScript runs first in every document
// that the tab loads.
func (b *Browser) NewTab(preload string) (*Tab, error) {
	t := &Tab{browser: b}
	var made struct{ TargetID, SessionID, Context string }
	if b.firefox {
		if err := t.Command("browsingContext.create", Params{"type": "window"}, &made); err != nil {
			return nil, err
		}
		t.id = made.Context
		script := Params{"functionDeclaration": "() => {" + preload + "}", "contexts": []string{t.id}}
		return t, t.Command("script.addPreloadScript", script, nil)
	}
	if err := t.Command("Target.createTarget", Params{"url": "about:blank", "newWindow": true}, &made); err != nil {
		return nil, err
	}
	if err := t.Command("Target.attachToTarget", Params{"targetId": made.TargetID, "flatten": true}, &made); err != nil {
		return nil, err
	}
	t.id, t.session = made.TargetID, made.SessionID
	return t, errors.Join(t.Command("Page.enable", Params{}, nil),
		t.Command("Page.addScriptToEvaluateOnNewDocument", Params{"source": "{" + preload + "}"}, nil))
}

// Command runs a command of the browser's own protocol: DevTools in Chromium, WebDriver BiDi in Firefox.
func (t *Tab) Command(method string, params Params, result any) error {
	return t.browser.remote.call(t.session, method, params, result)
}

// Go loads url. The page's scripts may not have run yet when it returns.
func (t *Tab) Go(url string) error {
	if t.browser.firefox {
		return t.Command("browsingContext.navigate", Params{"context": t.id, "url": url, "wait": "complete"}, nil)
	}
	var outcome struct{ ErrorText string }
	if err := t.Command("Page.navigate", Params{"url": url}, &outcome); err != nil || outcome.ErrorText == "" {
		return err
	}
	return fmt.Errorf("cannot load %s: %s", url, outcome.ErrorText)
}

// Eval awaits a JavaScript expression and decodes its value, through JSON, into result unless that is nil.
func (t *Tab) Eval(expression string, result any) error {
	method, params := "Runtime.evaluate", Params{}
	if t.browser.firefox {
		method, params = "script.evaluate", Params{"target": Params{"context": t.id}}
	}
	params["expression"] = "(async () => JSON.stringify(await (" + expression + ") ?? null))()"
	params["awaitPromise"] = true
	var outcome struct {
		Result           struct{ Value json.RawMessage }
		ExceptionDetails *struct {
			Text      string
			Exception struct{ Description string }
		}
	}
	if err := t.Command(method, params, &outcome); err != nil {
		return err
	}
	if thrown := outcome.ExceptionDetails; thrown != nil {
		return fmt.Errorf("%s: %s %s", expression, thrown.Text, thrown.Exception.Description)
	}
	if result == nil {
		return nil
	}
	var text string
	if err := json.Unmarshal(outcome.Result.Value, &text); err != nil {
		return err
	}
	return json.Unmarshal([]byte(text), result)
}

// Click clicks with the mouse in the middle of the element that a JavaScript expression gives. Unlike
// a script's click, it lets the page play sound.
func (t *Tab) Click(element string) error {
	var at struct{ X, Y int }
	err := t.Eval(`((element) => {
		element.scrollIntoView({block: "center"});
		const box = element.getBoundingClientRect();
		return {x: Math.round(box.x + box.width / 2), y: Math.round(box.y + box.height / 2)};
	})(`+element+`)`, &at)
	if err != nil {
		return err
	}
	if t.browser.firefox {
		steps := []Params{{"type": "pointerMove", "x": at.X, "y": at.Y}, {"type": "pointerDown", "button": 0}, {"type": "pointerUp", "button": 0}}
		mouse := Params{"type": "pointer", "id": "mouse", "actions": steps}
		return t.Command("input.performActions", Params{"context": t.id, "actions": []Params{mouse}}, nil)
	}
	step := func(kind string) error {
		return t.Command("Input.dispatchMouseEvent", Params{"type": kind, "x": at.X, "y": at.Y, "button": "left", "clickCount": 1}, nil)
	}
	return errors.Join(step("mousePressed"), step("mouseReleased"))
}

// Screenshot returns what the tab shows, as PNG.
func (t *Tab) Screenshot() ([]byte, error) {
	method, params := "Page.captureScreenshot", Params{}
	if t.browser.firefox {
		method, params = "browsingContext.captureScreenshot", Params{"context": t.id}
	}
	var shot struct{ Data []byte }
	err := t.Command(method, params, &shot)
	return shot.Data, err
}

// Close closes the tab, as the person would.
func (t *Tab) Close() error {
	if t.browser.firefox {
		return t.Command("browsingContext.close", Params{"context": t.id}, nil)
	}
	return t.browser.remote.call("", "Target.closeTarget", Params{"targetId": t.id}, nil)
}
