package gateway

import (
	"bytes"
	"net/http"
	"strings"

	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/lib/coding"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/internal/tools/console"
)

// assets holds the static files of the web console at /-/docs. Each file is compressed on first use, so the variable is
// global to keep that work across configuration reloads.
var assets = console.Assets()

func (s *state) docsRoutes() map[string]edge.Handler {
	routes := map[string]edge.Handler{}
	add := func(path string, handle edge.Handler) {
		routes["GET "+path] = func(x *edge.Exchange) error {
			if !s.config.Docs.Enabled {
				return route.ErrNoSuchURL
			}
			x.Reply.Header.Set("Content-Security-Policy", console.Policy)
			x.Reply.Header.Set("X-Content-Type-Options", "nosniff")
			return handle(x)
		}
	}
	add("/-/openapi.json", s.showOpenAPI)
	add("/-/docs/session.json", s.showSession)
	add("/-/docs/actions.json", s.showActions)
	add("/-/docs/action.json", s.showActionForm)
	add("/-/docs/decision.json", s.forAdmins(s.showExplanation))
	add("/-/docs/activity.json", s.forAdmins(s.showActivity))
	add("/-/docs/drift.json", s.forAdmins(s.showDriftPage))
	add("/-/docs/access.json", s.showAccess)
	s.addAccessRoutes(add)
	for path, load := range assets {
		add("/-/docs"+path, func(x *edge.Exchange) error {
			asset, err := load()
			if err == nil {
				sendAsset(x, asset)
			}
			return err
		})
	}
	return routes
}

func sendAsset(x *edge.Exchange, asset *console.Asset) {
	out := &x.Reply
	out.Header.Set("Content-Type", asset.ContentType)
	out.Header.Set("Cache-Control", "no-cache")
	out.Header.Set("ETag", asset.ETag)
	switch prefix := x.Inbound.Prefix; {
	case prefix != "" && strings.HasPrefix(asset.ContentType, "text/html"):
		out.Body = bytes.ReplaceAll(asset.Body, []byte(`="/-/`), []byte(`="`+prefix+`/-/`))
	case bytes.Contains(x.Request.Header.Get("If-None-Match"), []byte(asset.ETag)):
		out.Status = http.StatusNotModified
	case coding.AcceptsGzip(x.Inbound.AcceptEncoding):
		out.Header.Set("Content-Encoding", "gzip")
		out.Body = asset.Gzipped
	default:
		out.Body = asset.Body
	}
}

func (s *state) showAccess(x *edge.Exchange) error {
	if err := s.requireAdmin(x); err != nil {
		return err
	}
	app, err := s.queriedApp(x)
	if err != nil {
		return err
	}
	return x.Reply.SendJSON(http.StatusOK, console.Access(app, s.pipeline.Services.Now(), s.config.MCP.Enabled, s.config.Apps[app.Name].RequireClaims))
}
