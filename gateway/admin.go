package gateway

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/fasthttp/router"
	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/fleet"
	"github.com/iogate/iogate/internal/observe/audit"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/rules"
)

const adminTimeout = 10 * time.Second

// noOrigins is the group of the admin listener, which no other site's page may call.
var noOrigins = &rules.Group{}

func (g *Gateway) adminHandler() func(*exchange) error {
	routes := router.New()
	addProbes(routes)
	routes.GET("/metrics", handler(showMetrics))
	routes.GET("/-/rules", forAdmins(g.showRules))
	routes.GET("/-/rules/history", forAdmins(g.showHistory))
	routes.POST("/-/rules/rollback", forAdmins(g.rollBack))
	routes.PUT("/-/rules/{name}", forAdmins(g.putRules))
	routes.DELETE("/-/rules/{name}", forAdmins(g.deleteRules))
	routes.GET("/-/nodes", forAdmins(g.showNodes))
	routes.GET("/-/audit", forAdmins(showAudit))
	return func(x *exchange) error {
		x.group = noOrigins
		path, _ := route.Split(string(x.ctx.Request.Header.RequestURI()))
		return x.serveRoute(routes, path)
	}
}

func (x *exchange) isAdmin(caller *auth.Caller) bool {
	return slices.ContainsFunc(caller.Roles.Names(), func(role string) bool { return slices.Contains(x.Config.Admin.Roles, role) })
}

func (x *exchange) requireAdmin() error {
	caller, err := x.Identify(&x.client)
	switch {
	case err != nil || x.isAdmin(caller):
		return err
	case caller == auth.Anonymous:
		return problem.Unauthenticated.New("this route needs credentials")
	}
	return problem.Forbidden.New("this route needs one of admin.roles")
}

func forAdmins(handle func(context.Context, *exchange) error) fasthttp.RequestHandler {
	return handler(func(x *exchange) error {
		if err := x.requireAdmin(); err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(context.Background(), adminTimeout)
		defer cancel()
		return handle(ctx, x)
	})
}

func (g *Gateway) showRules(_ context.Context, x *exchange) error {
	names := []string{}
	for _, app := range x.Rules.Apps() {
		for _, controller := range app.Controllers() {
			names = append(names, controller.Name)
		}
	}
	slices.Sort(names)
	x.ctx.Response.Header.Set("ETag", `"`+x.Revision+`"`)
	return x.answer(http.StatusOK, struct {
		Revision    string    `json:"revision"`
		LoadedAt    time.Time `json:"loadedAt"`
		Controllers []string  `json:"controllers"`
		LastError   *string   `json:"lastError"`
	}{x.Revision, x.loadedAt, slices.Compact(names), g.lastError.Load()})
}

func (g *Gateway) showHistory(ctx context.Context, x *exchange) error {
	history, err := g.node.History(ctx)
	if err != nil {
		return err
	}
	return x.answer(http.StatusOK, history)
}

func (g *Gateway) showNodes(ctx context.Context, x *exchange) error {
	nodes, err := g.node.Nodes(ctx)
	if err != nil {
		return err
	}
	return x.answer(http.StatusOK, nodes)
}

func showAudit(_ context.Context, x *exchange) error {
	findings, dropped := x.Audit.Findings()
	return x.answer(http.StatusOK, struct {
		Mode     configs.Mode    `json:"mode"`
		Findings []audit.Counted `json:"findings"`
		Dropped  int64           `json:"dropped"`
	}{x.Config.Enforce.Mode, findings, dropped})
}

func (g *Gateway) putRules(ctx context.Context, x *exchange) error {
	text, err := x.receiveBody(source.MaxFileSize)
	if err != nil {
		return err
	}
	return g.change(ctx, x, fleet.Put(x.queryValue("app"), x.pathValue("name"), text))
}

func (g *Gateway) deleteRules(ctx context.Context, x *exchange) error {
	return g.change(ctx, x, fleet.Delete(x.queryValue("app"), x.pathValue("name")))
}

func (g *Gateway) rollBack(ctx context.Context, x *exchange) error {
	var wanted struct {
		Revision string `json:"revision"`
	}
	if err := x.receiveObject(&wanted); err != nil {
		return err
	}
	edit, err := g.node.Rollback(ctx, wanted.Revision)
	if err != nil {
		return err
	}
	return g.change(ctx, x, edit)
}

func (g *Gateway) change(ctx context.Context, x *exchange, edit fleet.Edit) error {
	change := fleet.Change{Author: cmp.Or(x.client.Caller.Subject, x.client.Address.String()), Edit: edit}
	if tag := strings.Trim(string(x.ctx.Request.Header.Peek("If-Match")), `" `); tag != "*" {
		change.IfMatch = tag
	}
	outcome, err := g.node.Apply(ctx, change)
	if err != nil {
		return err
	}
	x.log.Info("rules changed through the admin API", "revision", outcome.Revision, "author", change.Author)
	x.ctx.Response.Header.Set("ETag", `"`+outcome.Revision+`"`)
	return x.answer(http.StatusOK, outcome)
}
