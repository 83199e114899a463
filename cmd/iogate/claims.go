package main

import (
	"encoding/json"
	"strings"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/jsonedit"
)

func claimFlag(cmd *cobra.Command, pairs *[]string) {
	cmd.Flags().StringArrayVar(pairs, "claim", nil, "a claim of the caller, as `NAME=VALUE`; the value is JSON or text, and a name given again makes a list")
}

func parseClaims(pairs []string) (map[string]configs.JSON, error) {
	lists := map[string][]string{}
	for _, pair := range pairs {
		name, value, ok := strings.Cut(pair, "=")
		if !ok || name == "" {
			return nil, usagef("--claim must look like NAME=VALUE")
		}
		if !json.Valid([]byte(value)) {
			value = string(jsonedit.AppendString(nil, value))
		}
		lists[name] = append(lists[name], value)
	}
	claims := map[string]configs.JSON{}
	for name, values := range lists {
		claims[name] = configs.JSON(values[0])
		if len(values) > 1 {
			claims[name] = configs.JSON("[" + strings.Join(values, ",") + "]")
		}
	}
	return claims, nil
}
