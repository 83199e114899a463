package engine

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"strconv"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/links"
	"github.com/iogate/iogate/internal/policy"
)

// passThrough builds the reply for a caller who may see the whole response. A large body is streamed unless something needs to read it.
func (f *filtering) passThrough(status int) error {
	response, audited, hasSubscribers := f.response, f.admitted.comparesFields(), f.needs.Subscribers != nil
	succeeded := status/100 == 2
	mayRewrite := f.mayRewrite(status)
	// A failure (see isFailure) passes through unchanged, like any error. So a body is buffered in order to recognize one only if
	// the gateway would otherwise act on the success: cache it, publish it, edit it, or turn its status into 201.
	mayFail := succeeded && f.admitted.app.failure != nil
	needsBody := mayRewrite || f.needs.WholeBody || hasSubscribers || audited && succeeded && response.isJSON() || mayFail && status != response.Status
	mustBuffer := needsBody && !response.isEventStream()
	mayBeNull := f.nullMeansAbsent(status) && response.isJSON() && !response.isDownload()
	body, stream, err := f.openBody(mustBuffer, mayBeNull)
	if err != nil {
		return f.unfilterable(err)
	}
	if stream != nil {
		f.copyHead(status, true)
		if f.setStream(stream, max(response.body.Length(), -1)); f.extras.Stream.IsEvents && succeeded {
			f.reportEvents(f.extras.Stream, nil)
		} else if f.decision.hasReport() {
			f.reportUnfiltered(policy.Document{}, succeeded)
		}
		return nil
	}
	// document is the body from which webhook events and audit findings are made. It stays empty if the body cannot be decompressed,
	// and webhook subscribers then get an event without data. It also stays empty for a 206: a byte range could cover exactly
	// the value of a hidden field, and the filter would mistake that value for a whole document.
	var document policy.Document
	reports := f.decision.hasReport() && len(body) > 0
	if mayRewrite || status != http.StatusPartialContent && (reports || succeeded && (hasSubscribers || audited || mayFail || mayBeNull)) {
		document, _ = response.decompress(body, f.bodyLimit())
	}
	if mayBeNull && document.IsNull() {
		return f.absentRecord()
	}
	if mayFail && f.isFailure(document) {
		f.markFailed()
		status, succeeded = response.Status, false
	}
	rewritten := false
	if mayRewrite {
		if rewritten, err = f.passRewritten(status, document); err != nil {
			return f.unfilterable(err)
		}
	}
	if !rewritten {
		f.copyHead(status, true)
		f.reply.Body = append(f.reply.Buffer(len(body)), body...)
	}
	if reports {
		f.reportUnfiltered(document, succeeded)
	}
	if succeeded {
		f.succeeded(document)
	}
	if f.method == "HEAD" && !mayRewrite {
		if length, err := strconv.Atoi(string(response.Header.Get("Content-Length"))); err == nil {
			f.reply.Header.Set("Content-Length", strconv.Itoa(length))
		}
	}
	return nil
}

// nullBodySize is more bytes than the JSON value null takes in any content coding.
const nullBodySize = 64

// openBody returns either the whole body of a response that passes through, or a reader from which to stream that body.
// A body of unknown length is streamed, unless mustBuffer is set, or mayBeNull is set and the body ends while it could still be a null.
func (f *filtering) openBody(mustBuffer, mayBeNull bool) (whole []byte, stream io.Reader, err error) {
	body, limit := f.response.body, smallBody
	if mustBuffer {
		limit = f.bodyLimit().Size
	}
	switch length := body.Length(); {
	case length < 0 && !mustBuffer && mayBeNull:
		return readWhileNull(body, len(f.response.Header.Get("Content-Encoding")) > 0)
	case length < 0 && !mustBuffer, length > limit:
		return nil, body, nil
	}
	whole, err = body.ReadAll(limit)
	return whole, nil, err
}

// readWhileNull reads a body only for as long as it could be the JSON value null, so that a slow stream is not held back.
// It returns the whole body if that has ended by then, and otherwise a reader of the body from its start.
func readWhileNull(body io.Reader, isCompressed bool) (whole []byte, stream io.Reader, err error) {
	start := make([]byte, 0, nullBodySize)
	for len(start) < nullBodySize && (isCompressed || mayStartNull(start)) {
		n, err := body.Read(start[len(start):nullBodySize])
		start = start[:len(start)+n]
		if errors.Is(err, io.EOF) {
			return start, nil, nil
		} else if err != nil {
			return nil, nil, err
		}
	}
	return nil, io.MultiReader(bytes.NewReader(start), body), nil
}

// mayStartNull reports whether a JSON text that starts with these bytes could be null. It may have a byte order mark.
func mayStartNull(start []byte) bool {
	null, text := []byte("null"), bytes.Trim(rawjson.TrimBOM(start), " \t\r\n")
	return bytes.HasPrefix(null, text)
}

// mayRewrite reports whether the gateway may edit a JSON response from which no field has to be removed. It may if the app rewrites
// links, or if the call has Input.TransformedIfJSON set. A byte range or a file download is never edited.
func (f *filtering) mayRewrite(status int) bool {
	return (f.admitted.app.RewriteLinks || f.transformedIfJSON) && f.response.isJSON() &&
		status != http.StatusPartialContent && !f.response.isDownload()
}

// passRewritten sets the reply to the decompressed body, with the backend's URLs replaced by the gateway's.
// It does nothing and reports false if the backend's body can be sent unchanged.
func (f *filtering) passRewritten(status int, document policy.Document) (passed bool, err error) {
	text := f.policy.Unfiltered(document)
	if !f.transformedIfJSON && !links.MayHaveURL(text) {
		return false, nil
	}
	value, invalid := rawjson.Parse(text, f.limits().Depth)
	isLines := invalid != nil && f.policy.IsLines(document)
	if isLines {
		value = text
	} else if invalid != nil {
		return false, nil //nolint:nilerr // "*" lets any body pass
	}
	rewritten, err := f.rewriteLinks(value)
	if err != nil || (!f.transformedIfJSON || isLines) && bytes.Equal(rewritten, value) {
		return false, err
	}
	f.setFiltered(status, append(f.reply.Buffer(len(rewritten)), rewritten...))
	return true, nil
}
