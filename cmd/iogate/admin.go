package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/internal/fleet"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
)

// adminClient calls a gateway's admin API.
type adminClient struct{ address, token string }

func adminFlags(cmd *cobra.Command) *adminClient {
	client := &adminClient{}
	cmd.Flags().StringVar(&client.address, "admin", "", "the `URL` of a gateway's admin listener (or IOGATE_ADMIN)")
	cmd.Flags().StringVar(&client.token, "token", "", "a bearer `token` with one of admin.roles (or IOGATE_TOKEN)")
	cmd.PreRunE = func(*cobra.Command, []string) error {
		client.address, client.token = cmp.Or(client.address, os.Getenv("IOGATE_ADMIN")), cmp.Or(client.token, os.Getenv("IOGATE_TOKEN"))
		if client.address == "" || client.token == "" {
			return errors.New("give --admin and --token, or set IOGATE_ADMIN and IOGATE_TOKEN")
		}
		if !strings.Contains(client.address, "://") {
			client.address = "http://" + client.address
		}
		return nil
	}
	return client
}

// change returns a refusal as a *problem.Problem.
func (c *adminClient) change(ctx context.Context, method, path string, body []byte) (outcome fleet.Outcome, err error) {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimRight(c.address, "/")+path, bytes.NewReader(body))
	if err != nil {
		return outcome, err
	}
	request.Header.Set("Authorization", "Bearer "+strings.TrimSpace(c.token))
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return outcome, err
	}
	defer response.Body.Close()
	reply := json.NewDecoder(io.LimitReader(response.Body, 16<<20))
	if response.StatusCode == http.StatusOK && reply.Decode(&outcome) == nil && outcome.Revision != "" {
		return outcome, nil
	}
	var refusal problem.Problem
	if reply.Decode(&refusal) != nil || refusal.Code == "" || strings.HasPrefix(refusal.Detail, "there is no such URL") {
		return outcome, fmt.Errorf("%s answered %s; is it the admin listener?", c.address, response.Status)
	}
	return outcome, &refusal
}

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

// readNamed reads rule files, and the NAME of each.
func readNamed(paths []string) (files []iostate.File, names []string, found iostate.Diagnostics) {
	for _, path := range paths {
		read, more := iostate.Read(path)
		found = append(found, more...)
		for _, file := range read {
			doc, more := iostate.Parse(file)
			if found = append(found, more...); doc != nil {
				files, names = append(files, file), append(names, doc.Name.Text)
			}
		}
	}
	return files, names, found
}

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
