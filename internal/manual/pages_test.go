package manual

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"testing"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/text"
)

const checkoutPath = "../.."

var checkout = os.DirFS(checkoutPath)

// filesIn returns the files below a folder that have one of the extensions.
func filesIn(t *testing.T, folder string, extensions ...string) (names []string) {
	t.Helper()
	err := fs.WalkDir(checkout, folder, func(name string, _ fs.DirEntry, err error) error {
		if slices.Contains(extensions, path.Ext(name)) {
			names = append(names, name)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return names
}

func read(t *testing.T, files fs.FS, name string) []byte {
	t.Helper()
	content, err := fs.ReadFile(files, name)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

func pageNames(t *testing.T) []string {
	t.Helper()
	top, _ := fs.Glob(checkout, "*.md")
	return slices.Concat(top, filesIn(t, "docs", ".md"), filesIn(t, "examples", ".md"), filesIn(t, "charts", ".md"))
}

// nodesOf reads Markdown as GitHub does, and returns its nodes in order.
func nodesOf(source []byte) []ast.Node {
	return nodesBelow(goldmark.New(goldmark.WithExtensions(extension.Table)).Parser().Parse(text.NewReader(source)))
}

func nodesBelow(node ast.Node) (nodes []ast.Node) {
	for child := node.FirstChild(); child != nil; child = child.NextSibling() {
		nodes = append(append(nodes, child), nodesBelow(child)...)
	}
	return nodes
}
