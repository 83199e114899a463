package engine

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

// App holds the settings of one app, merged with the global settings that the app does not override.
type App struct {
	configs.App

	errorFields *filter.Tree
	failure     *condition.Condition // recognizes an error that the backend sends with a 2xx status; nil if the app has none
	absence     *condition.Condition // recognizes a failure that stands for a 404; nil if the app has none
	checksTypes bool
	usesHandler bool
	headers     []configuredHeader
	host        string // the value of Host in the app's headers setting, or ""
}

// configuredHeader is a header that the app's configuration adds to every backend request.
// If value is empty, nothing is added, and the caller's header of that name is only removed.
type configuredHeader struct {
	name  string
	value claims.Template
}

func newApp(config *configs.Config, name string) *App {
	app := &App{App: config.App(name), checksTypes: config.ChecksTypes(name)}
	app.usesHandler, app.failure, app.absence = app.UsesHandler(), app.FailureCondition(), app.AbsenceCondition()
	// The configuration has been validated, so its paths and templates parse.
	paths := make([]filter.Path, len(app.ErrorFields))
	for i, field := range app.ErrorFields {
		paths[i], _ = filter.ParsePath(field)
	}
	app.errorFields = filter.Grant(paths...)
	for _, name := range slices.Sorted(maps.Keys(app.Headers)) {
		value := strings.TrimSpace(app.Headers[name])
		if strings.EqualFold(name, "Host") {
			app.host = value
			continue
		}
		template, _ := claims.ParseTemplate(value)
		app.headers = append(app.headers, configuredHeader{name, template})
	}
	return app
}

// Timeout returns how long the backend may take to answer a call of the action.
func (a *App) Timeout(action *rules.Action) time.Duration {
	return cmp.Or(action.Rule.Timeout, a.UpstreamTimeout)
}

// KeepsHost reports whether the backend that serves controller (a resource's set of actions) gets the caller's Host header.
// That is always so if the backend is an in-process http.Handler.
func (a *App) KeepsHost(controller *rules.Controller) bool {
	return a.KeepHost || a.usesHandler && a.Backend(controller.Name).IsHandler()
}

// checkClaims refuses a caller who lacks one of the claims in the app's requireClaims setting, as an anonymous caller always does.
func (a *App) checkClaims(sender *inbound.Sender, caller *auth.Caller) error {
	missing := caller.Claims.FirstMissing(a.RequireClaims)
	switch {
	case missing == "":
		return nil
	case caller == auth.Anonymous && sender.Doubt != nil && !auth.IsWrong(sender.Doubt):
		// The caller has a session cookie that could not be verified just now, so the claim is unknown and not missing.
		return inbound.AuthProblem(sender.Doubt)
	}
	return problem.Forbidden.New("this app requires credentials with the claim %q", missing)
}

// passesHeader reports whether the app's passHeaders allowlist, if it has one, lets a caller's header reach the backend.
func (a *App) passesHeader(name string) bool {
	return a.PassHeaders == nil || slices.ContainsFunc(a.PassHeaders, func(listed string) bool { return strings.EqualFold(listed, name) })
}

// overrideHeaders appends the app's configured headers to lines. It first removes each line whose name a backend could
// mistake for a configured header, such as X_Tenant for X-Tenant.
func (a *App) overrideHeaders(lines []byte, caller *auth.Caller) []byte {
	if a.headers == nil {
		return lines
	}
	return a.appendHeaders(header.DeleteLines(lines, a.setsHeader), caller)
}

// setsHeader reports whether one of the app's configured headers takes the place of the caller's header of that name.
func (a *App) setsHeader(name []byte) bool {
	return slices.ContainsFunc(a.headers, func(own configuredHeader) bool { return header.Confusable(name, own.name) })
}

// appendHeaders appends the app's configured headers. It skips a header whose value refers to a token claim that the caller lacks.
func (a *App) appendHeaders(lines []byte, caller *auth.Caller) []byte {
	for _, own := range a.headers {
		extended, filled := own.value.Append(append(append(lines, own.name...), ": "...), caller.Claims)
		if filled && own.value != nil {
			lines = extended
			lines = append(lines, "\r\n"...)
		}
	}
	return lines
}
