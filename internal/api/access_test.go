package api

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"

	"github.com/streamweave/autoscaler/internal/config"
)

func TestRightsWithoutAToken(t *testing.T) {
	const token = "tokens: [{token: t, rights: [read]}]"
	for _, c := range []struct {
		access   string
		loopback bool
		want     []config.Right
	}{
		{"", true, config.AllRights},
		{"", false, []config.Right{config.RightRead}},
		{"allow_unauthenticated: false", false, []config.Right{config.RightRead}},
		{"allow_unauthenticated: true", false, config.AllRights},
		{"allow_unauthenticated: []", true, nil},
		{token, true, nil},
		{token + ", allow_unauthenticated: [work]", false, []config.Right{config.RightWork}},
	} {
		file, err := config.Parse("f.yaml", []byte("pools: [{name: a, min: 1, max: 1}]\naccess: {"+c.access+"}"), "/")
		if err != nil {
			t.Fatal(err)
		}
		access, err := NewAccess(file, c.loopback)
		if err != nil {
			t.Fatal(err)
		}
		request := httptest.NewRequest(http.MethodGet, "http://localhost/", nil)
		got := slices.DeleteFunc(slices.Clone(config.AllRights), func(right config.Right) bool {
			return access.authorize(request, right, "a") != nil
		})
		if !slices.Equal(got, c.want) {
			t.Errorf("{%s}, loopback %v: got %v", c.access, c.loopback, got)
		}
	}
}
