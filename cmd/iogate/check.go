package main

import (
	"encoding/json"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
)

func checkCommand() *cobra.Command {
	var file string
	var asJSON, strict bool
	cmd := &cobra.Command{
		Use:   "check [-c FILE] [PATH...]",
		Short: "Load a configuration or rule files as serve would, and report what is wrong",
		Long: "Load a configuration or rule files as serve would, and report what is wrong.\n" +
			"Each PATH is a rule file or a directory of them; with -c, they replace rules.dir.",
		RunE: action(func(cmd *cobra.Command, paths []string) (err error) {
			options := gateway.Options{ConfigFile: file}
			switch {
			case file == "" && len(paths) == 0:
				return usagef("name a configuration with -c, or rule files or directories")
			case file == "":
				if options.Config, err = configFromFlags(paths[0], unusedUpstream); err != nil {
					return err
				}
			}
			found := gateway.CheckWithNotes(options, paths...)
			if asJSON {
				err = printJSON(cmd.OutOrStdout(), append(iostate.Diagnostics{}, found...))
			} else {
				printDiagnostics(cmd, found)
			}
			if found.Err() != nil || strict && len(found.Only(source.Warning)) > 0 {
				return errReported
			}
			return err
		}),
	}
	configFlag(cmd, &file)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the findings as a JSON array")
	cmd.Flags().BoolVar(&strict, "strict", false, "fail on warnings too, but not on notes")
	return cmd
}

func printDiagnostics(cmd *cobra.Command, found iostate.Diagnostics) {
	for _, d := range found {
		fmt.Fprintln(cmd.OutOrStdout(), d)
	}
	summary := count(len(found.Only(source.Error)), "error") + ", " + count(len(found.Only(source.Warning)), "warning")
	if notes := len(found.Only(source.Note)); notes > 0 {
		summary += ", " + count(notes, "note")
	}
	cmd.PrintErrln(summary)
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

func printJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}
