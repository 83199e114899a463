package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/rules"
)

// unusedUpstream completes a configuration that will never call a backend.
const unusedUpstream = "http://backend.invalid"

// ruleSource is where a tool finds its rules: -c FILE or --rules DIR.
type ruleSource struct{ file, dir, upstream string }

func ruleFlags(cmd *cobra.Command) *ruleSource {
	s := &ruleSource{}
	configFlag(cmd, &s.file)
	cmd.Flags().StringVar(&s.dir, "rules", "", "the `directory` of rule files, served as app "+defaultApp+" with the default configuration")
	cmd.MarkFlagsOneRequired("config", "rules")
	cmd.MarkFlagsMutuallyExclusive("config", "rules")
	return s
}

func (s *ruleSource) options() (options gateway.Options, err error) {
	if options.ConfigFile = s.file; s.file == "" {
		options.Config, err = configFromFlags(s.dir, cmp.Or(s.upstream, unusedUpstream))
	}
	return options, err
}

func (s *ruleSource) load() (*configs.Config, *rules.Snapshot, error) {
	options, err := s.options()
	if err != nil {
		return nil, nil, err
	}
	return gateway.Compile(options)
}

// chooseApp returns the app that --app names or, without that flag, the only one.
func chooseApp(snapshot *rules.Snapshot, name string) (*rules.App, error) {
	names := collect.Map(snapshot.Apps(), func(app *rules.App) string { return app.Name })
	if name == "" && len(names) == 1 {
		name = names[0]
	}
	if app := snapshot.App(name); app != nil {
		return app, nil
	}
	return nil, usagef("--app must name an app%s", source.Suggest(name, names))
}
