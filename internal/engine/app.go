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
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/rules"
)

// App holds the settings of one app, merged with the global settings that the app does not override.
type App struct {
	configs.App

	errorFields *filter.Tree
	checksTypes bool
	usesHandler bool
	headers     []configuredHeader
	host        string // the Host among the app's headers, if there is one
}

// configuredHeader is one entry of the app's headers setting. An entry with no value only removes the caller's header.
type configuredHeader struct {
	name  string
	value claims.Template
}

func newApp(config *configs.Config, name string) *App {
	app := &App{App: config.App(name), checksTypes: config.ChecksTypes(name)}
	app.usesHandler = app.UsesHandler()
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

// KeepsHost reports whether a controller's backend gets the caller's Host header. The embedding program's handler always does.
func (a *App) KeepsHost(controller *rules.Controller) bool {
	return a.KeepHost || a.usesHandler && a.Backend(controller.Name).IsHandler()
}

// overrideHeaders adds the app's configured headers to a block of header lines, and removes any line that a backend could confuse with one of them.
func (a *App) overrideHeaders(lines []byte, caller *auth.Caller) []byte {
	if a.headers == nil {
		return lines
	}
	kept := header.DeleteLines(lines, func(name []byte) bool {
		return slices.ContainsFunc(a.headers, func(own configuredHeader) bool { return header.Confusable(name, own.name) })
	})
	return a.appendHeaders(kept, caller)
}

// appendHeaders appends the app's configured headers, except those that need a claim which the caller lacks.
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
