package config

import (
	"cmp"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
	"go.yaml.in/yaml/v3"

	"github.com/streamweave/autoscaler/internal/textfile"
	"github.com/streamweave/autoscaler/providers/webhook"
	"github.com/streamweave/autoscaler/scaler"
)

// This file reads OpenGRIS Scaler's TOML and flags, by rewriting them as one pool of ours.

const (
	scalerPool          = "scaler"
	scalerDefaultPolicy = "allocate=even_load; scaling=vanilla"
)

// ScalerFlags are the scheduler's flags. As there, they win over the file.
type ScalerFlags struct {
	PolicyContent, PolicyEngine string
	WebhookURLs                 []string
}

// Given reports whether any is set.
func (f ScalerFlags) Given() bool {
	return f.PolicyContent != "" || f.PolicyEngine != "" || len(f.WebhookURLs) > 0
}

// ScalerFile is a configuration of one pool, and the managers that `adapter` can run.
type ScalerFile struct {
	*File
	Managers []Manager
}

var tomlTable = regexp.MustCompile(`(?m)^\[\[?(scheduler|worker_manager)\]`)

// IsScalerFile reports whether a file is Scaler's TOML: by its name or, failing that, by its tables.
func IsScalerFile(path string) bool {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".toml":
		return true
	case ".yaml", ".yml", ".json", "":
		// A name with no ending may be a pipe, which can be read only once.
		return false
	}
	text, _ := textfile.Read(path, maxFileSize)
	return tomlTable.Match(text)
}

// LoadScaler reads Scaler's TOML. With an empty path it goes by the flags alone.
func LoadScaler(path string, flags ScalerFlags) (*ScalerFile, error) {
	baseDir, err := filepath.Abs(filepath.Dir(path))
	var text []byte
	if err == nil && path != "" {
		text, err = textfile.Read(path, maxFileSize)
	}
	if err != nil {
		return nil, err
	}
	s := scalerReader{decoder: newDecoder(cmp.Or(path, "flags"))}
	tree := s.parseTOML(text)
	if tree == nil {
		return nil, s.err()
	}
	file, err := s.file(s.rewrite(tree, flags), baseDir)
	if err != nil {
		return nil, err
	}
	return &ScalerFile{File: file, Managers: s.managers}, nil
}

// AssumeGroupsOfOne applies the limits that count groups, for a command that cannot ask an adapter for their size.
func (f *ScalerFile) AssumeGroupsOfOne() {
	pool := f.Pools[0]
	for _, entry := range pool.Providers {
		settings, isWebhook := entry.Settings.(*webhook.Settings)
		i := slices.IndexFunc(pool.Scaler.Tiers, func(tier scaler.Tier) bool { return tier.ID == entry.ID })
		if isWebhook && settings.MaxGroups > 0 && i >= 0 {
			pool.Scaler.Tiers[i].Max = min(pool.Scaler.Tiers[i].Max, settings.MaxGroups)
		}
	}
}

type scalerReader struct {
	*decoder
	managers []Manager
	unused   []string
}

