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

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/tools/importer"
)

// importChoices is the flags that import and init share.
type importChoices struct {
	roles, only, reads []string
	tools, batches     bool
	verbose            bool
}

func importFlags(cmd *cobra.Command) *importChoices {
	c := &importChoices{}
	c.commonFlags(cmd)
	cmd.Flags().StringArrayVar(&c.only, "only", nil, "import only the operations of this `tag`, or of a path such as '/pets/*'; repeat it for more")
	cmd.Flags().StringArrayVar(&c.reads, "read", nil, "write READ for each POST whose path or name fits this `glob`, such as '*/search'; repeat it for more")
	cmd.Flags().BoolVar(&c.tools, "mcp", false, "let the roles use every action as an MCP tool, writes included")
	cmd.Flags().BoolVar(&c.batches, "batch", false, "let the roles use every action in a batch")
	return c
}

// commonFlags adds the flags that learn has too.
func (c *importChoices) commonFlags(cmd *cobra.Command) {
	cmd.Flags().StringSliceVar(&c.roles, "role", []string{"ROLE_ADMIN"}, "a `role` that may call every action; repeat it for more")
	cmd.Flags().BoolVar(&c.verbose, "verbose", false, "print every file, note and sensitive field")
}

// read makes the rule files that are meant for dir.
func (c *importChoices) read(document, dir string) (result *importer.Result, err error) {
	if c.roles, err = importRoles(c.roles); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(c.only, func(text string) bool { return strings.TrimSpace(text) == "" }) {
		return nil, usagef("--only needs a tag or a path")
	}
	if slices.ContainsFunc(c.reads, func(text string) bool { return strings.TrimSpace(text) == "" }) {
		return nil, usagef("--read needs a path or a name")
	}
	return importer.Import(document, importer.Options{Roles: c.roles, Only: c.only, Read: c.reads, Tools: c.tools, Batches: c.batches, Dir: dir})
}

func importCommand() *cobra.Command {
	var dir string
	var force, asJSON bool
	cmd := &cobra.Command{
		Use:   "import SPEC --out DIR",
		Short: "Turn an OpenAPI document or a HAR capture into rule files",
		Long: "Turn an OpenAPI 3 or Swagger 2.0 document, in JSON or YAML, or a HAR capture into rule files: one for each tag,\n" +
			"with an action for each operation. What cannot be carried over is listed. Nothing remote is fetched.",
		Args: cobra.ExactArgs(1),
	}
	choices := importFlags(cmd)
	cmd.Flags().StringVar(&dir, "out", "", "the `directory` for the rule files")
	cmd.Flags().BoolVar(&force, "force", false, "replace rule files of the same names")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the report as JSON, with every note")
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		if dir == "" {
			return usagef("name the directory for the rule files with --out")
		}
		result, err := choices.read(args[0], dir)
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
		choices.report(cmd.OutOrStdout(), result, dir)
		printAfterImport(cmd.OutOrStdout(), result, dir)
		return nil
	})
	return cmd
}

func importRoles(given []string) (roles []string, err error) {
	for _, role := range given {
		// As the key of a field list, such a name would be a comment.
		if role = strings.TrimSpace(role); role == "" || role[0] == '_' || role == "$schema" {
			return nil, usagef("--role %q cannot be a role in a rule file", role)
		}
		roles = append(roles, role)
	}
	if roles == nil {
		return nil, usagef("--role needs a role")
	}
	return collect.Distinct(roles), nil
}

func printAfterImport(w io.Writer, result *importer.Result, dir string) {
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
