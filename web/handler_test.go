package web

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func request(method, target string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	Handler().ServeHTTP(response, httptest.NewRequest(method, target, nil))
	return response
}

func TestEveryFileHasATypeAndThePolicy(t *testing.T) {
	err := fs.WalkDir(embedded, "page", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		response := request(http.MethodGet, strings.TrimPrefix(name, "page"))
		policy := response.Header().Get("Content-Security-Policy")
		if response.Code != http.StatusOK || response.Header().Get("Content-Type") == "" ||
			!strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
			t.Errorf("%s: status %d, headers %v", name, response.Code, response.Header())
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestNothingButThePageIsServed(t *testing.T) {
	for _, target := range []string{"/package.json", "/handler.go", "/../handler.go", "/ui", "/ui/", "/testdata/probe.js"} {
		if status := request(http.MethodGet, target).Code; status != http.StatusNotFound {
			t.Errorf("GET %s: status %d", target, status)
		}
	}
	if status := request(http.MethodPost, "/").Code; status != http.StatusMethodNotAllowed {
		t.Errorf("POST: status %d", status)
	}
}
