package gateway

import (
	"cmp"
	"errors"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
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

// Explanation is what the gateway would do with a Question, and on which lines of the rules.
type Explanation struct {
	Allowed bool     `json:"allowed"`
	Status  int      `json:"status,omitempty"` // of a refusal, like the next three
	Code    string   `json:"code,omitempty"`
	Detail  string   `json:"detail,omitempty"`
	Fields  []string `json:"fields,omitempty"`

	Action   string            `json:"action,omitempty"`
	Version  int               `json:"version,omitempty"`
	Group    string            `json:"networkGroup,omitempty"`
	Networks []netip.Prefix    `json:"cidrs,omitempty"`
	Roles    []string          `json:"roles"`        // those that count in the group
	At       *iostate.Position `json:"at,omitempty"` // the line that decides
	Upstream string            `json:"upstream,omitempty"`
	Request  []Grant           `json:"request"`
	Response []Grant           `json:"response"`

	Credentials string   `json:"credentials,omitempty"` // "optional" if the action takes wrong ones for none
	Ignored     []string `json:"ignored,omitempty"`     // request fields that are dropped if the caller may not send them
	Timeout     string   `json:"timeout,omitempty"`     // the action's own
	Body        string   `json:"body,omitempty"`        // "object" or "array", if a body must be that
	Creates     string   `json:"creates,omitempty"`     // the action that a 201's Location leads to
	Socket      bool     `json:"socket,omitempty"`      // the call may become a WebSocket
	Tool        bool     `json:"tool,omitempty"`        // the caller has the action as a tool too

	Where    []Reach `json:"where,omitempty"` // the caller's entries; none under WHERE means no record
	Bind     []Reach `json:"bind,omitempty"`
	Records  string  `json:"records,omitempty"`
	Lookup   string  `json:"lookup,omitempty"`
	Preserve bool    `json:"preserve,omitempty"`
}

// Grant is one entry of a field list that the caller has.
type Grant struct {
	Field    string           `json:"field"`
	Excluded bool             `json:"excluded,omitempty"`
	Scalars  bool             `json:"scalars,omitempty"` // it grants only a string, number or boolean
	Mask     string           `json:"mask,omitempty"`
	Where    string           `json:"where,omitempty"`
	Shape    string           `json:"shape,omitempty"` // it grants what that shape does
	Role     string           `json:"role"`
	At       iostate.Position `json:"at"`
}

// Explain puts the request to a gateway of its own, with a mock for a backend,
// so its answer is the running gateway's. It opens no socket and writes no file.
func Explain(options Options, q Question) (Explanation, error) {
	config, _, err := Compile(options)
	if err != nil {
		return Explanation{}, err
	}
	if q.Record != nil {
		if q.Record, err = rawjson.Parse(rawjson.TrimBOM(q.Record), config.Limits.Depth); err != nil || q.Record[0] != '{' {
			return Explanation{}, errors.New("the record must be one JSON object")
		}
	}
	g, err := New(Options{Config: isolated(config), Mock: true, mockRecord: q.Record, Now: options.Now, Logger: slog.New(slog.DiscardHandler)})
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
	e := explain(outcome, caller, q.Record)
	if action := outcome.Target.Action; action != nil && g.Config().MCP.Enabled {
		e.Tool = action.Version == action.Version.Controller.Stable && action.View(caller.Roles).Permits(rules.Tool)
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

func explain(outcome edge.Outcome, caller *auth.Caller, record []byte) Explanation {
	e := Explanation{Allowed: outcome.Refusal == nil, Roles: []string{}, Request: []Grant{}, Response: []Grant{}}
	if !e.Allowed {
		refusal := problem.From(outcome.Refusal)
		e.Status, e.Code, e.Detail, e.Fields = refusal.Status, refusal.Code, refusal.Detail, refusal.Fields
	}
	action := outcome.Target.Action
	if action == nil {
		return e
	}
	view, group := action.View(caller.Roles), action.Version.Controller.Group
	e.Action, e.Version, e.Group, e.Networks = outcome.Target.String(), action.Version.Number, group.Name, group.Networks
	e.Roles, e.At, e.Upstream = view.Roles, &action.Rule.Name.At, outcome.Forwarded
	e.Body, e.Creates, e.Socket = action.Rule.Body, action.Rule.Creates.Text, action.Rule.Socket
	if action.Rule.OptionalCredentials {
		e.Credentials = "optional"
	}
	for _, field := range action.Rule.Ignore {
		e.Ignored = append(e.Ignored, field.Path.Escaped())
	}
	if action.Rule.Timeout != 0 {
		e.Timeout = action.Rule.Timeout.String()
	}
	if callers := action.Rule.Roles.Default; e.Code == problem.VersionDeprecated.Code {
		e.At = &action.Version.Deprecation.At
	} else if len(callers) > 0 && (e.Allowed || !view.Permits(rules.Call)) {
		e.At = &callers[max(slices.IndexFunc(callers, func(role iostate.Name) bool { return view.Holds(role.Text) }), 0)].At
	}
	if view.Permits(rules.Call) {
		shapes := action.Version.Shapes
		e.Request, e.Response = grantsOf(view, view.Request, shapes.WrittenOut(action.Rule.Request)), grantsOf(view, view.Response, shapes.WrittenOut(action.Rule.Response))
		e.addRecords(action, view, caller, record)
	}
	return e
}

// grantsOf leaves out an entry that another of the caller's has overruled.
func grantsOf(view *rules.View, granted *rules.Fields, written []lists.Written) []Grant {
	grants := []Grant{}
	for _, list := range written {
		if !list.CountsFor(view.Lending) {
			continue
		}
		for _, field := range list.Fields {
			shown := granted.MayAt(field.Path)
			overruled := !field.IsPlain() && (granted.At(field.Path) == filter.Everything || field.Mask < shown.Mask())
			if field.Excluded == (len(shown) == 0) && !overruled {
				grants = append(grants, Grant{
					Field: field.Path.Escaped(), Excluded: field.Excluded, Scalars: field.Scalars, Mask: field.Mask.String(), Where: conditionText(field.Where),
					Role: list.Role.Text, At: field.At,
				})
			}
		}
		for _, use := range list.Uses() {
			if len(granted.MayAt(use.Path)) > 0 {
				grants = append(grants, Grant{Field: use.Path.Escaped(), Shape: use.Name.Text, Where: conditionText(use.Where), Role: list.Role.Text, At: use.Name.At})
			}
		}
	}
	return grants
}
