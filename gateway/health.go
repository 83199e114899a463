package gateway

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/proxy"
)

// appHealth is the response body of GET /-/apps/{app}.
type appHealth struct {
	App      string `json:"app"`
	Status   string `json:"status"`           // Status is "ok" or "down".
	Reason   string `json:"reason,omitempty"` // Reason says why the app is down.
	Revision string `json:"revision"`
	// PublishedAt and PublishedBy say when and by whom the current rules were published. They are nil if the revision history
	// is unavailable.
	PublishedAt *time.Time        `json:"publishedAt"`
	PublishedBy *string           `json:"publishedBy"`
	LoadedAt    time.Time         `json:"loadedAt"`
	Backends    []proxy.HostState `json:"backends"`
	Errors      []string          `json:"errors"` // Errors holds the errors of the last reload, if that reload failed.
}

func (s *state) showApp(ctx context.Context, x *edge.Exchange) error {
	return s.sendHealth(ctx, x, x.PathValue("app"))
}

// serveHealthRoute gives the answer of GET /-/apps/{app} on the main listener, at the path in the app's healthRoute setting.
func (s *state) serveHealthRoute(x *edge.Exchange, app string) error {
	return s.forAdmins(func(ctx context.Context, x *edge.Exchange) error { return s.sendHealth(ctx, x, app) })(x)
}

func (s *state) sendHealth(ctx context.Context, x *edge.Exchange, name string) error {
	app, err := s.pipeline.Routes.App(name)
	if err != nil {
		return err
	}
	health := appHealth{App: app.Name, Status: "ok", Revision: s.pipeline.Revision, LoadedAt: s.loadedAt, Errors: []string{}}
	if failure := s.gateway.lastError.Load(); failure != nil {
		health.Errors = strings.Split(failure.Error(), "\n")
	}
	history, _ := s.gateway.node.History(ctx) // The error is ignored, because an app can be healthy while Redis is down.
	if i := slices.IndexFunc(history, func(p cache.Publication) bool { return p.Revision == health.Revision }); i >= 0 {
		health.PublishedAt, health.PublishedBy = &history[i].Time, &history[i].Author
	}
	var reachable bool
	health.Backends, reachable = s.pipeline.ProbeApp(ctx, app)
	switch {
	case health.Revision == "":
		health.Reason = edge.ErrNoRules.Detail
	case !reachable:
		health.Reason = "a backend has no host that is up"
	default:
		return x.Reply.SendJSON(http.StatusOK, health)
	}
	health.Status = "down"
	return x.Reply.SendJSON(http.StatusInternalServerError, health)
}
