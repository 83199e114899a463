package gateway

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Question is a request that somebody might make.
type Question struct {
	Method, URL string
	Roles       []string // none for an anonymous caller
	Header      http.Header
	Body        []byte     // JSON, unless Header says otherwise
	Address     netip.Addr // if zero, one that the network group allows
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
}

// Grant is one entry of a field list that the caller has.
type Grant struct {
	Field    string           `json:"field"`
	Excluded bool             `json:"excluded,omitempty"`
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
	alone := *config
	alone.Redis, alone.Admin.Listen, alone.Hooks.Allow, alone.Enforce.Mode = configs.Default().Redis, "", nil, configs.Enforcing
	alone.Tracing.OTLPEndpoint = ""
	g, err := New(Options{Config: &alone, Mock: true, Now: options.Now, Logger: slog.New(slog.DiscardHandler)})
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

func (g *Gateway) ask(q Question) (e Explanation, err error) {
	target := strings.Replace("/"+q.URL, "//", "/", 1)
	if strings.Contains(q.URL, "://") {
		path, query := route.Split(q.URL)
		target = strings.TrimSuffix(path+"?"+query, "?")
	}
	header := q.Header.Clone()
	if header == nil {
		header = http.Header{}
	}
	header.Set("Content-Type", cmp.Or(header.Get("Content-Type"), input.JSON))
	var wire bytes.Buffer
	fmt.Fprintf(&wire, "%s %s HTTP/1.1\r\nHost: iogate\r\nConnection: close\r\nContent-Length: %d\r\n", strings.ToUpper(q.Method), strings.ReplaceAll(target, " ", "%20"), len(q.Body))
	_ = header.Write(&wire) // a buffer cannot fail
	wire.WriteString("\r\n" + string(q.Body))

	caller := auth.Anonymous
	if len(q.Roles) > 0 && !slices.Equal(q.Roles, []string{rules.Anonymous}) {
		caller = &auth.Caller{Subject: "explain", Roles: rules.NewRoles(q.Roles...), Source: auth.FromToken}
	}
	answered := false
	server := g.newServer(func(x *exchange) error {
		x.client.Caller, x.client.Address = caller, q.Address
		err := g.serveCall(x)
		e, answered = x.explain(err), true
		return err
	})
	ours, theirs := net.Pipe()
	defer ours.Close()
	go func() { _, _ = ours.Write(wire.Bytes()) }()
	go func() { _, _ = io.Copy(io.Discard, ours) }()
	if _ = server.ServeConn(&callerConn{Conn: theirs}); !answered {
		return e, errors.New("the method, the URL and the headers do not make an HTTP request")
	}
	return e, nil
}

func (x *exchange) explain(err error) Explanation {
	e := Explanation{Allowed: err == nil, Roles: []string{}, Request: []Grant{}, Response: []Grant{}}
	if err != nil {
		refusal := problem.From(err)
		e.Status, e.Code, e.Detail, e.Fields = refusal.Status, refusal.Code, refusal.Detail, refusal.Fields
	}
	action := x.call.Action
	if action == nil {
		return e
	}
	view, group := action.View(x.client.Caller.Roles), action.Version.Controller.Group
	e.Action, e.Version, e.Group, e.Networks = x.call.String(), action.Version.Number, group.Name, group.Networks
	e.Roles, e.At, e.Upstream = view.Roles, &action.Rule.Name.At, x.call.Forwarded()
	if callers := action.Rule.Roles.Default; e.Code == problem.VersionDeprecated.Code {
		e.At = &action.Version.Deprecation.At
	} else if len(callers) > 0 && (e.Allowed || !view.Permits(rules.Call)) {
		e.At = &callers[max(slices.IndexFunc(callers, func(role iostate.Name) bool { return view.Holds(role.Text) }), 0)].At
	}
	if view.Permits(rules.Call) {
		e.Request, e.Response = grantsOf(view, view.Request, action.Rule.Request), grantsOf(view, view.Response, action.Rule.Response)
	}
	return e
}

// grantsOf leaves out an entry that another of the caller's has overruled.
func grantsOf(view *rules.View, granted *rules.Fields, lists []iostate.FieldList) []Grant {
	grants := []Grant{}
	for _, list := range lists {
		for _, field := range list.Fields {
			if view.Holds(list.Role.Text) && field.Excluded == (granted.At(field.Path) == nil) {
				grants = append(grants, Grant{Field: field.Path.Escaped(), Excluded: field.Excluded, Role: list.Role.Text, At: field.At})
			}
		}
	}
	return grants
}
