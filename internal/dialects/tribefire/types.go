package tribefire

import (
	"bytes"
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

const typeField = "_type"

func simpleName(signature string) string { return signature[strings.LastIndexByte(signature, '.')+1:] }

// actionOf returns the action that a type names, or nil. Either of the two may lack the package, if no other action then has the same name.
func (d *Dialect) actionOf(version *rules.Version, signature string) *rules.Action {
	if action := version.Action(signature); action != nil {
		return action
	}
	bySimpleName := d.simpleNames.Get(version, func() map[string][]*rules.Action {
		all := map[string][]*rules.Action{}
		for _, action := range version.Actions() {
			all[simpleName(action.Name)] = append(all[simpleName(action.Name)], action)
		}
		return all
	})
	simple := simpleName(signature)
	if found := bySimpleName[simple]; len(found) == 1 && (signature == simple || found[0].Name == simple) {
		return found[0]
	}
	return nil
}

func (d *Dialect) serveCall(x *edge.Exchange, u route.URL) error {
	routes, method := x.Pipeline().Routes, x.Request.Method
	style := edge.Style{Transformer: syntax.Prepare}
	app, version := x.Pipeline().Rules.App(u.Name.App), (*rules.Version)(nil)
	if domain := app.Controller(u.Name.Controller); domain != nil {
		version = domain.Version(u.Name.Version)
	}
	if version != nil {
		if action := d.actionOf(version, u.Name.Action); action != nil {
			u.Name.Action = action.Name
		}
	}
	match, _, err := routes.Find(u, method)
	if err == nil {
		version = match.Action.Version
	} else if version == nil || u.Name.ID != "" {
		return x.Serve(u, style)
	}
	if method == http.MethodOptions && match.Action == nil {
		return x.AnswerOptions(version.Controller.Group, "POST, PUT, PATCH")
	}
	match.App, match.Pinned = app, u.Name.Version != 0
	named, err := d.readType(x, match, version)
	switch {
	case err != nil:
		return err
	case named != nil:
		match.Action = named
		x.SetAction(match)
		return x.ServeCall(edge.Style{Transformer: withOwnType})
	case match.Action == nil && u.Name.Action == "":
		return problem.MissingField.New("the request names no type, in its URL or as %s in a JSON body", typeField).About(typeField)
	}
	return x.Serve(u, style)
}

// readType returns the action that the body's _type names, or nil if it has none. The URL's own action may be nil.
func (d *Dialect) readType(x *edge.Exchange, url route.Match, version *rules.Version) (*rules.Action, error) {
	x.Within(version.Controller.Group)
	if x.Body().Length() == 0 || !input.SaysJSON(string(x.Inbound.ContentType)) {
		return nil, nil
	}
	if url.Action != nil {
		x.SetAction(url)
	}
	if answers, err := admitSome(x, url, version); !answers || err != nil {
		return nil, err
	}
	limits := &x.Pipeline().Config.Limits
	body, err := x.ReadBody(int(limits.RequestBody))
	if err != nil {
		return nil, err
	}
	x.SetBody(inbound.Held(body))
	object, err := input.ParseJSON(body, limits.Depth)
	if err != nil && len(body) > 0 {
		return nil, err
	}
	signature, count := object.Only(typeField)
	if count == 0 {
		return nil, nil
	}
	if signature.Kind() != rawjson.String {
		return nil, problem.InvalidValue.New("%s must be one string", typeField).About(typeField)
	}
	name := string(signature.Text())
	action := d.actionOf(version, name)
	if action == nil && name == version.Controller.Name {
		action = url.Action // the body is a record, as type-explicitness wrote it
	}
	if action == nil {
		return nil, problem.NotFound.New("%s has no action %q, or several", version.Controller.Name, problem.Clip(name))
	}
	return action, nil
}

// admitSome refuses a client who could call no action of the version, before its body is read. It reports whether any has the method.
func admitSome(x *edge.Exchange, url route.Match, version *rules.Version) (answers bool, refusal error) {
	admits := func(action *rules.Action) bool {
		if action == nil || !action.Answers(x.Request.Method) {
			return false
		}
		url.Action = action
		_, err := x.Pipeline().Admit(&x.Inbound, engine.Request{Target: url.Target, Kind: rules.Call, Method: x.Request.Method})
		answers, refusal = true, cmp.Or(refusal, err)
		return err == nil
	}
	hasOwn := url.Action != nil
	if admits(url.Action) || slices.ContainsFunc(version.Actions(), admits) {
		return true, nil
	}
	// Such a refusal names an action, which this caller has not.
	if !hasOwn && answers && x.Inbound.Caller != nil {
		return true, x.Inbound.NotPermitted("call any action of " + version.Controller.Name)
	}
	return answers, refusal
}

// withOwnType is the proxy.Transformer of a body with a _type. The backend gets the name of the action that was
// checked, since it may go by that and not by its URL. Where _type is not granted, it gets none.
func withOwnType(admitted proxy.Admitted, in *engine.Input) (func(context.Context, *proxy.Reply) error, error) {
	in.Source = inbound.Rewritten(in.Source, func(body []byte, _ int) ([]byte, error) {
		object := rawjson.Value(bytes.TrimSpace(rawjson.TrimBOM(body))) // readType has parsed it
		action := admitted.Request().Target.Action
		if admitted.Policy().View().Request.Member(typeField) == nil || string(object.Get(typeField).Text()) == action.Version.Controller.Name {
			return jsonedit.Without(object, typeField), nil
		}
		object, _ = jsonedit.Set(object, filter.Path{{Name: typeField}}, jsonedit.AppendString(nil, action.Name))
		return object, nil
	})
	return syntax.Prepare(admitted, in)
}
