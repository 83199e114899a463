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
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/internal/fleet"
	"github.com/iogate/iogate/internal/problem"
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

// maxAdminReply is the most bytes that are read of a response from the admin API.
const maxAdminReply = 128 << 20

// change sends a request that changes the rules. It returns a refusal as a *problem.Problem.
func (c *adminClient) change(ctx context.Context, method, path string, body []byte) (outcome fleet.Outcome, err error) {
	err = c.call(ctx, method, path, body, &outcome, func() bool { return outcome.Revision != "" })
	return outcome, err
}

// call sends a request, and decodes a successful response into result. isComplete then reports whether the result has
// what the admin API always sends, which tells that API from another server. A refusal is returned as a *problem.Problem.
func (c *adminClient) call(ctx context.Context, method, path string, body []byte, result any, isComplete func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimRight(c.address, "/")+path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+strings.TrimSpace(c.token))
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	reply := json.NewDecoder(io.LimitReader(response.Body, maxAdminReply))
	if response.StatusCode == http.StatusOK && reply.Decode(result) == nil && isComplete() {
		return nil
	}
	var refusal problem.Problem
	if reply.Decode(&refusal) != nil || refusal.Code == "" || strings.HasPrefix(refusal.Detail, "there is no such URL") {
		return fmt.Errorf("%s answered %s; is it the admin listener?", c.address, response.Status)
	}
	return &refusal
}
