// Package mcp offers each caller's actions to an AI agent as tools, by the Model
// Context Protocol. A tool call is one checked call, and this package sees only its filtered reply.
package mcp

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/envelope"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/memo"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/rules"
)

const (
	endpointPath = edge.ToolsPath
	metadataPath = "/.well-known/oauth-protected-resource"
)

// Server serves the tools of one load of the rules.
type Server struct {
	pipeline *proxy.Pipeline
	appOf    func(*edge.Exchange) (*rules.App, error)
	tools    memo.Table[*rules.App, []tool]
}

// NewServer returns a server that finds each request's app with appOf.
func NewServer(pipeline *proxy.Pipeline, appOf func(*edge.Exchange) (*rules.App, error)) *Server {
	return &Server{pipeline: pipeline, appOf: appOf}
}

// Routes returns the endpoint and, if there are issuers, the document that names them.
func (s *Server) Routes() map[string]edge.Handler {
	routes := map[string]edge.Handler{"POST " + endpointPath: s.serve}
	if len(s.pipeline.Config.Auth.Issuers) > 0 {
		routes["GET "+metadataPath], routes["GET "+metadataPath+endpointPath] = s.showMetadata, s.showMetadata
	}
	return routes
}

// withApp returns the gateway's URL for a path, with the request's choice of an app.
func withApp(x *edge.Exchange, path string) string {
	if app := x.QueryValue("app"); app != "" {
		path += "?app=" + url.QueryEscape(app)
	}
	return x.Inbound.BaseURL() + path
}

// showMetadata says where an agent gets its token (RFC 9728).
func (s *Server) showMetadata(x *edge.Exchange) error {
	var issuers []string
	for _, issuer := range s.pipeline.Config.Auth.Issuers {
		issuers = append(issuers, issuer.Issuer)
	}
	return x.Reply.SendJSON(http.StatusOK, struct {
		Resource string   `json:"resource"`
		Servers  []string `json:"authorization_servers"`
		Methods  []string `json:"bearer_methods_supported"`
	}{withApp(x, endpointPath), issuers, []string{"header"}})
}

// serve answers one message. If there are issuers, a 401 tells the agent where to sign in.
func (s *Server) serve(x *edge.Exchange) error {
	err := s.answer(x)
	if err == nil || len(s.pipeline.Config.Auth.Issuers) == 0 {
		return err
	}
	refusal := *problem.From(err)
	refusal.Challenge = fmt.Sprintf(`Bearer realm="iogate", resource_metadata=%q`, withApp(x, metadataPath))
	return &refusal
}

func (s *Server) answer(x *edge.Exchange) error {
	r, err := s.admit(x)
	if err != nil {
		return err
	}
	limits := &s.pipeline.Config.Limits
	body, err := envelope.Read(x.Body(), string(x.Inbound.ContentType), int(limits.RequestBody))
	if err != nil {
		return err
	}
	parsed, err := input.ParseJSON(body, limits.Depth+envelope.Wrapping)
	if err != nil {
		return sendParseError(x, problem.From(err))
	}
	if err := input.CheckDistinct(parsed); err != nil {
		return err
	}
	if r.message, err = splitMessage(parsed); err != nil {
		return err
	}
	return r.answer()
}

// admit refuses wrong credentials, and none where that leaves no tool, so that an agent learns to sign in.
func (s *Server) admit(x *edge.Exchange) (*request, error) {
	caller, err := x.Identify()
	if err != nil {
		return nil, err
	}
	if caller == auth.Anonymous {
		if err := s.checkRebinding(x); err != nil {
			return nil, err
		}
	}
	app, err := s.appOf(x)
	if err != nil {
		return nil, err
	}
	r := &request{exchange: x, pipeline: s.pipeline, app: app, tools: s.tools.Get(app, func() []tool { return toolsOf(app) })}
	if caller == auth.Anonymous && !slices.ContainsFunc(r.tools, r.has) {
		return nil, x.Inbound.NotPermitted("use any tool")
	}
	return r, nil
}
