package gateway_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/go-chi/chi/v5"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestALookupNeverReachesTheHandlerOfTheWrite(t *testing.T) {
	type middleware = func(http.Handler) http.Handler
	written := make(chan string, 4)
	write := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { written <- chi.URLParam(r, "id") })
	notes := func(uses ...middleware) chi.Router {
		router := chi.NewRouter()
		router.Use(uses...)
		router.Get("/note/show/{id}", func(w http.ResponseWriter, r *http.Request) {
			if !chi.RouteContext(r.Context()).Routes.Match(chi.NewRouteContext(), r.Method, r.URL.Path) {
				t.Errorf("the routing state has another router's routes")
			}
			fmt.Fprintf(w, `{"ownerId":%q}`, chi.URLParam(r, "id"))
		})
		router.Put("/note/edit/{id}", write)
		return router
	}
	mounted := func(prefix string, handler http.Handler) http.Handler {
		root := chi.NewRouter()
		root.Mount(prefix, handler)
		return root
	}
	for _, c := range []struct {
		name  string
		build func(middleware) http.Handler
		works bool
	}{
		{"around chi", func(m middleware) http.Handler { return m(notes()) }, true},
		{"in chi's Use", func(m middleware) http.Handler { return notes(m) }, true},
		{"mounted at chi's root", func(m middleware) http.Handler { return mounted("/", m(notes())) }, true},
		{"mounted under a prefix", func(m middleware) http.Handler { return mounted("/v1.0", m(notes())) }, false},
		{"in a subrouter's Use", func(m middleware) http.Handler { return mounted("/v1.0", notes(m)) }, false},
		{"around one route of chi", func(m middleware) http.Handler {
			root := chi.NewRouter()
			root.With(m).Put("/v1.0/note/edit/{id}", write)
			return root
		}, false},
		{"around one route of ServeMux", func(m middleware) http.Handler {
			mux := http.NewServeMux()
			mux.Handle("PUT /v1.0/note/edit/{id}", m(write))
			return mux
		}, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			g, _ := embed(t, handlerApp)
			handler := c.build(g.Middleware)
			runUntilCleanup(t, g)
			others := record(t.Context(), t, handler, "PUT /v1.0/note/edit/other {}", rig.User)
			own := record(t.Context(), t, handler, "PUT /v1.0/note/edit/u {}", rig.User)
			got := fmt.Sprint(others.Status, own.Status)
			for len(written) > 0 {
				got += " wrote " + <-written
			}
			rig.Equal(t, got, map[bool]string{true: "404 200 wrote u", false: "500 500"}[c.works])
		})
	}
}
