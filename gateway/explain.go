package gateway

import (
	"cmp"
	"errors"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/internal/tools/mock"
	"github.com/iogate/iogate/rules"
)

// Question is a request that somebody might make.
type Question struct {
	Method, URL string
	Roles       []string                // none for an anonymous caller
	Claims      map[string]configs.JSON // sub, if it is among them, is the subject
	Header      http.Header
	Body        []byte     // JSON, unless Header says otherwise
	Address     netip.Addr // if zero, one that the network group allows
	Record      []byte     // the backend's record, as JSON; if nil, one that the caller reaches, should there be any
}

// Explain puts the request to a gateway of its own, with a mock for a backend,
// so its answer is the running gateway's. It opens no socket and writes no file.
func Explain(options Options, q Question) (Explanation, error) {
	config, _, err := Compile(options)
	if err != nil {
		return Explanation{}, err
	}
	answer := mock.Answer
	if q.Record != nil {
		if q.Record, err = rawjson.Parse(rawjson.TrimBOM(q.Record), config.Limits.Depth); err != nil || q.Record[0] != '{' {
			return Explanation{}, errors.New("the record must be one JSON object")
		}
		answer = mock.AnswerWith(q.Record)
	}
	g, err := New(Options{Config: isolated(config), Mock: true, answer: answer, Now: options.Now, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return Explanation{}, err
	}
	defer g.close()
	e, err := g.ask(q)
	if e.Code == problem.NetworkNotAllowed.Code && !q.Address.IsValid() && e.Networks != nil {
		q.Address = e.Networks[0].Addr()
		return g.ask(q)
	}
	return e, err
}

// isolated returns the configuration with the rules enforced, and without Redis, webhooks, traces and the admin API.
func isolated(config *configs.Config) *configs.Config {
	alone := *config
	alone.Redis, alone.Admin.Listen, alone.Hooks.Allow, alone.Enforce.Mode = configs.Default().Redis, "", nil, configs.Enforcing
	alone.Tracing.OTLPEndpoint = ""
	return &alone
}

func (g *Gateway) ask(q Question) (Explanation, error) {
	caller, err := q.caller()
	if err != nil {
		return Explanation{}, err
	}
	outcome, err := g.state.Load().public.Ask(q.from(caller))
	if err != nil {
		return Explanation{}, err
	}
	decision := outcome.Decision
	if q.Record != nil {
		decision.ApplyTo(q.Record)
	}
	e := explanationOf(decision)
	if action := decision.Target.Action; action != nil && g.Config().MCP.Enabled {
		e.Tool = action.Version == action.Version.Controller.Stable && decision.View.Permits(rules.Tool)
	}
	return e, nil
}

// from returns the request as that caller would send it.
func (q Question) from(caller *auth.Caller) edge.Question {
	target := strings.Replace("/"+q.URL, "//", "/", 1)
	host := q.Header.Get("Host")
	if u, err := url.Parse(q.URL); err == nil && host == "" {
		host = u.Host
	}
	if strings.Contains(q.URL, "://") {
		path, query := route.Split(q.URL)
		target = strings.TrimSuffix(path+"?"+query, "?")
	}
	header := q.Header.Clone()
	if header == nil {
		header = http.Header{}
	}
	header.Set("Content-Type", cmp.Or(header.Get("Content-Type"), input.JSON))
	return edge.Question{
		Method: strings.ToUpper(q.Method), Target: strings.ReplaceAll(target, " ", "%20"), Host: host, Header: header, Body: q.Body,
		Caller: caller, Address: q.Address,
	}
}

func (q Question) caller() (*auth.Caller, error) {
	if len(q.Claims) == 0 && rules.NewRoles(q.Roles...) == (rules.Roles{}) {
		return auth.Anonymous, nil
	}
	subject, err := rawjson.Parse([]byte(cmp.Or(q.Claims["sub"], `"explain"`)), 0)
	if err != nil {
		return nil, errors.New("the claim sub must be a string or a number")
	}
	return auth.NewCaller(auth.FromToken, string(subject.Text()), q.Roles, q.Claims)
}
