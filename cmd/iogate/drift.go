package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/internal/drift"
	"github.com/iogate/iogate/internal/drift/suggest"
	"github.com/iogate/iogate/internal/lib/printable"
)

func driftCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "drift --admin URL --token TOKEN",
		Short: "List the fields and endpoints that a gateway's traffic has and its rules do not name",
		Long: "List the fields and endpoints that a gateway's traffic has and its rules do not name, each with\n" +
			"the text that would grant it or mark it as known. Exit with 1 if there are any.",
		Args: cobra.NoArgs,
	}
	client := adminFlags(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		var report suggest.Report
		err := client.call(cmd.Context(), http.MethodGet, "/-/drift", nil, &report, func() bool { return report.Findings != nil })
		switch {
		case err != nil:
			return err
		case !report.Enabled:
			return errors.New("the gateway does not look for drift, since its configuration has drift: {enabled: false}")
		case asJSON:
			err = printDriftJSON(cmd.OutOrStdout(), report)
		default:
			printDrift(cmd.OutOrStdout(), report)
		}
		if err == nil && len(report.Findings) > 0 {
			return errReported
		}
		return err
	})
	return cmd
}

func printDriftJSON(w io.Writer, report suggest.Report) error {
	var encoded bytes.Buffer
	if err := printJSON(&encoded, report); err != nil {
		return err
	}
	_, err := w.Write(printable.AppendJSON(nil, encoded.Bytes()))
	return err
}

func printDrift(w io.Writer, report suggest.Report) {
	line := func(format string, args ...any) { fmt.Fprintln(w, printable.Text(fmt.Sprintf(format, args...))) }
	for _, finding := range report.Findings {
		line("%s", driftHeading(&finding.Finding))
		for _, fix := range finding.Fixes {
			line("  To %s, insert:", fix.Summary)
			for _, edit := range fix.Edits {
				line("    %s: %s", edit.Position, edit.Text)
			}
		}
		line("")
	}
	summary := count(len(report.Findings), "finding")
	if report.Dropped > 0 {
		summary += fmt.Sprintf(", and %s dropped for lack of room", count(int(report.Dropped), "sighting"))
	}
	line("%s", summary)
}

// driftHeading returns a line such as "response field nickname of person/show (app 1.0, version 1, String), seen 2 times since …".
func driftHeading(f *drift.Finding) string {
	subject := printable.Word(f.Field) + " of " + f.Action
	if f.Kind == drift.Endpoint {
		subject = f.Method + " " + f.Path
	}
	details := []string{"app " + f.App}
	if f.Version != 0 {
		details = append(details, fmt.Sprint("version ", f.Version))
	}
	for _, detail := range []string{f.Type, string(f.Sensitive)} {
		if detail != "" {
			details = append(details, detail)
		}
	}
	return fmt.Sprintf("%s %s (%s), seen %s since %s",
		strings.ReplaceAll(string(f.Kind), "_", " "), subject, strings.Join(details, ", "), count(int(f.Count), "time"), f.FirstSeen.Format(time.RFC3339))
}
