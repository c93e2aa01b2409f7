package manual

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"log/slog"
	"mime"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/streamweave/autoscaler/internal/app"
	"github.com/streamweave/autoscaler/internal/config"
)

// session calls a real controller, and holds each exchange to the OpenAPI file.
type session struct {
	t        *testing.T
	url      string
	token    string
	document map[string]any
	schemas  *jsonschema.Compiler
	routes   *http.ServeMux
	// untried are the routes that have not yet succeeded.
	untried map[string]string
}

func newSession(t *testing.T, configuration string) *session {
	s := &session{t: t, document: readOpenAPI(t), schemas: jsonschema.NewCompiler(), routes: http.NewServeMux()}
	s.untried = documentedRoutes(s.document)
	for route := range s.untried {
		s.routes.Handle(route, http.NotFoundHandler())
	}
	forbidUndocumentedFields(s.document)
	s.schemas.AssertFormat()
	if err := s.schemas.AddResource("openapi.json", s.document); err != nil {
		t.Fatal(err)
	}

	dir := t.TempDir()
	ctx, stop := context.WithCancel(context.Background())
	started, ended := make(chan app.Running, 1), make(chan error, 1)
	go func() {
		ended <- app.Run(ctx, app.Options{
			Load: func() (*config.File, error) { return config.Parse("test", []byte(configuration), dir) },
			Log:  slog.New(slog.DiscardHandler), Started: func(running app.Running) { started <- running },
		})
	}()
	select {
	case err := <-ended:
		stop()
		t.Fatal(err)
	case running := <-started:
		s.url = running.URL
		t.Cleanup(func() {
			stop()
			if err := <-ended; err != nil {
				t.Error(err)
			}
		})
	}
	return s
}

// forbidUndocumentedFields is for the test only: clients must accept fields that later releases add.
func forbidUndocumentedFields(tree any) {
	mapping, _ := tree.(map[string]any)
	for _, inner := range mapping {
		forbidUndocumentedFields(inner)
	}
	if mapping["properties"] != nil && mapping["additionalProperties"] == nil {
		mapping["additionalProperties"] = false
	}
}

// call wants a status, and returns the reply's last JSON value.
func (s *session) call(code int, method, path, body string) any {
	s.t.Helper()
	request, err := http.NewRequestWithContext(s.t.Context(), method, s.url+path, strings.NewReader(body))
	if err != nil {
		s.t.Fatal(err)
	}
	request.Header.Set("Authorization", "Bearer "+s.token)
	request.Header.Set("Streamweave-Sha256", fmt.Sprintf("%x", sha256.Sum256([]byte(body))))
	response, err := (&http.Client{Timeout: time.Minute}).Do(request)
	if err != nil {
		s.t.Fatal(err)
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != code {
		s.t.Fatalf("%s %s: want %d, got %s %s %v", method, path, code, response.Status, reply, err)
	}

	_, route := s.routes.Handler(request)
	operation := []string{"paths", strings.TrimPrefix(route, method+" "), strings.ToLower(method)}
	described := append(operation[:3:3], "responses", strconv.Itoa(code))
	if code < http.StatusBadRequest {
		delete(s.untried, route)
		if strings.HasPrefix(body, "{") {
			s.validate(append(operation, "requestBody"), "application/json", []byte(body))
		}
	} else if dig(s.document, described...) == nil {
		described[len(described)-1] = "default"
	}
	mediaType, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type"))
	return s.validate(described, mediaType, reply)
}

// validate holds a body to the request or response that is described at some keys of the document.
func (s *session) validate(keys []string, mediaType string, body []byte) (value any) {
	s.t.Helper()
	if target, ok := dig(dig(s.document, keys...), "$ref").(string); ok {
		keys = strings.Split(target, "/")[1:]
	}
	if len(body) > 0 {
		keys = append(keys, "content", mediaType)
	}
	if dig(s.document, keys...) == nil {
		s.t.Fatalf("docs/openapi.yaml has nothing at %q", keys)
	}
	if !strings.Contains(mediaType, "json") {
		return string(body)
	}
	pointer := ""
	for _, key := range append(keys, "schema") {
		pointer += "/" + url.PathEscape(strings.ReplaceAll(key, "/", "~1"))
	}
	schema, err := s.schemas.Compile("openapi.json#" + pointer)
	if err != nil {
		s.t.Fatal(err)
	}
	for line := range bytes.Lines(body) {
		if value, err = jsonschema.UnmarshalJSON(bytes.NewReader(line)); err == nil {
			err = schema.Validate(value)
		}
		if err != nil {
			s.t.Errorf("%s%v", line, err)
		}
	}
	return value
}

// until repeats a call until the list under a key of its reply has an item, and returns the first.
func (s *session) until(key, method, path, body string) any {
	s.t.Helper()
	deadline := time.Now().Add(time.Minute)
	for ticks := time.Tick(10 * time.Millisecond); time.Now().Before(deadline); <-ticks {
		if list, _ := dig(s.call(http.StatusOK, method, path, body), key).([]any); len(list) > 0 {
			return list[0]
		}
	}
	s.t.Fatalf("%s %s never had %s", method, path, key)
	return nil
}
