package gateway

import (
	"net/http"
	"strconv"

	"github.com/iogate/iogate/internal/route"
)

// addDeprecation announces the end of the version, and where to go instead.
func (x *exchange) addDeprecation() {
	header, version := &x.ctx.Response.Header, x.call.Action.Version
	header.Set("Deprecation", "@"+strconv.FormatInt(version.Deprecation.Date.Unix(), 10))
	header.Set("Sunset", version.Deprecation.Date.Format(http.TimeFormat))
	if link := (route.Match{Target: x.call.Target, ID: x.call.Input.ID}).Successor(x.Now()); link != "" {
		header.Add("Link", "<"+link+`>; rel="successor-version"`)
	}
}
