package call

import (
	"net/http"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/links"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
)

// links returns what turns the URLs in the call's reply into the gateway's.
func (o *outgoing) links() *links.Rewriter {
	request := &o.admitted.request
	client := request.Client
	return &links.Rewriter{
		Backends: o.admitted.pipeline.Routes.Backends(request.Target), Call: route.Match{Target: request.Target, Fields: o.pathFields},
		Sent: string(o.request.Target), SentHost: o.request.Host,
		Scheme: string(client.scheme), Host: client.validHost(), Prefix: client.Prefix, Mount: client.Mount,
	}
}

// withOwnLinks returns JSON that the caller may see with the gateway's URLs in it, if the app asks for that.
func (d *delivery) withOwnLinks(body []byte) ([]byte, error) {
	if !d.call.admitted.app.RewriteLinks || !links.MayHaveURL(body) {
		return body, nil
	}
	own, fits := d.call.links().Body(body, d.bodyLimit().Size)
	if !fits {
		return nil, buffer.ErrTooLarge
	}
	return own, nil
}

// creates reports whether the call is a write with CREATES.
func (o *outgoing) creates() bool {
	request := &o.admitted.request
	return request.Target.Action.Rule.Creates.Text != "" && request.Writes()
}

// locateCreated adds a Location if the backend sent none. It reads the filtered body, so an id that is hidden or masked gives none.
func (d *delivery) locateCreated() {
	a := &d.call.admitted
	target, client := a.request.Target, a.request.Client
	field := append(slices.Clip(target.Action.Rule.Records), filter.Step{Name: "id"})
	if d.reply.Header.Get("Location") != nil || !a.policy.Shows(field) || !d.reply.HasJSON() {
		return
	}
	if id := jsonedit.Get(d.reply.Body, field); id.Kind().Scalar() && route.IsSegment(string(id.Text())) {
		target.Action = target.Action.Version.Action(target.Action.Rule.Creates.Text)
		d.reply.Header.Add("Location", client.Prefix+target.URL(client.Mount, string(id.Text()), d.call.pathFields...))
	}
}

// checkRedirect fails a redirect that a caller would follow for ever, since the gateway reads a path alike with and without its last slash.
func (d *delivery) checkRedirect(status int) error {
	o, location := d.call, d.sealed.Header().Peek("Location")
	// After these two a write has been carried out, and the caller goes on with a GET.
	seeOther := (status == http.StatusFound || status == http.StatusSeeOther) && o.admitted.request.Writes()
	if len(location) == 0 || seeOther || o.keepsSlash() || !o.links().OnlyMovesSlash(string(location)) {
		return nil
	}
	return problem.UpstreamError(http.StatusBadGateway).New(
		"the backend redirects to the same path with a trailing slash added or removed; the UPSTREAM of %s must have the slash as the backend does",
		o.admitted.request.Target)
}

// keepsSlash reports whether the backend's path ends as the caller's does.
func (o *outgoing) keepsSlash() bool {
	rule := o.admitted.request.Target.Action.Rule
	return o.takesRest() && rule.Upstream.Path[len(rule.Upstream.Path)-1].Rest && rule.Route != nil && rule.Route.Path.HasRest()
}
