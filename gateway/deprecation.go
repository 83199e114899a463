package gateway

import (
	"net/http"
	"net/url"
	"strconv"

	"github.com/iogate/iogate/iostate"
)

// addDeprecation announces the end of the version, and where to go instead.
func (x *exchange) addDeprecation() {
	header, version := &x.ctx.Response.Header, x.call.Action.Version
	header.Set("Deprecation", "@"+strconv.FormatInt(version.Deprecation.Date.Unix(), 10))
	header.Set("Sunset", version.Deprecation.Date.Format(http.TimeFormat))
	successor := version.Controller.Stable
	for n := version.Number + 1; successor == version && n <= iostate.MaxVersion; n++ {
		if later := version.Controller.Version(n); later != nil && !later.Gone(x.Now()) {
			successor = later
		}
	}
	if successor == version {
		return
	}
	link := "/v" + x.call.App.Name + "-" + strconv.Itoa(successor.Number) + "/" + url.PathEscape(version.Controller.Name)
	if name := x.call.Action.Name; successor.Action(name) != nil {
		link += "/" + url.PathEscape(name)
		if id := x.call.Input.ID; id != "" {
			link += "/" + url.PathEscape(id)
		}
	}
	header.Add("Link", "<"+link+`>; rel="successor-version"`)
}
