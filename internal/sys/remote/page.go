package remote

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
)

// Page is a tab in a window of its own, so that it counts as visible.
type Page struct {
	// ID is Chromium's target or Firefox's context.
	ID string

	conn    *Conn
	session string // Chromium only
}

// NewPage opens an empty page. The JavaScript of preload runs first in every document that it loads.
func (c *Conn) NewPage(ctx context.Context, preload string) (*Page, error) {
	p := &Page{conn: c}
	var made struct{ TargetID, SessionID, Context string }
	if c.Firefox {
		if err := p.Command(ctx, "browsingContext.create", Params{"type": "window"}, &made); err != nil {
			return nil, err
		}
		p.ID = made.Context
		return p, p.Command(ctx, "script.addPreloadScript", Params{"functionDeclaration": "() => {" + preload + "}", "contexts": []string{p.ID}}, nil)
	}
	if err := p.Command(ctx, "Target.createTarget", Params{"url": "about:blank", "newWindow": true}, &made); err != nil {
		return nil, err
	}
	if err := p.Command(ctx, "Target.attachToTarget", Params{"targetId": made.TargetID, "flatten": true}, &made); err != nil {
		return nil, err
	}
	p.ID, p.session = made.TargetID, made.SessionID
	return p, errors.Join(p.Command(ctx, "Page.enable", Params{}, nil),
		p.Command(ctx, "Page.addScriptToEvaluateOnNewDocument", Params{"source": "{" + preload + "}"}, nil))
}

// Command runs a command of the browser's own protocol.
func (p *Page) Command(ctx context.Context, method string, params Params, result any) error {
	return p.conn.Call(ctx, p.session, method, params, result)
}

// Go loads url. The page's scripts may not have run yet when it returns.
func (p *Page) Go(ctx context.Context, url string) error {
	if p.conn.Firefox {
		return p.Command(ctx, "browsingContext.navigate", Params{"context": p.ID, "url": url, "wait": "complete"}, nil)
	}
	var outcome struct{ ErrorText string }
	if err := p.Command(ctx, "Page.navigate", Params{"url": url}, &outcome); err != nil || outcome.ErrorText == "" {
		return err
	}
	return fmt.Errorf("the browser cannot load the page: %s", outcome.ErrorText)
}

// Resize sets the size of the page's viewport, in CSS pixels that are one device pixel each.
func (p *Page) Resize(ctx context.Context, width, height int) error {
	if p.conn.Firefox {
		return p.Command(ctx, "browsingContext.setViewport", Params{"context": p.ID, "viewport": Params{"width": width, "height": height}}, nil)
	}
	return p.Command(ctx, "Emulation.setDeviceMetricsOverride", Params{"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false}, nil)
}

// Eval awaits a JavaScript expression and decodes its value, through JSON, into result unless that is nil.
func (p *Page) Eval(ctx context.Context, expression string, result any) error {
	method, params := "Runtime.evaluate", Params{}
	if p.conn.Firefox {
		method, params = "script.evaluate", Params{"target": Params{"context": p.ID}}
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
	if err := p.Command(ctx, method, params, &outcome); err != nil {
		return err
	}
	if thrown := outcome.ExceptionDetails; thrown != nil {
		cause, _, _ := strings.Cut(thrown.Exception.Description, "\n")
		return fmt.Errorf("%s %s", thrown.Text, cause)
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
