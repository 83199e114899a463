package gateway

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/fleet"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/source"
)

const adminTimeout = 10 * time.Second

func (s *state) isAdmin(caller *auth.Caller) bool {
	return slices.ContainsFunc(caller.Roles.Names(), func(role string) bool { return slices.Contains(s.config.Admin.Roles, role) })
}

func (s *state) requireAdmin(x *edge.Exchange) error {
	caller, err := x.Identify()
	switch {
	case err != nil || s.isAdmin(caller):
		return err
	case caller == auth.Anonymous:
		return x.Inbound.NotPermitted("use this route")
	}
	return problem.Forbidden.New("this route needs one of admin.roles")
}

func (s *state) forAdmins(handle func(context.Context, *edge.Exchange) error) edge.Handler {
	return func(x *edge.Exchange) error {
		if err := s.requireAdmin(x); err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(context.Background(), adminTimeout)
		defer cancel()
		return handle(ctx, x)
	}
}

func (s *state) showRules(_ context.Context, x *edge.Exchange) error {
	names := []string{}
	for _, app := range s.pipeline.Rules.Apps() {
		for _, controller := range app.Controllers() {
			names = append(names, controller.Name)
		}
	}
	slices.Sort(names)
	var lastError *string
	if failure := s.gateway.lastError.Load(); failure != nil {
		lastError = new(failure.Error())
	}
	x.Reply.Header.Set("ETag", `"`+s.pipeline.Revision+`"`)
	return x.Reply.SendJSON(http.StatusOK, struct {
		Revision    string    `json:"revision"`
		LoadedAt    time.Time `json:"loadedAt"`
		Controllers []string  `json:"controllers"`
		LastError   *string   `json:"lastError"`
	}{s.pipeline.Revision, s.loadedAt, slices.Compact(names), lastError})
}

func (s *state) showHistory(ctx context.Context, x *edge.Exchange) error {
	history, err := s.gateway.node.History(ctx)
	if err != nil {
		return err
	}
	return x.Reply.SendJSON(http.StatusOK, history)
}

func (s *state) showNodes(ctx context.Context, x *edge.Exchange) error {
	nodes, err := s.gateway.node.Nodes(ctx)
	if err != nil {
		return err
	}
	return x.Reply.SendJSON(http.StatusOK, nodes)
}

func (s *state) putRules(ctx context.Context, x *edge.Exchange) error {
	text, err := x.ReadBody(source.MaxFileSize)
	if err != nil {
		return err
	}
	return s.change(ctx, x, fleet.Put(x.QueryValue("app"), x.PathValue("name"), text))
}

func (s *state) deleteRules(ctx context.Context, x *edge.Exchange) error {
	return s.change(ctx, x, fleet.Delete(x.QueryValue("app"), x.PathValue("name")))
}

func (s *state) rollBack(ctx context.Context, x *edge.Exchange) error {
	var wanted struct {
		Revision string `json:"revision"`
	}
	if err := receiveObject(x, &wanted); err != nil {
		return err
	}
	edit, err := s.gateway.node.Rollback(ctx, wanted.Revision)
	if err != nil {
		return err
	}
	return s.change(ctx, x, edit)
}

func (s *state) change(ctx context.Context, x *edge.Exchange, edit fleet.Edit) error {
	change := fleet.Change{Author: cmp.Or(x.Inbound.Caller.Subject, x.Inbound.Address.String()), Edit: edit}
	if tag := strings.Trim(string(x.Request.Header.Get("If-Match")), `" `); tag != "*" {
		change.IfMatch = tag
	}
	outcome, err := s.gateway.node.Apply(ctx, change)
	if err != nil {
		return err
	}
	s.log.Info("rules changed through the admin API", "revision", outcome.Revision, "author", change.Author)
	x.Reply.Header.Set("ETag", `"`+outcome.Revision+`"`)
	return x.Reply.SendJSON(http.StatusOK, outcome)
}
