package configs

import (
	"net/url"
	"slices"
)

// Handler is the word to write in place of a backend's URL, as in "upstream: handler", to send calls to the http.Handler that
// a Go program passes to gateway.Middleware.
const Handler = "handler"

func isHandler(u *url.URL) bool { return u != nil && *u == url.URL{Path: Handler} }

// IsHandler reports whether the backend is the in-process http.Handler that was passed to gateway.Middleware, and not a remote server.
func (urls URLs) IsHandler() bool { return slices.ContainsFunc(urls, isHandler) }

// Backend returns the backend URLs for a controller (a resource such as person): the entry in a.Controllers, or else a.Upstream.
func (a *App) Backend(controller string) URLs {
	if urls, ok := a.Controllers[controller]; ok {
		return urls
	}
	return a.Upstream
}

// UsesHandler reports whether any backend of the app is the in-process http.Handler that was passed to gateway.Middleware.
func (a *App) UsesHandler() bool {
	uses := a.Upstream.IsHandler()
	for _, urls := range a.Controllers {
		uses = uses || urls.IsHandler()
	}
	return uses
}
