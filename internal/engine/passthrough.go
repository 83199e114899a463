package engine

import (
	"bytes"
	"net/http"
	"strconv"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/links"
	"github.com/iogate/iogate/internal/policy"
)

// passThrough builds the reply for a caller who may see the whole response. A large body is streamed unless something needs to read it.
func (f *filtering) passThrough(status int) error {
	response, audited, hasSubscribers := f.response, f.admitted.audited, f.needs.Subscribers != nil
	succeeded := status/100 == 2
	mayRewrite := f.mayRewrite(status)
	mustBuffer := (mayRewrite || f.needs.WholeBody || hasSubscribers || audited && succeeded && response.isJSON()) && !response.isEventStream()
	limit := smallBody
	if mustBuffer {
		limit = f.bodyLimit().Size
	}
	if length := response.body.Length(); length < 0 && !mustBuffer || length > limit {
		f.copyHead(status, true)
		f.setStream(response.body, max(length, -1))
		return nil
	}
	body, err := response.body.ReadAll(limit)
	if err != nil {
		return f.unfilterable(err)
	}
	// document stays empty, and webhook subscribers get an event without data, if the body cannot be decompressed or is a 206.
	// A byte range could cover exactly the value of a hidden field, which the filter would take for a whole document.
	var document policy.Document
	if mayRewrite || succeeded && status != http.StatusPartialContent && (hasSubscribers || audited) {
		document, _ = response.decompress(body, f.bodyLimit())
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

// mayRewrite reports whether the response is JSON that the gateway may edit although it hides no field: to rewrite links,
// or because of Input.TransformedIfJSON. A byte range or a file download is never edited.
func (f *filtering) mayRewrite(status int) bool {
	return (f.admitted.app.RewriteLinks || f.transformedIfJSON) && f.response.isJSON() &&
		status != http.StatusPartialContent && len(f.response.Header.Get("Content-Disposition")) == 0
}

// passRewritten sets the reply to the decompressed body, with the backend's URLs replaced by the gateway's.
// It does nothing and reports false if the backend's body can be sent unchanged.
func (f *filtering) passRewritten(status int, document policy.Document) (passed bool, err error) {
	text := f.policy.Unfiltered(document)
	if !f.transformedIfJSON && !links.MayHaveURL(text) {
		return false, nil
	}
	value, invalid := rawjson.Parse(text, f.limits().Depth)
	if invalid != nil {
		return false, nil //nolint:nilerr // "*" lets any body pass
	}
	rewritten, err := f.rewriteLinks(value)
	if err != nil || !f.transformedIfJSON && bytes.Equal(rewritten, value) {
		return false, err
	}
	f.setFiltered(status, append(f.reply.Buffer(len(rewritten)), rewritten...))
	return true, nil
}
