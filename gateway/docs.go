package gateway

import (
	"bytes"
	"net/http"
	"strconv"

	"github.com/fasthttp/router"

	"github.com/iogate/iogate/internal/lib/coding"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/internal/tools/console"
	"github.com/iogate/iogate/internal/tools/openapi"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

func addDocs(routes *router.Router) {
	add := func(path string, handle func(*exchange) error) {
		routes.GET(path, handler(func(x *exchange) error {
			if !x.Config.Docs.Enabled {
				return route.ErrNoSuchURL
			}
			x.ctx.Response.Header.Set("Content-Security-Policy", console.Policy)
			x.ctx.Response.Header.Set("X-Content-Type-Options", "nosniff")
			return handle(x)
		}))
	}
	add("/-/openapi.json", showOpenAPI)
	add("/-/docs/session.json", showSession)
	add("/-/docs/access.json", showAccess)
	for path, load := range console.Assets() {
		add("/-/docs"+path, func(x *exchange) error {
			asset, err := load()
			if err == nil {
				x.sendAsset(asset)
			}
			return err
		})
	}
}

func (x *exchange) sendAsset(asset *console.Asset) {
	out := &x.ctx.Response
	out.Header.SetContentType(asset.ContentType)
	out.Header.Set("Cache-Control", "no-cache")
	out.Header.Set("ETag", asset.ETag)
	switch {
	case bytes.Contains(x.ctx.Request.Header.Peek("If-None-Match"), []byte(asset.ETag)):
		out.SetStatusCode(http.StatusNotModified)
	case coding.AcceptsGzip(x.client.AcceptEncoding):
		out.Header.SetContentEncoding("gzip")
		out.SetBodyRaw(asset.Gzipped)
	default:
		out.SetBodyRaw(asset.Body)
	}
}

func (x *exchange) reader() (openapi.Reader, error) {
	caller, err := x.Identify(&x.client)
	if err != nil {
		return openapi.Reader{}, err
	}
	reaches := func(group *rules.Group) bool { return x.client.MayReach(group) == nil }
	return openapi.Reader{Roles: caller.Roles, Reaches: reaches, Now: x.Now()}, nil
}

func (x *exchange) queriedApp() (*rules.App, error) {
	if x.Revision == "" {
		return nil, errNoRules
	}
	name, err := x.appOrOnly(x.queryValue("app"))
	if err != nil {
		return nil, err
	}
	if app := x.Rules.App(name); app != nil {
		return app, nil
	}
	return nil, problem.NotFound.New("there is no app %q", problem.Clip(name))
}

func showOpenAPI(x *exchange) error {
	reader, err := x.reader()
	if err != nil {
		return err
	}
	app, err := x.queriedApp()
	if err != nil {
		return err
	}
	text := x.queryValue("version")
	version, _ := strconv.Atoi(text)
	if text != "" && (version < 1 || version > iostate.MaxVersion) {
		return problem.InvalidValue.New("version must be a whole number from 1 to %d", iostate.MaxVersion).About("version")
	}
	document, err := x.documents.get(documentKey(x.Rules, app, version, reader), func() *openapi.Document { return openapi.Export(x.Config, app, version, reader) })
	if err != nil {
		return err
	}
	return x.sendDocument(document)
}

// showSession tells the pages who their visitor is, and what there is to choose.
func showSession(x *exchange) error {
	reader, err := x.reader()
	if err != nil {
		return err
	}
	type choice struct {
		Name     string `json:"name"`
		Versions []int  `json:"versions"`
	}
	apps := []choice{}
	for _, app := range x.Rules.Apps() {
		apps = append(apps, choice{app.Name, reader.Versions(app)})
	}
	caller, auth := x.client.Caller, x.Config.Auth
	return x.answer(http.StatusOK, struct {
		Subject   string   `json:"subject"`
		Roles     []string `json:"roles"`
		Admin     bool     `json:"admin"`
		Apps      []choice `json:"apps"`
		APIKeys   bool     `json:"apiKeys"`
		Passwords bool     `json:"passwords"`
	}{caller.Subject, caller.Roles.Names(), x.isAdmin(caller), apps, len(auth.APIKeys) > 0, len(auth.Users) > 0 && auth.JWT.Secret != ""})
}

func showAccess(x *exchange) error {
	if err := x.requireAdmin(); err != nil {
		return err
	}
	app, err := x.queriedApp()
	if err != nil {
		return err
	}
	return x.answer(http.StatusOK, console.Access(app, x.Now()))
}