func (s *scalerReader) rewrite(tree *yaml.Node, flags ScalerFlags) *yaml.Node {
	scheduler, managers := take(tree, "scheduler"), take(tree, "worker_manager")
	if scheduler == nil && managers == nil && !flags.Given() {
		s.failAt(1, "there is neither a [scheduler] nor a [[worker_manager]] table")
	}
	if s.key = "scheduler"; scheduler != nil {
		s.expect(scheduler, yaml.MappingNode, "a table, written [scheduler]")
	}
	content, engine := take(scheduler, "policy_content"), take(scheduler, "policy_engine_type")
	urls := take(scheduler, "adapter_webhook_urls")
	if flags.PolicyEngine != "" {
		engine = scalarAt(0, flags.PolicyEngine)
	}
	if flags.PolicyEngine == "" && engine != nil && engine.Value == waterfallType && simplePolicy.MatchString(flags.PolicyContent) {
		s.failAt(engine.Line, "policy_engine_type: "+waterfallType+" does not fit the policy in --policy-content; add --policy-engine-type simple")
		engine = nil
	}
	if flags.PolicyContent != "" || content == nil && (engine == nil || engine.Value != waterfallType) {
		content = scalarAt(0, cmp.Or(flags.PolicyContent, scalerDefaultPolicy))
	}
	if len(flags.WebhookURLs) > 0 {
		urls = listAt(0, flags.WebhookURLs)
	}
	s.noteUnused("scheduler.", scheduler, "policy_content", "policy_engine_type", "adapter_webhook_urls")

	pool := put(mappingAt(0), "name", scalarAt(0, scalerPool))
	put(put(pool, "policy_content", content), "policy_engine_type", engine)
	entries := append(s.readManagers(managers), s.webhooks(urls, content)...)
	put(pool, "providers", &yaml.Node{Kind: yaml.SequenceNode, Content: entries})
	root := put(mappingAt(0), "pools", &yaml.Node{Kind: yaml.SequenceNode, Content: []*yaml.Node{pool}})
	// Scaler ignores tables that it does not know, so these of ours can share its file.
	for _, key := range []string{"listen", "state", "access"} {
		put(root, key, take(tree, key))
	}
	s.noteUnused("", tree, "scheduler", "worker_manager")
	if len(s.unused) > 0 {
		s.warnf(root, "unused here, since they belong to Scaler alone: %s", strings.Join(s.unused, ", "))
	}
	return root
}

// noteUnused lists what is left of a table. Scaler passes over a key that it does not know, so a slip is no error.
func (s *scalerReader) noteUnused(prefix string, table *yaml.Node, known ...string) {
	if table == nil || table.Kind != yaml.MappingNode {
		return
	}
	for i := 0; i < len(table.Content); i += 2 {
		key := table.Content[i]
		if !slices.Contains(known, strings.ReplaceAll(key.Value, "-", "_")) && isSlip(key.Value, known) {
			s.warnf(key, "the key %q is unused%s", key.Value, suggest(key.Value, known))
		} else if !slices.Contains(s.unused, prefix+key.Value) {
			s.unused = append(s.unused, prefix+key.Value)
		}
	}
}

func isSlip(key string, known []string) bool {
	return slices.ContainsFunc(known, func(word string) bool { return levenshtein.ComputeDistance(key, word) <= 2 })
}

var (
	simplePolicy        = regexp.MustCompile(`^\s*(allocate|scaling)\s*=`)
	scalingFixedElastic = regexp.MustCompile(`scaling\s*=\s*fixed_elastic`)
)

func (s *scalerReader) webhooks(urls, content *yaml.Node) (entries []*yaml.Node) {
	if urls == nil {
		return nil
	}
	each := urls.Content
	if urls.Kind != yaml.SequenceNode {
		each = []*yaml.Node{urls}
	}
	for i, url := range each {
		if (webhook.Settings{URL: url.Value}).Validate() != nil || strings.Contains(url.Value, ",http") {
			// The URL may hold a password, so it is not quoted.
			s.failf(url, "adapter_webhook_urls: item %d is not one http or https URL, such as http://127.0.0.1:9463; "+
				"several go after the flag with spaces between them, or in a TOML list", i+1)
			continue
		}
		settings := put(mappingAt(url.Line), "url", url)
		if i == 0 && len(each) > 1 && content != nil && scalingFixedElastic.MatchString(content.Value) {
			// Scaler asks its primary for a single group.
			put(settings, "max_groups", scalarAt(url.Line, "1"))
		}
		entry := put(mappingAt(url.Line), "id", scalarAt(url.Line, "webhook-"+strconv.Itoa(i+1)))
		entries = append(entries, put(entry, "webhook", settings))
	}
	return entries
}
