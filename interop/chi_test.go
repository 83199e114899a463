package interop_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"

	"github.com/go-chi/chi/v5"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// chi keeps its routing state in the request's context, which Middleware passes on to lookups and inner calls.
func TestAChiRouterRoutesEachCallByItsOwnMethodAndPath(t *testing.T) {
	for name, build := range map[string]func(middleware func(http.Handler) http.Handler, routes func(chi.Router)) http.Handler{
		"around the router": func(middleware func(http.Handler) http.Handler, routes func(chi.Router)) http.Handler {
			router := chi.NewRouter()
			routes(router)
			return middleware(router)
		},
		"with Use": func(middleware func(http.Handler) http.Handler, routes func(chi.Router)) http.Handler {
			router := chi.NewRouter()
			router.Use(middleware)
			routes(router)
			return router
		},
		"with Mount": func(middleware func(http.Handler) http.Handler, routes func(chi.Router)) http.Handler {
			outer, inner := chi.NewRouter(), chi.NewRouter()
			routes(inner)
			outer.Mount("/", middleware(inner))
			return outer
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := &rig.Rig{T: t, Dir: t.TempDir(), Client: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}}
			r.WriteRules([]string{rig.Controller("note", "", `"show": {"METHOD": "GET", `+rig.IDOnly+`},
				"drop": {"METHOD": "DELETE", "LOOKUP": "show", "REQUEST": {"permitAll": ["id"]}, `+rig.OwnOrAdmin+`}`)})
			r.Write("iogate.yaml", "rules: {dir: rules}\napps: {1.0: {upstream: handler}}\nauth: {jwt: {secret: "+rig.Secret+"}}")
			g, err := gateway.New(gateway.Options{ConfigFile: filepath.Join(r.Dir, "iogate.yaml"), Logger: slog.New(slog.DiscardHandler)})
			rig.Must(t, err)
			deleted := make(chan string, 4)
			server := httptest.NewServer(build(g.Middleware, func(router chi.Router) {
				router.Get("/note/show/{id}", func(w http.ResponseWriter, r *http.Request) { fmt.Fprintf(w, `{"ownerId":%q}`, chi.URLParam(r, "id")) })
				router.Delete("/note/{action}/{id}", func(_ http.ResponseWriter, r *http.Request) { deleted <- chi.URLParam(r, "id") })
			}))
			defer server.Close()
			ctx, stop := context.WithCancel(t.Context())
			ended := make(chan error)
			go func() { ended <- g.Run(ctx) }()
			defer func() { stop(); rig.Must(t, <-ended) }()

			r.Address = server.Listener.Addr().String()
			r.Do("DELETE /v1.0/note/drop/other", rig.User).Refuses(t, 404, "not_found")
			rig.Equal(t, len(deleted), 0)
			r.Do("DELETE /v1.0/note/drop/u", rig.User).Is(t, 200, ``)
			rig.Equal(t, len(deleted), 1)
			rig.Equal(t, <-deleted, "u")
		})
	}
}
