package page

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func get(path, etag string) *httptest.ResponseRecorder {
	mux, reply, request := http.NewServeMux(), httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, path, nil)
	Mount(mux)
	request.Header.Set("If-None-Match", etag)
	mux.ServeHTTP(reply, request)
	return reply
}

func TestEveryFileIsServedUnderThePolicy(t *testing.T) {
	names, err := fs.Glob(files, "static/*")
	if err != nil || len(names) == 0 {
		t.Fatal(names, err)
	}
	for _, name := range append(names, "") {
		reply := get("/"+name, "")
		header := reply.Header()
		if policy := header.Get("Content-Security-Policy"); reply.Code != http.StatusOK || header.Get("Content-Type") == "" ||
			!strings.Contains(policy, "default-src 'none'") || !strings.Contains(policy, "frame-ancestors 'none'") || strings.Contains(policy, "unsafe") {
			t.Errorf("/%s: %d %v", name, reply.Code, header)
		}
		if text := strings.ReplaceAll(reply.Body.String(), "http://www.w3.org/2000/svg", ""); strings.Contains(text, "://") {
			t.Errorf("/%s names another site", name)
		}
		if again := get("/"+name, header.Get("ETag")); again.Code != http.StatusNotModified {
			t.Errorf("/%s again: %d", name, again.Code)
		}
	}
}

func TestOtherPathsAreNotThePage(t *testing.T) {
	for _, path := range []string{"/v1/typo", "/static/", "/static/absent.js", "/static/..%2Fpage.go"} {
		if reply := get(path, ""); reply.Code != http.StatusNotFound {
			t.Errorf("%s: %d", path, reply.Code)
		}
	}
}
