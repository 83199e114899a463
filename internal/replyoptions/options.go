// Package replyoptions applies the options with which a caller changes a response, such as field selection, pagination,
// sorting and the embedding of related records. The options run after the fields that the caller may not see have been
// removed, so they cannot tell a hidden field from an absent field. JSON values are copied byte for byte, without
// re-encoding.
package replyoptions

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"net/http"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// transformer holds the options with which one call changes its response, such as fields, sortby and expand. The options are
// read and validated before the backend is called, and applied after the response has been filtered by the rules.
type transformer struct {
	option.Options
	syntax Syntax

	// admitted is the call as the gateway authorized it. The next fields are taken from admitted, for convenience.
	admitted proxy.Admitted
	pipeline *proxy.Pipeline
	app      *engine.App
	request  engine.Request
	action   *rules.Action
	paging   *iostate.Paging // paging is nil if the response is not paginated.

	// transforms is true if an option such as fields or page changes a JSON response body, even if the option is only a default.
	transforms bool
	// needsJSON is true if an option from the caller or from the action's rule requires the response to be JSON. App-wide
	// default options do not set needsJSON, because they are skipped for a response that is not JSON.
	needsJSON bool
	// asksToExpand is true if the expand option came from the caller, and not from a default.
	asksToExpand bool
	// linkParams holds the request's raw query parameters other than page and size, to be copied into the pagination links.
	linkParams []string
	expansions []*expansion
	selection  selection

	reply    *proxy.Reply
	expander expander

	// These are for the decision log. edited is what the options have left of the response, or of the rows of its page.
	edited     rawjson.Value
	rows       []Row
	copiedRefs bool // a {"_ref": …} of the backend's has been replaced by a copy
}

func newTransformer(admitted proxy.Admitted, options option.Options) *transformer {
	request := admitted.Request()
	t := &transformer{Options: options, admitted: admitted, pipeline: admitted.Pipeline(), app: admitted.App(), request: request, action: request.Target.Action}
	t.paging = t.action.Rule.Paging
	t.expander.limit, t.expander.unfold = t.pipeline.Config.Limits.ResponseBody, t.unfold
	return t
}

// Syntax describes how options and fields are written in a request, for an app that emulates another API framework (a
// dialect). The zero value is the gateway's native syntax.
type Syntax struct {
	// Option, if set, translates another framework's name for an option to the gateway's name for that option. Any other name
	// is returned unchanged.
	Option func(name string) string
	// Fields, if set, rewrites the query parameters that are request fields and not options such as sortby. It replaces the
	// default rewrite, ResolveAliases.
	Fields func(proxy.Admitted, []route.Param) ([]route.Param, error)
	// ResolvesRefs makes identity-management-mode=auto the default, for a body with a _ref that the rules do not grant.
	ResolvesRefs bool
}

// Prepare removes the options that change a response, such as fields and sortby, from the request, and validates them before
// the backend is called. The returned function applies the options to the response, and is nil if the call has none. Prepare
// is the proxy.Transformer for the gateway's native syntax.
func Prepare(admitted proxy.Admitted, in *engine.Input) (finish func(context.Context, *proxy.Reply) error, err error) {
	if !hasOptions(&admitted, in.Query) {
		return nil, nil
	}
	return Syntax{}.Prepare(admitted, in)
}

// Prepare removes the options that change a response, such as fields and sortby, from a request written in this syntax, and
// validates them. The returned function applies the options to the response.
func (syntax Syntax) Prepare(admitted proxy.Admitted, in *engine.Input) (finish func(context.Context, *proxy.Reply) error, err error) {
	t := newTransformer(admitted, option.New())
	t.syntax = syntax
	if syntax.ResolvesRefs {
		t.ReferencesBy = whereNotGranted
	}
	if err := t.readRequest(in); err != nil {
		return nil, err
	}
	if t.Download && t.Projection == nil {
		return nil, invalid("download-resource", "needs a projection that names the field to send")
	}
	t.resolveRefsOf(in)
	t.transforms = t.Transforms() || t.Unfolds || t.paging != nil
	in.Transformed, in.TransformedIfJSON = t.needsJSON, t.transforms
	if t.expansions, err = t.planExpansions(admitted, t.Expand, policy.Exclusions{}, 1); err != nil {
		return nil, err
	}
	if t.paging != nil {
		err = t.preparePage(in)
	}
	return t.finish, err
}

