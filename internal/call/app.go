package call

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/rules"
	"github.com/iogate/iogate/upstream"
)

// App is the settings of one app, with the global ones that it does not replace.
type App struct {
	configs.App

	main         *upstream.Backend
	byController map[string]*upstream.Backend
	errorFields  *filter.Tree
	checksTypes  bool
	headers      []ownHeader
	host         string // that its backends are sent in place of their own, or empty
}

// ownHeader is one of the app's headers. With no value it is only removed.
type ownHeader struct {
	name  string
	value claims.Template
}

func (s *Services) newApp(config *configs.Config, name string) (*App, error) {
	app := &App{App: config.App(name), checksTypes: config.ChecksTypes(name)}
	if err := s.connect(app); err != nil {
		return nil, fmt.Errorf("apps.%s.tls: %w", name, err)
	}
	// The configuration has been checked, so its paths and templates parse.
	paths := make([]filter.Path, len(app.ErrorFields))
	for i, field := range app.ErrorFields {
		paths[i], _ = filter.ParsePath(field)
	}
	app.errorFields = filter.Grant(paths...)
	if s.Mock {
		return app, nil // the mock needs the gateway's own headers, and no others
	}
	for _, name := range slices.Sorted(maps.Keys(app.Headers)) {
		value := strings.TrimSpace(app.Headers[name])
		if strings.EqualFold(name, "Host") {
			app.host = value
			continue
		}
		template, _ := claims.ParseTemplate(value)
		app.headers = append(app.headers, ownHeader{name, template})
	}
	return app, nil
}

// timeout returns how long an action's backend may take.
func (a *App) timeout(action *rules.Action) time.Duration {
	return cmp.Or(action.Rule.Timeout, a.UpstreamTimeout)
}

// longestTimeout returns the most that any call may wait for its backend.
func longestTimeout(apps map[string]*App, snapshot *rules.Snapshot) (longest time.Duration) {
	for _, app := range snapshot.Apps() {
		longest = max(longest, apps[app.Name].UpstreamTimeout)
		for _, controller := range app.Controllers() {
			for _, version := range controller.Versions() {
				for _, action := range version.Rule.Actions {
					longest = max(longest, action.Timeout)
				}
			}
		}
	}
	return longest
}

// setOwnHeaders puts the app's headers in the place of any that a backend could take for them.
func (a *App) setOwnHeaders(h upstream.Header, caller *auth.Caller) upstream.Header {
	if a.headers == nil {
		return h
	}
	kept := withoutHeaders(h, func(name []byte) bool {
		return slices.ContainsFunc(a.headers, func(own ownHeader) bool { return readAlike(name, own.name) })
	})
	return a.appendOwnHeaders(kept, caller)
}

func withoutHeaders(h upstream.Header, unwanted func(name []byte) bool) upstream.Header {
	kept := h[:0]
	for line := range bytes.Lines(h) {
		if !unwanted(line[:bytes.IndexByte(line, ':')]) {
			kept = append(kept, line...)
		}
	}
	return kept
}

func (a *App) appendOwnHeaders(h upstream.Header, caller *auth.Caller) upstream.Header {
	for _, own := range a.headers {
		line, filled := own.value.Append(append(append(h, own.name...), ": "...), caller.Claims)
		if filled && own.value != nil {
			h = line
			h = append(h, "\r\n"...)
		}
	}
	return h
}
