package main

import (
	"github.com/spf13/cobra"

	"github.com/iogate/iogate/gateway"
)

func testCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "test FILE... (-c FILE | --rules DIR)",
		Short: "Run test cases against the rules, with no backend",
		Long: `Run test cases against the rules, with no backend and no socket. A file is a list of cases, in YAML or JSON:

  - name: a user cannot read another's order
    as: {sub: "7", roles: [ROLE_USER], claims: {tenant: a}}   # absent: anonymous
    call: GET /v1.0/order/show/3
    body: {}                               # optional
    backend: {id: 3, ownerId: 8}           # what the backend answers; absent: mock data
    expect: {status: 404}                  # also code, body, and hides: [paths]`,
		Example: "  iogate test person.test.yaml --rules iostate",
		Args:    cobra.MinimumNArgs(1),
	}
	source := ruleFlags(cmd)
	cmd.RunE = action(func(cmd *cobra.Command, files []string) error {
		options, err := source.options()
		if err != nil {
			return err
		}
		passed, err := gateway.Test(options, cmd.OutOrStdout(), files...)
		if err == nil && !passed {
			return errReported
		}
		return err
	})
	return cmd
}
