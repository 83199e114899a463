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
	"github.com/iogate/iogate/rules"
)

// Question describes a hypothetical request for Explain.
type Question struct {
	Method, URL string
	Roles       []string                // Roles and Claims are both empty for an anonymous caller.
	Claims      map[string]configs.JSON // The claim "sub", if present, is the caller's subject.
	Header      http.Header
	Body        []byte // Body is JSON, unless Header has another Content-Type.
	// Address is the client's IP address. If it is zero, Explain picks an address from the networks that may call the action.
	Address netip.Addr
	// Record is the JSON object that Explain's mock backend returns for the call and its LOOKUP. If Record is nil, the mock
	// generates a record that passes the caller's row-level security conditions, where that is possible.
	Record []byte
	// Answers holds the backend's responses to other calls, such as those for ALLOWED_BY and CLAIMS. A key is an action, as in
	// "post/show", or a backend request, as in "GET /posts/7". Record wins for the call itself and for its LOOKUP.
	Answers map[string]Answer
}

// Explain reports what the gateway would do with a request. It runs the request through a temporary gateway with a mock
// backend, so the decision comes from the same code as in a running gateway. It opens no socket and writes no file.
func Explain(options Options, q Question) (Explanation, error) {
	config, _, err := Compile(options)
	if err != nil {
		return Explanation{}, err
	}
	backend, err := newExplainBackend(q, config.Limits.Depth)
	if err != nil {
		return Explanation{}, err
	}
	q.Record = backend.record
	g, err := New(Options{Config: isolated(config), Mock: true, answer: backend.answer, Now: options.Now, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return Explanation{}, err
	}
	defer g.close()
	if err := backend.checkNames(g.state.Load().pipeline.Rules); err != nil {
		return Explanation{}, err
	}
	s := g.state.Load()
	e, err := g.askFromAnyNetwork(s.public, q)
	if err == nil && e.Action == "" && config.Enforce.PassesUnknownPaths() {
		// The rules are explained as if they were enforced. No rule describes this path, so only audit mode can say what happens to it.
		var auditing *edge.Site
		if auditing, err = s.auditingSite(configs.PassPaths); err == nil {
			e, err = g.askFromAnyNetwork(auditing, q)
		}
	}
	backend.annotate(&e)
	e.AuditMode = unenforced(config.Enforce)
	return e, err
}

// askFromAnyNetwork is ask. If the question has no address and the network group needs one, it asks again from that group's first network.
func (g *Gateway) askFromAnyNetwork(site *edge.Site, q Question) (Explanation, error) {
	e, err := g.ask(site, q)
	if e.Code == problem.NetworkNotAllowed.Code && !q.Address.IsValid() && e.Networks != nil {
		q.Address = e.Networks[0].Addr()
		return g.ask(site, q)
	}
	return e, err
}

// isolated returns a copy of the configuration that enforces the rules, with Redis, webhooks, tracing, drift and the admin API
// turned off.
func isolated(config *configs.Config) *configs.Config {
	standalone := *config
	standalone.Redis, standalone.Admin.Listen, standalone.Hooks.Allow, standalone.Enforce.Mode = configs.Default().Redis, "", nil, configs.Enforcing
	standalone.Tracing.OTLPEndpoint, standalone.DecisionLog, standalone.Drift.Enabled = "", configs.DecisionLog{}, false
	standalone.Enforce.Records, standalone.Enforce.UnknownPaths = false, configs.RefusePaths
	return &standalone
}

func (g *Gateway) ask(site *edge.Site, q Question) (Explanation, error) {
	caller, err := q.caller()
	if err != nil {
		return Explanation{}, err
	}
	outcome, err := site.Ask(q.from(caller))
	if err != nil {
		return Explanation{}, err
	}
	decision := outcome.Decision
	if q.Record != nil {
		decision.ApplyTo(q.Record)
	}
	e := explanationOf(decision)
	if q.Record != nil && e.Allowed && decision.Shown != nil {
		e.Removed = decision.Shown.Removed
		for _, group := range decision.Shown.Groups() {
			e.Masked = append(e.Masked, group.Masked...)
		}
	}
	if action := decision.Target.Action; action != nil && g.Config().MCP.Enabled {
		e.Tool = action.Version == action.Version.Controller.Stable && decision.View.Permits(rules.Tool) && !decision.LacksClaim()
	}
	return e, nil
}

// from converts the question to an HTTP request from the given caller.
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