// finish applies the options to a successful response. It leaves an error, a redirect or a failure unchanged.
func (t *transformer) finish(ctx context.Context, reply *proxy.Reply) error {
	if !reply.Succeeded() {
		return nil
	}
	t.reply = reply
	if t.transforms && len(reply.Body) > 0 && (t.needsJSON || reply.HasJSON()) {
		if err := t.transform(ctx); err != nil && t.request.Writes() {
			t.fallBack(ctx, err)
			return nil
		} else if err != nil {
			return err
		}
	}
	t.setFileHeaders()
	return nil
}

// fallBack handles a successful write request whose response could not be transformed as the caller asked. The write must not
// be reported as failed, so fallBack marks the response as incomplete and retries without the expand option. If that is not
// enough, the caller gets the filtered response with no options applied.
func (t *transformer) fallBack(ctx context.Context, cause error) {
	t.reply.MarkIncomplete(cause)
	t.withoutRelated()
	if t.expansions != nil {
		t.expansions = nil
		// The error is ignored: if the retry fails too, the response is sent with no options applied.
		_ = t.transform(ctx)
	}
}

func invalid(name, reason string) error {
	name = problem.Clip(name)
	return problem.InvalidValue.New("%s %s", name, reason).About(name)
}

func tooLarge(limit configs.Size) error {
	return problem.TooMany.New("with these options the reply would be over %v (limits.responseBody)", limit)
}

// transform replaces the response's body with the result of the options, and updates the ETag to match. On an error it
// leaves the body unchanged.
func (t *transformer) transform(ctx context.Context) error {
	out := t.reply
	// A _ref may name an object that pagination or field selection is about to remove.
	body, err := t.unfold(out.Body)
	switch {
	case err != nil:
	case t.paging != nil:
		body, err = t.page(ctx, body)
	case t.Download:
		body, err = t.download(ctx, body)
	default:
		body, err = t.apply(ctx, body)
	}
	if err == nil && t.Prettiness != option.None && !t.Download {
		body, err = indent(body, t.Prettiness, t.pipeline.Config.Limits.ResponseBody)
	}
	if err != nil {
		return err
	}
	if t.paging == nil {
		t.reduceAccounts(out.Body, Kept{out.Body, t.edited})
	} else if t.isAccounted() {
		t.reduceAccounts(out.Body, keptRows(t.rows, t.edited)...)
	}
	out.Body = body

	// The backend's Last-Modified and ETag describe the body as it was before the transformation.
	out.Header.Del("Last-Modified")
	if tag := out.Header.Get("ETag"); len(tag) > 0 && out.Status == http.StatusOK {
		sum := sha256.Sum256(body)
		out.Header.Set("ETag", string(header.Variant(tag, hex.EncodeToString(sum[:12]))))
		out.Revalidate()
	}
	return nil
}

// apply applies the options that change a JSON value, always in this order: expand, fields, exclude, projection, and then the
// options that rewrite every object, such as depth and stabilize-order.
func (t *transformer) apply(ctx context.Context, value rawjson.Value) (rawjson.Value, error) {
	selected, err := t.selectFields(ctx, value)
	if value = selected; err == nil && t.Projection != nil {
		value, err = project(nil, value, t.Projection)
	}
	if err == nil && t.Rewrites() {
		value, err = t.rewrite(value)
	}
	if t.edited = value; err == nil && t.Projection != nil && t.isAccounted() {
		t.edited = appendUnprojected(nil, selected, value, t.Projection)
	}
	return value, err
}

// selectFields applies the expand, fields and exclude options to a value.
func (t *transformer) selectFields(ctx context.Context, value rawjson.Value) (rawjson.Value, error) {
	// The link to a file is made from the record's key, which the fields option may remove.
	value, ok := t.fileLinkerOf(t.admitted, policy.Exclusions{}).link(value, int(t.expander.limit))
	if !ok {
		return nil, tooLarge(t.expander.limit)
	}
	expanded, err := t.expander.expand(ctx, []rawjson.Value{value}, t.expansions)
	if err != nil {
		return nil, err
	}
	value = expanded[0]
	if t.Fields != nil {
		// Append fails only if the value is a scalar. A scalar has no fields to select, so it is kept unchanged.
		if kept, err := filter.Grant(t.Fields...).Append(nil, value, (maxLevels+1)*(t.pipeline.Config.Limits.Depth+1)); err == nil {
			value = kept
		}
	}
	if t.Exclude != nil {
		value = exclude(nil, value, filter.Grant(t.Exclude...))
	}
	return value, nil
}
