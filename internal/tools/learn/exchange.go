package learn

import (
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/input/mediatype"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/internal/tools/infer"
)

// exchange observes one request and its response while they are forwarded.
type exchange struct {
	proxy *Proxy
	call  *infer.Call // nil if the request is not recorded

	// sent reads the request's body, which may still be arriving while call reads the response.
	sent              *infer.Call
	request, response *tap
	socket            *socket
	// showsEndpoint is true once a response has shown that the backend has this endpoint.
	showsEndpoint bool
}

// observe starts an exchange. A rule cannot name other methods, and the action for a GET also serves HEAD.
func (p *Proxy) observe(r *http.Request) *exchange {
	x := &exchange{proxy: p}
	if !slices.Contains(infer.Methods, r.Method) {
		return x
	}
	path, isInside := strings.CutPrefix(r.URL.EscapedPath(), p.backend.Base)
	if !isInside || path != "" && path[0] != '/' {
		p.outside.Add(1)
	} else {
		x.call = infer.NewCall(r.Method, path, r.URL.RawQuery, source.Position{}, infer.CallLimits{Body: maxBody, Fields: maxFieldsPerCall})
	}
	return x
}

func (x *exchange) watchRequest(r *http.Request) {
	if x.call == nil || r.Body == nil {
		return
	}
	sent, contentType := x.call.Twin(), r.Header.Get("Content-Type")
	x.sent, x.request = sent, x.proxy.bodies.tap(r.Body, r.Header, func(body io.Reader) { sent.ReadRequest(contentType, body) })
	r.Body = x.request
}

// refusals are the statuses that a backend gives for any path, or to any stranger. Such a call must not teach a rule.
var refusals = []int{http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusTooManyRequests}

func (x *exchange) watchResponse(r *http.Response) {
	if x.call == nil {
		return
	}
	if r.StatusCode == http.StatusSwitchingProtocols {
		if conn, isDuplex := r.Body.(io.ReadWriteCloser); isDuplex && strings.EqualFold(r.Header.Get("Upgrade"), "websocket") {
			x.socket = watchSocket(conn, x.call, x.proxy.recorder)
			r.Body = x.socket
		}
		return
	}
	head := infer.Response{Status: r.StatusCode, ContentType: r.Header.Get("Content-Type"), Disposition: r.Header.Get("Content-Disposition")}
	if isPage(r.Request, head) {
		x.proxy.pages.Add(1)
		return
	}
	x.showsEndpoint = !slices.Contains(refusals, r.StatusCode) && r.StatusCode < http.StatusInternalServerError
	x.response = x.proxy.bodies.tap(r.Body, r.Header, func(body io.Reader) { x.call.ReadResponse(head, body, x.record) })
	r.Body = x.response
}

var pageTypes = regexp.MustCompile(`^text/(html|css)$|xhtml|javascript`)

// isPage reports whether a request is for a web page, or for something that a page loads by itself. A browser says so in Sec-Fetch-Dest.
func isPage(r *http.Request, head infer.Response) bool {
	mediaType, destination := mediatype.Of(head.ContentType), r.Header.Get("Sec-Fetch-Dest")
	if r.Method != http.MethodGet || head.IsFile() || destination == "empty" || mediatype.IsJSON(mediaType) && destination != "manifest" {
		return false
	}
	return destination != "" || head.Status < http.StatusMultipleChoices && pageTypes.MatchString(mediaType)
}

// record gives the recorder what has been read so far. Only one goroutine at a time calls it.
func (x *exchange) record() {
	if x.sent != nil && x.request.isDone() {
		x.call.Join(x.sent)
		x.sent = nil
	}
	x.proxy.recorder.Add(x.call)
}

// finish waits until the bodies have been read, and records the call.
func (x *exchange) finish() {
	x.request.stop()
	x.response.stop()
	x.socket.stop()
	if x.showsEndpoint {
		x.record()
	} else if x.response != nil {
		x.proxy.recorder.AddError(x.call)
	}
}
