package cli

import (
	"runtime/debug"
	"testing"
)

func TestVersionTellsTheReleasedCommit(t *testing.T) {
	releaseVersion, releaseCommit = "1.2.3", "abc123"
	t.Cleanup(func() { releaseVersion, releaseCommit = "", "" })
	for _, way := range []string{"version", "--version"} {
		wantCommand(t, 0, "streamweave-scaler version 1.2.3 (commit abc123, go", way)
	}
}

func TestRecordedVersion(t *testing.T) {
	const pseudo = "v0.0.0-20260102030405-0123456789ab"
	checkout := func(modified string) []debug.BuildSetting {
		return []debug.BuildSetting{{Key: "vcs.revision", Value: "feed"}, {Key: "vcs.modified", Value: modified}}
	}
	for _, c := range []struct {
		name, recorded  string
		settings        []debug.BuildSetting
		version, commit string
	}{
		{"nothing recorded", "(devel)", nil, "", ""},
		{"a checkout", pseudo, checkout("false"), pseudo, "feed"},
		{"a changed checkout", pseudo + "+dirty", checkout("true"), pseudo + "+dirty", "feed-dirty"},
		{"installed at a commit", pseudo, nil, pseudo, "0123456789ab"},
		{"installed at a tag", "v1.2.3", nil, "v1.2.3", "v1.2.3"},
	} {
		version, commit := recordedVersion(&debug.BuildInfo{Main: debug.Module{Version: c.recorded}, Settings: c.settings})
		if version != c.version || commit != c.commit {
			t.Errorf("%s: got %q and %q, want %q and %q", c.name, version, commit, c.version, c.commit)
		}
	}
}
