package cli

import (
	"cmp"
	"fmt"
	"regexp"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// scripts/release sets these with the linker's -X.
var releaseVersion, releaseCommit string

func newVersionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version, and the commit that it was built from",
		Example: "  streamweave-scaler version",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprintln(cmd.OutOrStdout(), cmd.Root().Name(), "version", versionText())
			return err
		},
	}
}

func versionText() string {
	var version, commit string
	if info, ok := debug.ReadBuildInfo(); ok {
		version, commit = recordedVersion(info)
	}
	return fmt.Sprintf("%s (commit %s, %s, %s/%s)", cmp.Or(releaseVersion, version, "devel"),
		cmp.Or(releaseCommit, commit, "unknown"), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}

// pseudoVersion is how Go names a commit that has no tag: v0.0.0-20260102030405-0123456789ab.
var pseudoVersion = regexp.MustCompile(`\d{14}-([0-9a-f]{12})$`)

// recordedVersion returns what Go itself noted: the commit of a checkout, or the version that `go install` fetched.
func recordedVersion(info *debug.BuildInfo) (version, commit string) {
	if info.Main.Version != "(devel)" {
		version = info.Main.Version
	}
	settings := map[string]string{}
	for _, setting := range info.Settings {
		settings[setting.Key] = setting.Value
	}
	if commit = settings["vcs.revision"]; commit != "" {
		if settings["vcs.modified"] == "true" {
			commit += "-dirty"
		}
		return version, commit
	}
	if found := pseudoVersion.FindStringSubmatch(version); found != nil {
		return version, found[1]
	}
	// Of a tagged commit Go records only the tag, which git takes as its name.
	return version, version
}
