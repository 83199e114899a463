// Package replyoptions gives a reply the form that its caller asks for: options,
// pages and expansions. It runs after the filter, so a hidden field is to it an
// absent one, and it moves values without respelling them.
package replyoptions

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"net/http"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// shaper is one plain call whose request or reply needs more than the checked call.
type shaper struct {
	option.Options
	syntax Syntax

	// From the call's admission.
	admitted proxy.Admitted
	pipeline *proxy.Pipeline
	app      *engine.App
	request  engine.Request
	action   *rules.Action

	// From its request.
	reshapes     bool
	needsJSON    bool     // it reshapes by more than the app's options, which leave any other body as it is
	asksToExpand bool     // and not only by default
	otherPairs   []string // the query without page and size, for links
	expansions   []*expansion
	choice       choice

	reply    *proxy.Reply
	expander expander
}

func newTransformer(admitted proxy.Admitted, options option.Options) *shaper {
	request := admitted.Request()
	s := &shaper{Options: options, admitted: admitted, pipeline: admitted.Pipeline(), app: admitted.App(), request: request, action: request.Target.Action}
	s.expander.limit = s.pipeline.Config.Limits.ResponseBody
	return s
}

// Syntax is how a dialect's clients spell a request. The zero value is the gateway's own way.
type Syntax struct {
	// Option returns the option for which a name stands, or else that name.
	Option func(name string) string
	// Fields takes the place of ResolveAliases, for the parameters that are no options.
	Fields func(proxy.Admitted, []route.Param) ([]route.Param, error)
}

// Prepare is the proxy.Transformer of a plain call. It refuses all that it can before the backend is called.
func Prepare(admitted proxy.Admitted, in *engine.Input) (finish func(context.Context, *proxy.Reply) error, err error) {
	if !hasOptions(&admitted, in.Query) {
		return nil, nil
	}
	return Syntax{}.Prepare(admitted, in)
}

// Prepare is the proxy.Transformer of a request in that syntax.
func (syntax Syntax) Prepare(admitted proxy.Admitted, in *engine.Input) (finish func(context.Context, *proxy.Reply) error, err error) {
	s := newTransformer(admitted, option.New())
	s.syntax = syntax
	if err := s.readRequest(in); err != nil {
		return nil, err
	}
	if s.Download && s.Projection == nil {
		return nil, invalid("download-resource", "needs a projection that names the field to send")
	}
	if s.ReferencesBy != "" && in.Source != nil && input.SaysJSON(in.ContentType) {
		in.Source = inbound.Rewritten(in.Source, s.resolveRefs)
	}
	paging := s.action.Rule.Paging
	s.reshapes = s.Reshapes() || paging != nil
	in.Transformed, in.TransformedIfJSON = s.needsJSON, s.reshapes
	if s.expansions, err = s.planExpansions(admitted, s.Expand, policy.Exclusions{}, 1); err != nil {
		return nil, err
	}
	if paging != nil {
		err = s.preparePage(paging, in)
	}
	return s.finish, err
}

func (s *shaper) finish(ctx context.Context, reply *proxy.Reply) error {
	if reply.Status/100 != 2 {
		return nil
	}
	s.reply = reply
	if s.reshapes && len(reply.Body) > 0 && (s.needsJSON || reply.HasJSON()) {
		if err := s.reshape(ctx); err != nil && s.request.Writes() {
			s.salvage(ctx, err)
			return nil
		} else if err != nil {
			return err
		}
	}
	s.offerAsFile()
	return nil
}

// salvage answers a write that has happened though its options failed: without the expansions, or else without any option.
func (s *shaper) salvage(ctx context.Context, cause error) {
	s.reply.MarkIncomplete(cause)
	if s.expansions != nil {
		s.expansions = nil
		_ = s.reshape(ctx) // a failure leaves the filtered reply as it is
	}
}

func invalid(name, reason string) error {
	name = problem.Clip(name)
	return problem.InvalidValue.New("%s %s", name, reason).About(name)
}

func tooLarge(limit configs.Size) error {
	return problem.TooMany.New("with these options the reply would be over %v (limits.responseBody)", limit)
}

func (s *shaper) reshape(ctx context.Context) (err error) {
	out := s.reply
	body := rawjson.Value(out.Body)
	switch {
	case s.action.Rule.Paging != nil:
		body, err = s.page(ctx, body)
	case s.Download:
		body, err = s.download(ctx, body)
	default:
		body, err = s.apply(ctx, body)
	}
	if err == nil && s.Prettiness != option.None && !s.Download {
		body, err = indent(body, s.Prettiness, s.pipeline.Config.Limits.ResponseBody)
	}
	if err != nil {
		return err
	}
	out.Body = body

	// The backend's validators are those of another body.
	out.Header.Del("Last-Modified")
	if tag := out.Header.Get("ETag"); len(tag) > 0 && out.Status == http.StatusOK {
		sum := sha256.Sum256(body)
		out.Header.Set("ETag", string(header.Variant(tag, hex.EncodeToString(sum[:12]))))
		out.Revalidate()
	}
	return nil
}

// apply runs the options that work on values, in their fixed order.
func (s *shaper) apply(ctx context.Context, value rawjson.Value) (rawjson.Value, error) {
	value, err := s.selectFields(ctx, value)
	if err == nil && s.Projection != nil {
		value, err = project(nil, value, s.Projection)
	}
	if err != nil || !s.Rewrites() {
		return value, err
	}
	return s.rewrite(value)
}

func (s *shaper) selectFields(ctx context.Context, value rawjson.Value) (rawjson.Value, error) {
	expanded, err := s.expander.expand(ctx, []rawjson.Value{value}, s.expansions)
	if err != nil {
		return nil, err
	}
	value = expanded[0]
	if s.Fields != nil {
		// It fails only on a bare scalar, which has no fields to choose from.
		if kept, err := filter.Grant(s.Fields...).Append(nil, value, (maxLevels+1)*(s.pipeline.Config.Limits.Depth+1)); err == nil {
			value = kept
		}
	}
	if s.Exclude != nil {
		value = exclude(nil, value, filter.Grant(s.Exclude...))
	}
	return value, nil
}
