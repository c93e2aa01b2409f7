// Package starter makes the files that a new user starts from.
package starter

import (
	"embed"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"text/template"
	"unicode/utf8"

	"github.com/streamweave/autoscaler/internal/config"
)

// Platforms lists what there is a starter for. The first is the default.
var Platforms = []string{native, keda, "kubernetes", "nomad", "ecs"}

const (
	native = "native"
	keda   = "keda"
)

// Options say what to start from.
type Options struct {
	Platform string
	// Path is the configuration file. The other files go beside it.
	Path string
	// Name is the pool's, and its workload's.
	Name string
	// Command is a native worker's, as it would be typed in the working directory.
	Command []string
}

// Kit is the files to write, and what to do with them.
type Kit struct {
	Files []File
	// Next tells the user which commands to type.
	Next string
}

// File is one file of a kit.
type File struct {
	Path string
	Text []byte
	// Shared says that a file which is already there will do.
	Shared bool
}

//go:embed templates
var templateFiles embed.FS

// label is a name that every platform, a URL and a shell take as it is.
var label = regexp.MustCompile(`^[a-z0-9]([-a-z0-9]{0,52}[a-z0-9])?$`)

// Validate returns what is wrong with the options.
func (o Options) Validate() error {
	switch {
	case !slices.Contains(Platforms, o.Platform):
		return fmt.Errorf("the platform %q is not one of: %s", o.Platform, strings.Join(Platforms, ", "))
	case !label.MatchString(o.Name):
		return fmt.Errorf("the name %q must be up to 54 lower-case letters, digits and inner dashes", o.Name)
	case !slices.Contains([]string{".yaml", ".yml"}, filepath.Ext(o.Path)):
		return fmt.Errorf("the file %q must end in .yaml or .yml", o.Path)
	case o.Platform == keda && filepath.Clean(o.Path) == o.scaledObjectPath():
		return fmt.Errorf("the file %q is where the ScaledObject goes", o.Path)
	case len(o.Command) > 0 && o.Platform != native:
		return fmt.Errorf("a command is for the native platform; on %s the workload has its own", o.Platform)
	case len(o.Command) > 0 && o.Command[0] == "":
		return errors.New("the command's first word is empty")
	case !utf8.ValidString(strings.Join(o.Command, " ")):
		return errors.New("the command is not UTF-8, so YAML cannot hold it")
	}
	return nil
}

func (o Options) scaledObjectPath() string {
	return filepath.Join(filepath.Dir(o.Path), "scaledobject.yaml")
}

// blanks is what the templates are filled with.
type blanks struct {
	Options
	ScaledObject string
	// Dir is where the command was typed, if that is not the file's folder.
	Dir string
}

// New returns the kit for valid options.
func New(options Options) (Kit, error) {
	filling := blanks{Options: options, ScaledObject: options.scaledObjectPath()}
	if len(options.Command) > 0 && filepath.Dir(options.Path) != "." {
		if err := filling.anchorCommand(); err != nil {
			return Kit{}, err
		}
	}
	templates, err := template.New("").Funcs(template.FuncMap{"yaml": yamlText, "shell": shellWord}).ParseFS(templateFiles, "templates/*")
	if err != nil {
		return Kit{}, err
	}
	schema, err := config.Schema()
	fill := func(name string) string {
		var text strings.Builder
		err = errors.Join(err, templates.ExecuteTemplate(&text, name, filling))
		return text.String()
	}
	kit := Kit{Files: []File{{Path: options.Path, Text: []byte(fill("scaler.yaml.tmpl"))}}, Next: fill("next.txt.tmpl")}
	if options.Platform == keda {
		kit.Files = append(kit.Files, File{Path: filling.ScaledObject, Text: []byte(fill("scaledobject.yaml.tmpl"))})
	}
	kit.Files = append(kit.Files, File{Path: filepath.Join(filepath.Dir(options.Path), "scaler.schema.json"), Text: schema, Shared: true})
	return kit, err
}

// anchorCommand keeps the command's meaning in a file whose relative paths start elsewhere.
func (b *blanks) anchorCommand() (err error) {
	b.Dir, err = filepath.Abs(".")
	if program := b.Command[0]; strings.Contains(program, "/") && !filepath.IsAbs(program) {
		b.Command = append([]string{filepath.Join(b.Dir, program)}, b.Command[1:]...)
	}
	return err
}

// yamlText quotes text so that neither YAML nor the expansion of variables changes it. Go's escapes are YAML's too.
func yamlText(text string) string { return strconv.Quote(strings.ReplaceAll(text, "${", "$${")) }

var plainWord = regexp.MustCompile(`^[\w./-]+$`)

func shellWord(text string) string {
	if strings.HasPrefix(text, "-") {
		text = "./" + text
	}
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
