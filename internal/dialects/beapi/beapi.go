// Package beapi serves the clients of the BeAPI framework: their way to sign in,
// their lenient JSON, apidoc, link relations and the shape of their refusals.
package beapi

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/envelope"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// Dialect is an edge.Dialect.
type Dialect struct{}

// Route has the paths at which BeAPI's releases sign in.
func (Dialect) Route(path string) func(*edge.Exchange, route.URL) error {
	if path == "/authenticate" || path == "/api/login" {
		return signIn
	}
	return nil
}

func signIn(x *edge.Exchange, _ route.URL) error {
	readLeniently(x)
	grant, err := x.SignIn("username")
	if err != nil {
		return err
	}
	return x.Reply.SendJSON(http.StatusOK, struct {
		Token string `json:"token"`
		edge.Grant
	}{grant.AccessToken, grant})
}

// Serve answers apidoc itself, and translates every other request for an action.
func (Dialect) Serve(x *edge.Exchange, u route.URL) error {
	if u.Kind == rules.Call && (u.Path() == "/apidoc" || u.Path() == "/apidoc/show") {
		return serveAPIDoc(x, u)
	}
	if x.IsUnknownPath(u) {
		return x.Serve(u, edge.Style{})
	}
	style := edge.Style{Combine: true}
	if takeLinksHeader(x) {
		style.Transformer = withLinkRelations
	}
	readLeniently(x)
	err := x.Serve(u, style)
	x.Reply.Header.Add("Vary", linksHeader)
	return err
}

// readLeniently makes strict JSON of a body in single quotes, or sent as text/json.
func readLeniently(x *edge.Exchange) {
	const textJSON = "text/json"
	contentType := strings.ToLower(string(x.Inbound.ContentType))
	if parameters, ok := strings.CutPrefix(contentType, textJSON); ok {
		contentType = input.JSON + parameters
		x.Inbound.ContentType = []byte(contentType)
	}
	if !input.SaysJSON(contentType) {
		return
	}
	depth := x.Pipeline().Config.Limits.Depth + envelope.Wrapping
	x.SetBody(inbound.Rewritten(x.Body(), func(body []byte, _ int) ([]byte, error) {
		if _, err := input.ParseJSON(body, depth); err == nil {
			return body, nil
		}
		strict := envelope.Requote(body)
		_, err := input.ParseJSON(strict, depth)
		return strict, err
	}))
}

// Refusal has the shape of Spring Boot's errors.
func (Dialect) Refusal(x *edge.Exchange, p *problem.Problem) []byte {
	message := p.Detail
	if p.Index != nil {
		message = fmt.Sprintf("call %d: %s", *p.Index, message)
	}
	if words := rawjson.Value(p.Backend).Get("message"); words.Kind() == rawjson.String {
		message += ": " + string(words.Text())
	}
	return problem.Encode(struct {
		Timestamp string `json:"timestamp"`
		Status    int    `json:"status"`
		Error     string `json:"error"`
		Message   string `json:"message"`
		Path      string `json:"path"`
		*problem.Progress
	}{x.Pipeline().Services.Now().UTC().Format("2006-01-02T15:04:05.000-07:00"), p.Status, p.Title, message, x.Inbound.Prefix + x.Inbound.Path, p.Progress()})
}
