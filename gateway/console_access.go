package gateway

import (
	"net/http"

	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/tools/console"
	"github.com/iogate/iogate/rules"
)

// addAccessRoutes registers the routes of the console's view Access. They are for admins only.
func (s *state) addAccessRoutes(add func(path string, handle edge.Handler)) {
	add("/-/docs/controllers.json", answerAdmins(s, func(_ *edge.Exchange, app *rules.App) (console.Controllers, error) {
		s.searches.Prepare(app, s.pipeline.Services.Now()) // The view has just been opened.
		return console.ListControllers(app), nil
	}))
	add("/-/docs/search.json", answerAdmins(s, s.search))
	add("/-/docs/grid.json", answerAdmins(s, s.grid))
}

// answerAdmins returns a handler that sends an admin an answer about the app that the query names.
func answerAdmins[T any](s *state, answer func(*edge.Exchange, *rules.App) (T, error)) edge.Handler {
	return func(x *edge.Exchange) error {
		if err := s.requireAdmin(x); err != nil {
			return err
		}
		app, err := s.queriedApp(x)
		if err != nil {
			return err
		}
		value, err := answer(x, app)
		if err != nil {
			return err
		}
		return x.Reply.SendJSON(http.StatusOK, value)
	}
}

func (s *state) search(x *edge.Exchange, app *rules.App) (console.Search, error) {
	text, err := searchText(x, "q")
	if err != nil {
		return console.Search{}, err
	}
	offset, err := console.ParseOffset("offset", x.QueryValue("offset"))
	if err != nil {
		return console.Search{}, err
	}
	settings := s.config.App(app.Name)
	return s.searches.Search(app, console.SearchQuery{
		Text: text, Role: x.QueryValue("role"), InScalars: x.QueryValue("scalars") == "true", Offset: offset, Now: s.pipeline.Services.Now(),
		AlwaysAllow: settings.AlwaysAllow, ErrorFields: settings.ErrorFields,
	})
}

func (s *state) grid(x *edge.Exchange, app *rules.App) (_ console.Grid, err error) {
	query := console.GridQuery{
		Controller: x.QueryValue("controller"), Role: x.QueryValue("role"), Action: x.QueryValue("action"),
		Now: s.pipeline.Services.Now(), WithTools: s.config.MCP.Enabled, RequiredClaims: s.config.Apps[app.Name].RequireClaims,
	}
	if _, query.Version, err = s.queriedVersion(x); err != nil {
		return console.Grid{}, err
	}
	if query.Offset, err = console.ParseOffset("offset", x.QueryValue("offset")); err != nil {
		return console.Grid{}, err
	}
	if query.ColumnOffset, err = console.ParseOffset("columnOffset", x.QueryValue("columnOffset")); err != nil {
		return console.Grid{}, err
	}
	if under := x.QueryValue("under"); under != "" {
		if query.Under, err = filter.ParsePath(under); err != nil {
			return console.Grid{}, problem.InvalidValue.New("under must be the path of a field, but %v", err).About("under")
		}
	}
	return console.NewGrid(app, query)
}
