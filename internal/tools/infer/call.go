package infer

import (
	"bufio"
	"io"
	"net/http"
	"regexp"
	"strings"

	"github.com/iogate/iogate/internal/input/mediatype"
	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
)

// MaxSegments limits the segments of a path that NewCall accepts.
const MaxSegments = 64

// CallLimits bounds what is read of one request, response, event or message.
type CallLimits struct {
	Body   int // the bytes of JSON or of a URL-encoded form
	Fields int // the different fields
}

// Methods lists the HTTP methods that a rule can name.
var Methods = []string{"GET", "POST", "PUT", "PATCH", "DELETE"}

// Call gathers the names and types in one request and its response. It is not safe for concurrent use.
type Call struct {
	maxBody     int
	endpoint    *Endpoint
	segments    []string
	path        []Segment // the classified segments, once a Recorder has seen the call
	keys        callKeys
	errorFields []string
	room        room
}

// sessionInPath matches what a servlet container adds to its links for a client that has no cookie yet.
var sessionInPath = regexp.MustCompile(`(?i);jsessionid=[^/]*`)

// NewCall starts a call from its request line. The path and the query are as they were sent.
// It returns nil if the path has more than MaxSegments segments.
func NewCall(method, path, query string, at source.Position, limits CallLimits) *Call {
	if strings.Count(path, "/") > MaxSegments {
		return nil
	}
	c := &Call{maxBody: limits.Body, endpoint: &Endpoint{Method: strings.Clone(method), Query: &Value{}, At: at}, room: room{limits: Unlimited}}
	c.room.limits.Fields = limits.Fields
	if path = strings.TrimPrefix(sessionInPath.ReplaceAllString(path, ""), "/"); path != "" {
		path, c.endpoint.Slash = strings.CutSuffix(path, "/")
		c.segments = strings.Split(path, "/")
	}
	c.addPairs(c.endpoint.Query, query, true)
	return c
}

// Twin returns an empty call that can read the request's body while c reads the response. It is only for Join, and not for a Recorder.
func (c *Call) Twin() *Call {
	return &Call{maxBody: c.maxBody, endpoint: c.endpoint.blank(), room: room{limits: c.room.limits}}
}

// Join adds to c the request body that a twin has read.
func (c *Call) Join(twin *Call) {
	c.endpoint.Requests = append(c.endpoint.Requests, twin.endpoint.Requests...)
	c.endpoint.NamesLeftOut = c.endpoint.NamesLeftOut || twin.endpoint.NamesLeftOut
	c.keys.all, c.keys.pairs = append(c.keys.all, twin.keys.all...), append(c.keys.pairs, twin.keys.pairs...)
	c.keys.members = append(c.keys.members, twin.keys.members...)
	c.room.dropped.add(twin.room.dropped)
}

// take returns what has been read of the call, and makes the call ready for a further message.
func (c *Call) take() (e *Endpoint, dropped Dropped) {
	e, dropped = c.endpoint, c.room.dropped
	c.endpoint, c.keys, c.errorFields, c.room = e.blank(), callKeys{}, nil, room{limits: c.room.limits}
	return e, dropped
}

var mediaTypeName = regexp.MustCompile(`^[a-z]+/[a-z0-9.+-]{1,80}$`)

// MediaTypeOf returns the media type of a Content-Type header, or application/octet-stream if the header names none.
func MediaTypeOf(contentType string) string {
	if mediaType := mediatype.Of(contentType); mediaTypeName.MatchString(mediaType) {
		return strings.Clone(mediaType)
	}
	return mediatype.Binary
}

