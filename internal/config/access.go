package config

import (
	"slices"
	"strconv"

	promconfig "github.com/prometheus/common/config"
	"go.yaml.in/yaml/v3"

	"github.com/streamweave/autoscaler/internal/problem"
)

// Right is something that a caller of the API may do.
type Right string

// The rights.
const (
	RightRead    Right = "read"
	RightPush    Right = "push"
	RightWork    Right = "work"
	RightOperate Right = "operate"
)

// AllRights lists every right.
var AllRights = []Right{RightRead, RightPush, RightWork, RightOperate}

// Access says who may use the HTTP API.
type Access struct {
	Tokens []Token `yaml:"tokens"`
	// AllowUnauthenticated is what a caller with no token may do. It is nil when the file does not say.
	AllowUnauthenticated OpenRights `yaml:"allow_unauthenticated"`
	// Hosts are further names by which a caller with no token may reach a loopback listener.
	Hosts []string `yaml:"hosts"`
}

// Token is a bearer token and its rights.
type Token struct {
	Name      string            `yaml:"name"`
	Token     promconfig.Secret `yaml:"token"`
	TokenFile string            `yaml:"token_file"`
	Rights    []Right           `yaml:"rights"`
	// Pools limits the rights to these pools. When empty, they hold for all.
	Pools []string `yaml:"pools"`
}

// OpenRights is written as a list of rights, or as true for all of them.
type OpenRights []Right

func (o *OpenRights) decodeNode(d *decoder, node *yaml.Node) {
	if node.Kind != yaml.ScalarNode {
		*o = OpenRights{}
		d.decodeInto(node, (*[]Right)(o))
		return
	}
	var all bool
	if d.decodeInto(node, &all); all {
		*o = AllRights
	}
}

func (a Access) validate() error {
	var problems problem.List
	problems.Nest("allow_unauthenticated", validateRights(a.AllowUnauthenticated))
	for i, token := range a.Tokens {
		at := "tokens." + strconv.Itoa(i)
		if (token.Token == "") == (token.TokenFile == "") {
			problems.Addf(at, "needs one of token and token_file")
		}
		if len(token.Rights) == 0 {
			problems.Addf(at+".rights", "must list some of %v", AllRights)
		}
		problems.Nest(at+".rights", validateRights(token.Rights))
	}
	return problems.Err()
}

func validateRights(rights []Right) error {
	var problems problem.List
	for i, right := range rights {
		if !slices.Contains(AllRights, right) {
			problems.Addf(strconv.Itoa(i), "%q is not one of %v", right, AllRights)
		}
	}
	return problems.Err()
}
