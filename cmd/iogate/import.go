package main

import (
	"errors"
	"fmt"
	"io"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/internal/tools/importer"
)

func importCommand() *cobra.Command {
	var dir string
	var roles []string
	var force, asJSON bool
	cmd := &cobra.Command{
		Use:   "import SPEC --out DIR",
		Short: "Turn an OpenAPI or Swagger document into rule files",
		Long: "Turn an OpenAPI 3 or Swagger 2.0 document, in JSON or YAML, into rule files: one for each tag,\n" +
			"with an action for each operation. What cannot be carried over is listed. Nothing remote is fetched.",
		Args: cobra.ExactArgs(1),
		RunE: action(func(cmd *cobra.Command, args []string) error {
			if dir == "" {
				return usagef("name the directory for the rule files with --out")
			}
			roles, err := importRoles(roles)
			if err != nil {
				return err
			}
			result, err := importer.Import(args[0], roles)
			if err != nil {
				return err
			}
			if err := result.Write(dir, force); errors.Is(err, importer.ErrExists) {
				return fmt.Errorf("%w (--force replaces files)", err)
			} else if err != nil {
				return err
			}
			if asJSON {
				return printJSON(cmd.OutOrStdout(), result)
			}
			printImport(cmd.OutOrStdout(), result, dir, roles)
			return nil
		}),
	}
	cmd.Flags().StringVar(&dir, "out", "", "the `directory` for the rule files")
	cmd.Flags().StringSliceVar(&roles, "role", []string{"ROLE_ADMIN"}, "a `role` that may call every action; repeat it for more")
	cmd.Flags().BoolVar(&force, "force", false, "replace rule files of the same names")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the report as JSON")
	return cmd
}

func importRoles(given []string) (roles []string, err error) {
	for _, role := range given {
		// As the key of a field list, such a name would be a comment.
		if role = strings.TrimSpace(role); role == "" || role[0] == '_' || role == "$schema" {
			return nil, usagef("--role %q cannot be a role in a rule file", role)
		}
		if !slices.Contains(roles, role) {
			roles = append(roles, role)
		}
	}
	if roles == nil {
		return nil, usagef("--role needs a role")
	}
	return roles, nil
}

func printImport(w io.Writer, result *importer.Result, dir string, roles []string) {
	for _, file := range result.Files {
		fmt.Fprintf(w, "Wrote %s: %s for %s\n", filepath.Join(dir, file.Name), count(file.Actions, "action"), strings.Join(roles, ", "))
	}
	if len(result.Notes) > 0 {
		fmt.Fprintln(w, "\nNot carried over as it was:")
	}
	for _, note := range result.Notes {
		fmt.Fprintln(w, " ", note)
	}
	if len(result.Warnings) > 0 {
		fmt.Fprintln(w, "\nWith the built-in network groups, check warns:")
	}
	for _, warning := range result.Warnings {
		warning.File = filepath.Join(dir, warning.File)
		fmt.Fprintln(w, " ", warning)
	}
	fmt.Fprintf(w, "\nNext, with a secret in %s, try the rules alone or in front of the backend:\n", secretVariable)
	fmt.Fprintf(w, "  iogate serve --rules %s --mock\n", shellArgument(dir))
	fmt.Fprintf(w, "  iogate serve --rules %s --upstream %s\n", shellArgument(dir), shellArgument(upstreamHint(result.Upstream)))
}

// upstreamHint keeps a server's base path, which UPSTREAM lacks, even if the document names no host.
func upstreamHint(server string) string {
	address, err := url.Parse(server)
	switch {
	case err != nil:
		return "http://BACKEND"
	case address.Host == "":
		address = (&url.URL{Host: "BACKEND"}).JoinPath(address.Path)
	}
	if address.Scheme == "" {
		address.Scheme = "http"
	}
	return address.String()
}

var safeInShell = regexp.MustCompile(`^[\w./:@%+=,-]+$`)

// shellArgument quotes text for a line that will be pasted.
func shellArgument(text string) string {
	if safeInShell.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
