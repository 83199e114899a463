package configs

import (
	"net/url"
	"slices"
)

// Handler stands in place of a backend's URL for the http.Handler that a Go program passes to gateway.Middleware.
const Handler = "handler"

func isHandler(u *url.URL) bool { return u != nil && *u == url.URL{Path: Handler} }

// IsHandler reports whether the backend is the embedding program's handler.
func (urls URLs) IsHandler() bool { return slices.ContainsFunc(urls, isHandler) }

// Backend returns the URLs of the backend that serves a controller.
func (a *App) Backend(controller string) URLs {
	if urls, ok := a.Controllers[controller]; ok {
		return urls
	}
	return a.Upstream
}

// UsesHandler reports whether the embedding program's handler serves the app or one of its controllers.
func (a *App) UsesHandler() bool {
	uses := a.Upstream.IsHandler()
	for _, urls := range a.Controllers {
		uses = uses || urls.IsHandler()
	}
	return uses
}
