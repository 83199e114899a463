package openapi

import (
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/problem"
)

const badRequest = "A field or an option is not allowed, is missing or has a wrong value."

// problems returns the failures of an action, by status.
func (e endpoint) problems() map[string]response {
	all := map[string]response{
		"400":     e.failure("BadRequest", badRequest, problem.MissingField),
		"401":     e.failure("Unauthenticated", "The credentials are wrong, or needed and absent.", problem.Unauthenticated),
		"403":     e.failure("Forbidden", "Your roles, origin or address may not make this call.", problem.Forbidden),
		"default": e.failure("Failure", "Another refusal, an error of the backend, or no usable reply from it.", problem.UpstreamTimeout),
	}
	rule := e.action.Rule
	if rule.Where != nil || rule.NotFound != nil && e.action.OnlyReads() {
		all["404"] = e.notFound()
	}
	if e.view.Needs.Backend() || rule.JudgesReadFirst() && rule.LooksUp() {
		all["502"] = e.failure("CheckFailed", "The backend failed, perhaps while your access was being checked.", problem.UpstreamUnreachable)
		all["503"] = e.failure("CheckUnavailable", "The backend is unavailable, or your access cannot be checked now.", problem.Unavailable)
		all["504"] = e.failure("CheckTimedOut", "The backend did not answer in time, perhaps while your access was being checked.", problem.UpstreamTimeout)
	}
	if e.view.Needs.Backend() {
		all["400"] = e.failure("BadRequestOrTooLarge", badRequest+
			" With the code too_large, checking your access may need too many calls to the backend; ask for fewer records.", problem.TooMany)
	}
	if e.action.Version.Deprecation != nil {
		all["410"] = e.failure("Gone", "The version is past its date.", problem.VersionDeprecated)
	}
	if len(e.view.RateLimits) > 0 || len(e.config.Limits.Data) > 0 {
		all["429"] = e.failure("RateLimited", "Past a limit. Retry-After says how long to wait.", problem.RateLimited)
	}
	return all
}

// notFound returns the 404 for a record. The body that NOT_FOUND gives takes the place of a problem in every dialect.
func (e endpoint) notFound() response {
	const description = "There is no such record among those that you reach."
	if body := e.action.Rule.NotFound; body != nil {
		return response{Description: description, Content: content{jsonType: {Schema: &schema{}, Example: body}, anyType: {}}}
	}
	return e.failure("NotFound", description, problem.NotFound)
}

// dialectRefusal returns the shape that the app's dialect gives to a refusal, or nil if it is a problem.
func (e *exporter) dialectRefusal() *schema {
	text := typed("string")
	switch e.app.Dialect {
	case configs.BeAPI:
		return objectOf(map[string]*schema{"timestamp": typed("string", "number"), "status": typed("integer", "string"), "error": text, "message": text, "path": text})
	case configs.JSONOnRelations:
		return arrayOf(objectOf(map[string]*schema{"msgCat": text, "msgName": text, "msgType": text, "msgShortText": text, "msgLongText": text}))
	}
	return nil
}

func (e *exporter) failure(name, description string, example problem.Kind) response {
	backends := &schema{Description: "The backend's own error."}
	if refusal := e.dialectRefusal(); refusal != nil {
		either := &schema{AnyOf: []*schema{e.shareSchema("Refusal", refusal), backends}}
		return e.shareResponse(name, response{Description: description, Content: content{jsonType: {Schema: either}, anyType: {Schema: backends}}})
	}
	// A backend's own problem passes with any of these missing, so none is required.
	refusal := objectOf(map[string]*schema{
		"status": typed("integer", "string"),
		"title":  typed("string"),
		"detail": typed("string"),
		"code":   {Type: types{"string", "number"}, Description: "The reason, for a program."},
		"fields": {Type: types{"array"}, Items: typed("string"), Description: "The paths at fault."},
	})
	refusal.Description = "A refusal or failure, as in RFC 9457."
	return e.shareResponse(name, response{Description: description, Content: content{
		problem.ContentType: {Schema: e.shareSchema("Problem", refusal), Example: example.New("%s", description).JSON()},
		anyType:             {Schema: backends},
	}})
}
