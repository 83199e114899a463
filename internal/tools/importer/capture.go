package importer

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"math"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/tools/infer"
)

// A HAR capture contains personal data and credentials. The code that reads a capture must never copy a captured value
// into a rule file or into the import report.

func isCapture(root *document.Node) bool { return root.Child("log", "entries").IsList() }

// exchange is one HTTP request and its response in a HAR capture.
type exchange struct {
	entry       *document.Node
	method      string
	origin      string
	path, query string // still percent-encoded
	status      int
	socket      bool // the request opened a WebSocket
	repliesJSON bool // the response body is a JSON object or array
}

func readCapture(f *folder, g *graph) (*api, error) {
	var answered, calls []*exchange
	for _, entry := range f.root.Child("log", "entries").Children() {
		e, fault := readExchange(entry)
		if g.noteFlaw(fault, "the entry is left out"); e == nil {
			continue
		}
		if answered = append(answered, e); e.isCall() {
			calls = append(calls, e)
		}
	}
	server, recorder := mainOrigin(calls), infer.NewRecorder(infer.Unlimited, nil)
	for _, e := range answered {
		switch call := infer.NewCall(e.method, e.path, e.query, e.entry.At, infer.CallLimits{Body: math.MaxInt, Fields: math.MaxInt}); {
		case e.origin != server && e.isCall():
			g.note(leftOut, e.entry.At, "left out a call to another server than most: an app has one upstream")
		case e.origin != server:
		case call == nil:
			g.note(leftOut, e.entry.At, "left out a call whose path has more than %d segments", infer.MaxSegments)
		case e.isCall():
			recorder.Add(e.read(call))
		case e.status >= http.StatusBadRequest:
			recorder.AddError(e.read(call))
		}
	}
	doc := describeObserved(g, recorder.API(), false)
	doc.server = server
	return doc, nil
}

// read gives the exchange's bodies and messages to call, and returns call.
func (e *exchange) read(call *infer.Call) *infer.Call {
	// A capture may record a form as raw text, as a list of parameters, or as both. Some tools leave the files out of the text.
	sent := e.entry.Child("request", "postData")
	sentType, text := sent.Child("mimeType").String(), bodyOf(sent)
	call.ReadRequest(sentType, bytes.NewReader(text))
	if mediaType := infer.MediaTypeOf(sentType); mediaType == multipartForm || mediaType == input.Form && len(text) == 0 {
		for _, p := range sent.Child("params").Children() {
			name := p.Child("name").String()
			if decoded, err := url.QueryUnescape(name); err == nil && mediaType == input.Form {
				name = decoded
			}
			call.AddFormField(sentType, name, p.Child("fileName") != nil)
		}
	}
	if e.socket {
		call.OpenSocket()
		e.readMessages(call)
		return call
	}
	got := e.entry.Child("response", "content")
	head, body := infer.Response{Status: e.status, ContentType: got.Child("mimeType").String()}, bodyOf(got)
	if e.status == http.StatusNotModified && len(body) > 0 {
		head.Status = http.StatusOK // A browser records the body that it had cached.
	}
	for _, h := range e.entry.Child("response", "headers").Children() {
		if strings.EqualFold(h.Child("name").String(), "Content-Disposition") {
			head.Disposition = h.Child("value").String()
		}
	}
	call.ReadResponse(head, bytes.NewReader(body), func() {})
	return call
}

// readMessages gives call the messages of a WebSocket, as Chromium records them. Pings, pongs and closes pass without a rule.
func (e *exchange) readMessages(call *infer.Call) {
	const textOpcode, binaryOpcode = "1", "2"
	for _, message := range e.entry.Child("_webSocketMessages").Children() {
		if opcode := cmp.Or(message.Child("opcode").String(), textOpcode); opcode == textOpcode || opcode == binaryOpcode {
			call.AddMessage(message.Child("type").String() == "send", opcode == binaryOpcode, []byte(message.Child("data").String()))
		}
	}
}

