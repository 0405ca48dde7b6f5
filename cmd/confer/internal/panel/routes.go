package panel

import (
	"embed"
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/web"
)

//go:embed page
var embedded embed.FS

const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

func (p *Page) routes() http.Handler {
	routes := http.NewServeMux()
	routes.Handle("GET /{$}", file("index.html", "text/html"))
	routes.Handle("GET /panel.css", file("panel.css", "text/css"))
	for _, script := range []string{"main.js", "api.js", "dom.js", "people.js", "chat.js", "devices.js", "recording.js", "roster.js", "slips.js"} {
		routes.Handle("GET /"+script, file(script, "text/javascript"))
	}
	routes.Handle("GET /style/base.css", web.Handler())
	routes.Handle("GET /icon.svg", web.Handler())
	routes.HandleFunc("POST /enter", p.enter)
	routes.Handle("GET /view", p.private(func(w http.ResponseWriter, _ *http.Request) { answer(w, p.call.View()) }))
	routes.Handle("GET /last-view", p.private(p.lastView))
	routes.Handle("GET /devices", p.private(p.devices))
	routes.Handle("POST /do", p.private(p.do))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range map[string]string{
			"Content-Security-Policy": contentPolicy, "Cross-Origin-Opener-Policy": "same-origin", "Cross-Origin-Resource-Policy": "same-origin",
			"Referrer-Policy": "same-origin", "X-Content-Type-Options": "nosniff", "Cache-Control": "no-store",
		} {
			w.Header().Set(name, value)
		}
		// Host is checked against DNS rebinding, and Origin against cross-site request forgery.
		origin := r.Header.Get("Origin")
		if r.Host != p.host || origin != "http://"+p.host && (origin != "" || r.Method == http.MethodPost) {
			http.Error(w, "The control page answers only under its own address.", http.StatusForbidden)
			return
		}
		r.Body = http.MaxBytesReader(w, r.Body, maxBytes)
		routes.ServeHTTP(w, r)
	})
}

func file(name, kind string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", kind+"; charset=utf-8")
		http.ServeFileFS(w, r, embedded, "page/"+name)
	}
}

func bearer(r *http.Request) string {
	return strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
}

func (p *Page) enter(w http.ResponseWriter, r *http.Request) {
	if !p.redeem(bearer(r), func() bool { return ownSocket(r.RemoteAddr, p.host) }, time.Now()) {
		http.Error(w, "this address has been used, or has lapsed", http.StatusUnauthorized)
		return
	}
	answer(w, p.key)
}

func (p *Page) private(serve http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if !same(bearer(r), p.key) {
			http.Error(w, `this needs the page's key: open the address that "confer ctl page" prints`, http.StatusUnauthorized)
			return
		}
		serve(w, r)
	}
}

func (p *Page) do(w http.ResponseWriter, r *http.Request) {
	var command control.Command
	if err := json.NewDecoder(r.Body).Decode(&command); err != nil {
		http.Error(w, "the command is too long, or is not JSON", http.StatusBadRequest)
	} else if err := p.call.Do(command); err != nil {
		http.Error(w, err.Error(), http.StatusConflict)
	} else {
		answer(w, p.call.View())
	}
}

// lastView answers when the call has ended, so that the page can tell that from a crash.
func (p *Page) lastView(w http.ResponseWriter, r *http.Request) {
	select {
	case p.waiting <- struct{}{}:
		defer func() { <-p.waiting }()
	default:
		http.Error(w, "too many tabs have the control page open: close one", http.StatusTooManyRequests)
		return
	}
	select {
	case <-p.ended:
		answer(w, p.call.View())
	case <-r.Context().Done():
	}
}

type deviceList struct {
	Devices []device `json:"devices"`
	Failure string   `json:"failure,omitempty"`
}

type device struct {
	Name        string `json:"name"`
	Description string `json:"description"`
}

func (p *Page) devices(w http.ResponseWriter, _ *http.Request) {
	lists := map[control.Verb]deviceList{}
	for verb, find := range p.lists {
		list := deviceList{Devices: []device{}}
		found, err := find()
		if err != nil {
			list.Failure = err.Error()
		}
		for _, d := range found {
			list.Devices = append(list.Devices, device{d.Name, d.Description})
		}
		lists[verb] = list
	}
	answer(w, lists)
}

func answer(w http.ResponseWriter, value any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // a client that has gone needs no answer
}
