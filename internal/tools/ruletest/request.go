package ruletest

import (
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/net/http/httpguts"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/internal/source"
)

const exampleCall = "GET /v1.0/person/show/1"

var methods = []string{"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}

// request reads the HTTP request of a test case. It leaves Request.Caller unset.
func (r *reader) request(given map[string]*document.Node) (request Request) {
	request.Method, request.URL = r.call(given["call"])
	request.Header = r.headers(given["headers"])
	request.Body = requestBody(given["body"], request.Header.Get("Content-Type"))
	if text := r.text(given["address"], "address"); text != "" {
		address, err := netip.ParseAddr(text)
		if err != nil {
			r.Errorf(given["address"].ValueAt(), "%q is not an IP address", clip(text))
		}
		request.Address = address.Unmap()
	}
	return request
}

func (r *reader) call(n *document.Node) (method, target string) {
	text := r.text(n, "call")
	if text == "" {
		return "", ""
	}
	words := strings.Fields(text)
	if len(words) != 2 || strings.ContainsFunc(words[1], unicode.IsControl) {
		r.Errorf(n.ValueAt(), "call must be a method and a URL, such as %s; write a space in the URL as %%20", exampleCall)
		return "", ""
	}
	method, target = strings.ToUpper(words[0]), words[1]
	if !slices.Contains(methods, method) {
		r.Errorf(n.ValueAt(), "unknown method %q%s", clip(words[0]), source.Suggest(method, methods))
	}
	if !strings.HasPrefix(target, "/") && !isWebURL(target) {
		r.Errorf(n.ValueAt(), "the URL must start with /, or with http:// or https:// and a host")
	} else if path, _ := route.Split(target); strings.HasPrefix(path, "/-/") {
		r.Errorf(n.ValueAt(), "the routes under /-/ are the gateway's own, and a case cannot call them")
	}
	return method, target
}

func isWebURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && u.Host != "" && (u.Scheme == "http" || u.Scheme == "https")
}

func (r *reader) headers(n *document.Node) http.Header {
	header := http.Header{}
	for _, m := range r.members(n, "headers") {
		value := r.text(m, "a header")
		switch {
		case !httpguts.ValidHeaderFieldName(m.Key) || !httpguts.ValidHeaderFieldValue(value):
			r.Errorf(m.At, "HTTP cannot carry the header %q with that value", clip(m.Key))
		case strings.EqualFold(m.Key, "Authorization") || strings.EqualFold(m.Key, "X-API-Key"):
			r.Errorf(m.At, "a case's credentials are not verified; say who calls with as")
		}
		header.Add(m.Key, value)
	}
	return header
}

// requestBody returns the body of a test case's request. The value n is encoded as JSON, except that a string is sent
// unchanged if a Content-Type other than JSON is given, as for a form.
func requestBody(n *document.Node, contentType string) []byte {
	mediaType, _, _ := strings.Cut(strings.ToLower(contentType), ";")
	if n.IsString() && mediaType != "" && !input.IsJSON(strings.TrimSpace(mediaType)) {
		return []byte(n.Text)
	}
	return asJSON(n)
}

func (r *reader) caller(n *document.Node) (_ *auth.Caller, roles []located[string]) {
	given := r.section(n, "as", "sub", "roles", "claims")
	if len(given) == 0 {
		return auth.Anonymous, nil
	}
	var names []string
	for _, item := range oneOrMany(given["roles"]) {
		name := r.text(item, "a role")
		if strings.Contains(name, ",") {
			r.Errorf(item.ValueAt(), "%q is not a role; write several as [ROLE_ADMIN, ROLE_USER]", clip(name))
		}
		names = append(names, name)
		roles = append(roles, located[string]{name, item.ValueAt()})
	}
	claims := map[string]configs.JSON{}
	for _, m := range r.members(given["claims"], "claims") {
		if m.Key == "sub" {
			r.Errorf(m.At, "the claim sub is the subject; give it beside roles")
		}
		claims[m.Key] = configs.JSON(asJSON(m))
	}
	caller, err := auth.NewCaller(auth.FromToken, r.text(given["sub"], "sub"), names, claims)
	if err != nil {
		r.Errorf(n.ValueAt(), "claims: %v", err)
	}
	return caller, roles
}
