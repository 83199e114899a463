package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	"github.com/spf13/cobra"
)

func rollbackCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rollback [REVISION] --admin URL --token TOKEN",
		Short: "Go back to an earlier revision of the rules, by default the one before",
		Args:  cobra.MaximumNArgs(1),
	}
	client := adminFlags(cmd)
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		body, _ := json.Marshal(map[string]string{"revision": strings.Join(args, "")}) // a string cannot fail
		outcome, err := client.change(cmd.Context(), http.MethodPost, "/-/rules/rollback", body)
		if err == nil {
			fmt.Fprintln(cmd.OutOrStdout(), "revision", outcome.Revision)
		}
		return err
	})
	return cmd
}
