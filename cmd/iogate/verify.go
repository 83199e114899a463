package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/internal/tools/verify"
)

func verifyCommand() *cobra.Command {
	var options verify.Options
	var appName string
	var headers []string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "verify (-c FILE | --rules DIR --upstream URL) [--writes]",
		Short: "Call the real backend with the mock data, and report where it differs from the rules",
		Args:  cobra.NoArgs,
	}
	source := ruleFlags(cmd)
	cmd.Flags().StringVar(&source.upstream, "upstream", "", "the backend's `URL`")
	cmd.MarkFlagsRequiredTogether("rules", "upstream")
	cmd.Flags().StringVar(&appName, "app", "", "the `app` to verify, if there are several")
	cmd.Flags().BoolVar(&options.Writes, "writes", false, "also call the actions that create, change and delete")
	headerFlag(cmd, &headers)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) (err error) {
		if options.Header, err = parseHeaders(headers); err != nil {
			return err
		}
		config, snapshot, err := source.load()
		if err != nil {
			return err
		}
		app, err := chooseApp(snapshot, appName)
		if err != nil {
			return err
		}
		results, err := verify.App(config, snapshot, app, options)
		if err != nil {
			return err
		}
		out := cmd.OutOrStdout()
		if asJSON {
			out, err = io.Discard, printJSON(out, results)
		}
		if printResults(out, results) > 0 {
			return errReported
		}
		return err
	})
	return cmd
}

func printResults(out io.Writer, results []verify.Result) (findings int) {
	skipped := 0
	for _, result := range results {
		name := fmt.Sprintf("%s, version %d", result.Action, result.Version)
		switch findings += len(result.Findings); {
		case result.Skipped != "":
			skipped++
			fmt.Fprintf(out, "skip  %s: %s\n", name, result.Skipped)
		case len(result.Findings) == 0:
			fmt.Fprintf(out, "ok    %s: %s\n", name, result.Call)
		default:
			fmt.Fprintf(out, "DIFF  %s: %s\n", name, result.Call)
		}
		for _, finding := range result.Findings {
			fmt.Fprintf(out, "        %s: %s\n", finding.At, finding.Message)
		}
	}
	fmt.Fprintf(out, "%s verified, %d skipped, %s\n", count(len(results)-skipped, "action"), skipped, count(findings, "finding"))
	return findings
}