// noCallsError returns the error for a capture from which no action can be made. It gives the first of the notes as a likely cause.
func noCallsError(root *document.Node, notes []Note) error {
	const message = "the capture has no API call to make a rule from"
	if len(notes) == 0 {
		return errorAt(root.At, "%s; record while the page calls its backend, and save the log with content", message)
	}
	return errorAt(notes[0].Position, "%s; %s", message, strings.TrimPrefix(notes[0].String(), notes[0].Position.String()+": "))
}

// readExchange parses one entry of a HAR capture. It returns nil, nil for a URL that is not for HTTP or a WebSocket, such as a data: URL.
func readExchange(entry *document.Node) (*exchange, *flaw) {
	given := entry.Child("request", "url")
	if !given.IsString() {
		return nil, flawAt(entry, "an entry needs a request with a url")
	}
	target, _, _ := strings.Cut(given.Text, "#")
	target, query, _ := strings.Cut(target, "?")
	address, err := url.Parse(strings.TrimSpace(target))
	if err != nil {
		return nil, flawAt(given, "the url cannot be read")
	}
	isSocket := address.Scheme == "ws" || address.Scheme == "wss"
	if isSocket {
		address.Scheme = strings.Replace(address.Scheme, "ws", "http", 1)
	}
	if address.Scheme != "http" && address.Scheme != "https" {
		return nil, nil
	}
	e := &exchange{
		entry: entry, method: strings.ToUpper(strings.TrimSpace(entry.Child("request", "method").String())), origin: address.Scheme + "://" + address.Host,
		path: address.EscapedPath(), query: query,
	}
	if !slices.Contains(servedMethods, e.method) && !slices.Contains(otherMethods, e.method) {
		return nil, flawAt(entry, "a rule cannot name the request's method")
	}
	// A request that got no response may have no status.
	if given := entry.Child("response", "status"); given != nil {
		status, err := strconv.ParseFloat(given.String(), 64)
		if err != nil || !(status >= -1 && status < 1000) {
			return nil, flawAt(given, "the status is no number of HTTP")
		}
		e.status = max(int(status), 0)
	}
	e.repliesJSON = infer.IsJSON(bodyOf(entry.Child("response", "content")))
	// Over HTTP/2, a socket opens with 200. Some tools record the handshake under its http URL.
	e.socket = e.method == "GET" && (e.status == 101 || isSocket && e.status == 200 || len(entry.Child("_webSocketMessages").Children()) > 0)
	if isSocket && !e.socket {
		return nil, nil // The handshake failed.
	}
	return e, nil
}

// bodyOf returns the body bytes of a HAR postData or content object.
func bodyOf(n *document.Node) []byte {
	text := n.Child("text").String()
	if n.Child("encoding").String() != "base64" {
		return []byte(text)
	}
	decoded, _ := base64.StdEncoding.DecodeString(text) // Invalid base64 leaves only the bytes before the error.
	return decoded
}

var pageTypes = regexp.MustCompile(`^(image|font|audio|video)/|html|css|script|font|wasm|manifest|icon`)

// isCall reports whether the exchange is an API call. It is false for web pages and their assets, for
// requests that got no response, and for the statuses 404 and 405.
func (e *exchange) isCall() bool {
	if e.socket {
		return true
	}
	if !slices.Contains(servedMethods, e.method) || e.status == 0 || e.status == 404 || e.status == 405 {
		return false
	}
	mediaType := essence(e.entry.Child("response", "content", "mimeType").String())
	kind := e.entry.Child("_resourceType").String()
	switch {
	case e.method != "GET":
		return true
	case e.repliesJSON:
		return kind != "manifest" && !strings.Contains(mediaType, "manifest")
	}
	return input.IsJSON(mediaType) || (kind == "xhr" || kind == "fetch" || kind == "") && !pageTypes.MatchString(mediaType)
}

// mainOrigin returns the origin that sent the most JSON responses, with the number of requests as the
// tie-breaker. A HAR capture also has requests to other servers, such as analytics services.
func mainOrigin(calls []*exchange) (most string) {
	scores := map[string]int{}
	for _, e := range calls {
		if scores[e.origin]++; e.repliesJSON {
			scores[e.origin] += len(calls)
		}
		if scores[e.origin] > scores[most] {
			most = e.origin
		}
	}
	return most
}
