package manual

import (
	"fmt"
	"io/fs"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/yuin/goldmark/ast"
)

var (
	htmlLink    = regexp.MustCompile(`\b(?:href|src|srcset)="([^"]*)"`)
	notInAnchor = regexp.MustCompile(`[^\p{L}\p{N}_ -]`)
)

func linksIn(source []byte) (links []string) {
	for _, node := range nodesOf(source) {
		var html []byte
		switch node := node.(type) {
		case *ast.Link:
			links = append(links, string(node.Destination))
		case *ast.Image:
			links = append(links, string(node.Destination))
		case *ast.HTMLBlock:
			html = node.Lines().Value(source)
		case *ast.RawHTML:
			html = node.Segments.Value(source)
		}
		for _, found := range htmlLink.FindAllSubmatch(html, -1) {
			links = append(links, string(found[1]))
		}
	}
	return links
}

// anchorsIn names each heading as GitHub does.
func anchorsIn(source []byte) (anchors []string) {
	seen := map[string]int{}
	for _, node := range nodesOf(source) {
		if node.Kind() != ast.KindHeading {
			continue
		}
		var words []byte
		for _, inner := range nodesBelow(node) {
			if text, ok := inner.(*ast.Text); ok {
				words = append(words, text.Value(source)...)
			}
		}
		anchor := strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(string(words)), ""), " ", "-")
		if seen[anchor]++; seen[anchor] > 1 {
			anchor = fmt.Sprintf("%s-%d", anchor, seen[anchor]-1)
		}
		anchors = append(anchors, anchor)
	}
	return anchors
}

func brokenLinks(t *testing.T, files fs.FS, page string) (broken []string) {
	for _, link := range linksIn(read(t, files, page)) {
		parsed, err := url.Parse(link)
		if err == nil && parsed.IsAbs() {
			continue
		}
		target := page
		if err == nil && parsed.Path != "" {
			target = path.Join(path.Dir(page), parsed.Path)
			_, err = fs.Stat(files, target)
		}
		if err != nil || parsed.Fragment != "" && path.Ext(target) == ".md" && !slices.Contains(anchorsIn(read(t, files, target)), parsed.Fragment) {
			broken = append(broken, link)
		}
	}
	return broken
}

func TestEveryLinkResolves(t *testing.T) {
	for _, page := range pageNames(t) {
		for _, link := range brokenLinks(t, checkout, page) {
			t.Errorf("%s: nothing is at %s", page, link)
		}
	}
}

func TestBrokenLinksAreFound(t *testing.T) {
	files := fstest.MapFS{
		"README.md": {Data: []byte("# A `max_wait` worker's life\n## Again\n## Again\n```sh\n# comment\n```\n")},
		"docs/a.md": {Data: []byte("# Here\n[ok](#here) [ok](../README.md#a-max_wait-workers-life) [ok](../README.md#again-1) [ok](../docs/)\n" +
			"[ok](https://example.com/x) `[code](x)` [1](b.md) [2](../README.md#comment) ![3](c.png) <img src=\"d.png\"> [5](../../out)\n\n" +
			"| a |\n| --- |\n| [6](#there) |\n")},
	}
	want := []string{"b.md", "../README.md#comment", "c.png", "d.png", "../../out", "#there"}
	if got := brokenLinks(t, files, "docs/a.md"); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
