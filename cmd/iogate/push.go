package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
)

func pushCommand() *cobra.Command {
	var app string
	cmd := &cobra.Command{
		Use:   "push FILE... --admin URL --token TOKEN",
		Short: "Add or replace rule files on a running gateway",
		Long:  "Add or replace rule files on a running gateway. Each file is one revision; none is sent unless all of them parse.",
		Args:  cobra.MinimumNArgs(1),
	}
	client := adminFlags(cmd)
	cmd.Flags().StringVar(&app, "app", "", "change this `app`'s own rules, not the shared ones")
	cmd.RunE = action(func(cmd *cobra.Command, paths []string) error {
		files, names, found := readNamed(paths)
		if err := found.Err(); err != nil {
			return err
		}
		for i, file := range files {
			outcome, err := client.change(cmd.Context(), http.MethodPut, "/-/rules/"+url.PathEscape(names[i])+"?app="+url.QueryEscape(app), file.Data)
			if refusal, ok := errors.AsType[*problem.Problem](err); ok && refusal.Errors != nil {
				cmd.PrintErrf("iogate: %s was refused\n", file.Path)
				return refusal.Errors
			}
			if err != nil {
				return fmt.Errorf("%s: %w", file.Path, err)
			}
			fmt.Fprintf(cmd.OutOrStdout(), "%s: revision %s\n", names[i], outcome.Revision)
		}
		return nil
	})
	return cmd
}

// readNamed reads rule files, and the NAME of each. A file of shapes that has none goes by its own name.
func readNamed(paths []string) (files []iostate.File, names []string, found iostate.Diagnostics) {
	for _, path := range paths {
		read, more := iostate.Read(path)
		found = append(found, more...)
		for _, file := range read {
			doc, more := iostate.Parse(file)
			if found = append(found, more...); doc != nil {
				stem := strings.TrimSuffix(filepath.Base(file.Path), filepath.Ext(file.Path))
				files, names = append(files, file), append(names, cmp.Or(doc.Name.Text, stem))
			}
		}
	}
	return files, names, found
}
