package main

import (
	"cmp"
	"fmt"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// A release build sets these with -ldflags "-X main.version=… -X main.commit=…".
var version, commit string

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version and the commit",
		Args:  cobra.NoArgs,
		Run:   func(cmd *cobra.Command, _ []string) { fmt.Fprintln(cmd.OutOrStdout(), "iogate", versionText()) },
	}
}

func versionText() string {
	var built, revision string
	if info, ok := debug.ReadBuildInfo(); ok {
		built = info.Main.Version
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				revision = setting.Value
			}
		}
	}
	return fmt.Sprintf("%s, commit %s", cmp.Or(version, built, "(devel)"), cmp.Or(commit, revision, "unknown"))
}
