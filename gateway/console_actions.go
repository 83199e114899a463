package gateway

import (
	"net/http"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/tools/console"
	"github.com/iogate/iogate/internal/tools/openapi"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// The routes in this file describe to any caller the actions that it may call.

const (
	actionsPerPage = 50
	// maxSearchLength limits the text of a search or a filter, in characters.
	maxSearchLength = 200
)

// reader describes an identified caller as the reader of an app's OpenAPI document. A caller who lacks a claim that the app
// requires can call nothing, and so reaches no network group.
func (s *state) reader(x *edge.Exchange, app *rules.App) openapi.Reader {
	caller := x.Inbound.Caller
	hasClaims := s.pipeline.HasRequiredClaims(app, caller.Claims)
	reaches := func(group *rules.Group) bool { return hasClaims && x.Inbound.MayReach(group) == nil }
	return openapi.Reader{Roles: caller.Roles, Reaches: reaches, Prefix: x.Inbound.Prefix, Now: s.pipeline.Services.Now()}
}

func (s *state) queriedApp(x *edge.Exchange) (*rules.App, error) {
	if s.pipeline.Revision == "" {
		return nil, edge.ErrNoRules
	}
	name, err := s.appOrOnly(x.QueryValue("app"))
	if err != nil {
		return nil, err
	}
	return s.pipeline.Routes.App(name)
}

// queriedVersion identifies the caller, and returns the app and the version that the query names. The version is 0 if it names none.
func (s *state) queriedVersion(x *edge.Exchange) (*rules.App, int, error) {
	if _, err := x.Identify(); err != nil {
		return nil, 0, err
	}
	app, err := s.queriedApp(x)
	if err != nil {
		return nil, 0, err
	}
	text := x.QueryValue("version")
	version, _ := strconv.Atoi(text)
	if text != "" && (version < 1 || version > iostate.MaxVersion) {
		return nil, 0, problem.InvalidValue.New("version must be a whole number from 1 to %d", iostate.MaxVersion).About("version")
	}
	return app, version, nil
}

// searchText returns the value of a query parameter that holds a search or a filter.
func searchText(x *edge.Exchange, parameter string) (string, error) {
	text := strings.TrimSpace(x.QueryValue(parameter))
	if utf8.RuneCountInString(text) > maxSearchLength {
		return "", problem.InvalidValue.New("%s may have at most %d characters", parameter, maxSearchLength).About(parameter)
	}
	return text, nil
}

// queriedSearch returns the words of the parameter q, in lower case, and the offset of the page that is wanted.
func queriedSearch(x *edge.Exchange) (words []string, offset int, err error) {
	text, err := searchText(x, "q")
	if err != nil {
		return nil, 0, err
	}
	offset, err = console.ParseOffset("offset", x.QueryValue("offset"))
	return strings.Fields(strings.ToLower(text)), offset, err
}

func (s *state) showOpenAPI(x *edge.Exchange) error {
	app, version, err := s.queriedVersion(x)
	if err != nil {
		return err
	}
	reader := s.reader(x, app)
	document, err := s.documents.get(documentKey(s.pipeline.Rules, app, version, reader), func() *openapi.Document { return openapi.Export(s.config, app, version, reader) })
	if err != nil {
		return err
	}
	return document.send(x)
}

func (s *state) catalog(x *edge.Exchange) (openapi.Catalog, error) {
	app, version, err := s.queriedVersion(x)
	if err != nil {
		return openapi.Catalog{}, err
	}
	return openapi.NewCatalog(s.config, s.pipeline.Routes, x.Inbound.Host, app, version, s.reader(x, app)), nil
}

// showActions serves one page of the caller's actions that match a search.
func (s *state) showActions(x *edge.Exchange) error {
	catalog, err := s.catalog(x)
	if err != nil {
		return err
	}
	words, offset, err := queriedSearch(x)
	if err != nil {
		return err
	}
	page := console.NewPage(catalog.Search(words), offset, actionsPerPage)
	return x.Reply.SendJSON(http.StatusOK, console.MapPage(page, catalog.Summary))
}

// showActionForm serves the form of one action. An action that the caller lacks gets the same answer as one that does not exist.
func (s *state) showActionForm(x *edge.Exchange) error {
	catalog, err := s.catalog(x)
	if err != nil {
		return err
	}
	operation, found := catalog.Find(x.QueryValue("action"), strings.ToUpper(x.QueryValue("method")))
	if !found {
		return problem.NotFound.New("you have no action with that name and method")
	}
	return x.Reply.SendJSON(http.StatusOK, catalog.Form(operation))
}