// ReadRequest reads the request's body. An empty body counts as no body.
func (c *Call) ReadRequest(contentType string, body io.Reader) {
	buffered := bufio.NewReaderSize(body, peekSize)
	if _, err := buffered.Peek(1); err != nil {
		return
	}
	mediaType := MediaTypeOf(contentType)
	switch v := bodyOfType(&c.endpoint.Requests, mediaType); {
	case mediatype.IsJSON(mediaType):
		document := c.readJSON(buffered)
		c.addJSON(v, document, "")
		c.keys.collect(document, "", maxEchoDepth+1)
	case mediaType == mediatype.Form:
		c.readForm(v, buffered)
	case mediaType == mediatype.Multipart:
		c.readParts(v, contentType, buffered)
	}
}

// AddFormField adds one field of a form whose body is not available as it was sent.
func (c *Call) AddFormField(contentType, name string, isFile bool) {
	if v := bodyOfType(&c.endpoint.Requests, MediaTypeOf(contentType)); v != nil {
		c.addFormField(v, name, "", isFile)
	}
}

// Response is the head of a response.
type Response struct {
	Status      int
	ContentType string
	Disposition string // the header Content-Disposition
}

// IsFile reports whether the body is a file. A file is a user's data even if it is JSON, so its keys are no fields.
func (r Response) IsFile() bool {
	disposition := strings.ToLower(r.Disposition)
	// Spring adds "inline;filename=f.txt" to ordinary JSON responses.
	return strings.HasPrefix(disposition, "attachment") || strings.Contains(disposition, "filename") && !strings.HasSuffix(disposition, "=f.txt")
}

// ReadResponse reads the response. For a stream, it calls afterEvent after each event, and returns when the stream ends.
func (c *Call) ReadResponse(head Response, body io.Reader, afterEvent func()) {
	e, mediaType := c.endpoint, MediaTypeOf(head.ContentType)
	buffered := bufio.NewReaderSize(body, peekSize)
	switch {
	case head.Status >= http.StatusBadRequest:
		c.addError(c.readJSON(buffered))
		return
	case head.Status == http.StatusNotModified || head.Status == http.StatusPartialContent && mediatype.IsJSON(mediaType):
		return
	case head.Status >= http.StatusMultipleChoices:
		e.Statuses = append(e.Statuses, head.Status)
		return
	case mediatype.IsStream(mediaType):
		e.Statuses = append(e.Statuses, head.Status)
		c.readEvents(mediaType, buffered, afterEvent)
		return
	}
	e.Statuses = append(e.Statuses, head.Status)
	if _, err := buffered.Peek(1); err != nil {
		return
	}
	read := c.readJSON
	if mediatype.IsJSON(mediaType) && !mayBeDocument(buffered) {
		read = c.readBareJSON
	}
	if head.IsFile() {
		bodyOfType(&e.Replies, mediatype.Binary)
	} else if document := read(buffered); document != nil {
		c.addReply(document)
	} else if !mediatype.IsJSON(mediaType) {
		bodyOfType(&e.Replies, mediaType)
	}
}

func (c *Call) addReply(document rawjson.Value) {
	c.addJSON(bodyOfType(&c.endpoint.Replies, mediatype.JSON), document, "")
	if c.path == nil {
		c.keys.collect(document, "", 0)
	}
}

func (c *Call) addError(document rawjson.Value) {
	for name := range document.Members() {
		if text := string(name.Text()); !keyname.IsValue(text) && len(c.errorFields) < maxErrorFields {
			c.errorFields = append(c.errorFields, text)
		}
	}
}

// OpenSocket records that the call has opened a WebSocket.
func (c *Call) OpenSocket() { c.endpoint.Socket = true }

// AddMessage adds a text or binary message of a WebSocket.
func (c *Call) AddMessage(fromClient, isBinary bool, data []byte) {
	bodies := &c.endpoint.Replies
	if fromClient {
		bodies = &c.endpoint.Requests
	}
	if isBinary {
		bodyOfType(bodies, mediatype.Binary)
	} else if document := parseJSON(data); document != nil {
		c.addJSON(bodyOfType(bodies, mediatype.JSON), document, "")
	} else {
		bodyOfType(bodies, "text/plain")
	}
}
