package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/internal/tools/openapi"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

func openapiCommand() *cobra.Command {
	var roles []string
	var appName string
	var version int
	cmd := &cobra.Command{
		Use:   "openapi --role ROLE... (-c FILE | --rules DIR)",
		Short: "Print the OpenAPI 3.1 document of a caller with those roles",
		Long: "Print the OpenAPI 3.1 document of a caller with those roles, with only that caller's actions and fields.\n" +
			"--role " + rules.Anonymous + " is a caller without credentials.",
	}
	from := ruleFlags(cmd)
	cmd.RunE = action(func(cmd *cobra.Command, moreRoles []string) error {
		switch {
		case len(roles) == 0:
			return usagef("a document needs --role; %s is a caller without credentials", rules.Anonymous)
		case version < 0 || version > iostate.MaxVersion:
			return usagef("--version must be from 1 to %d", iostate.MaxVersion)
		}
		config, snapshot, err := from.load()
		if err != nil {
			return err
		}
		app, err := chooseApp(snapshot, appName)
		if err != nil {
			return err
		}
		reader := openapi.Reader{Roles: rules.NewRoles(append(roles, moreRoles...)...), Now: time.Now()}
		document := openapi.Export(config, app, version, reader)
		if len(document.Paths) == 0 {
			cmd.PrintErrln("warning: a caller with those roles can call nothing here")
		}
		return printJSON(cmd.OutOrStdout(), document)
	})
	cmd.Flags().StringSliceVar(&roles, "role", nil, "a `role` of the caller; repeat the flag for more")
	cmd.Flags().StringVar(&appName, "app", "", "the `app`, if there are several")
	cmd.Flags().IntVar(&version, "version", 0, "the `number` of a version, in place of each controller's stable one")
	return cmd
}
