package call

import (
	"bytes"
	"net/http"
	"strconv"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/links"
	"github.com/iogate/iogate/internal/policy"
)

// An untouched body over this size is streamed.
const maxHeldUntouched = 64 << 10

// passUntouched delivers the reply to a caller who may see all of it.
func (d *delivery) passUntouched(status int) error {
	a := &d.call.admitted
	response := a.policy.Untouched(&d.sealed)
	succeeded := status/100 == 2
	readsJSON := d.readsJSON(status)
	mustHold := (readsJSON || d.cacheable() || d.subscribers != nil || a.audited && succeeded && isJSON(response.Header().ContentType())) && !d.sealed.IsEvents()
	most := maxHeldUntouched
	if mustHold {
		most = d.bodyLimit().Size
	}
	if length := response.Length(); length < 0 && !mustHold || length > most {
		d.startStream(status, response, max(length, -1))
		return nil
	}
	body, err := response.ReadAll(most)
	if err != nil {
		return d.unfilterable(err)
	}
	// A range of a hidden member could pass for a whole document. It is an event without data, as is what cannot be decoded.
	var document policy.Document
	if readsJSON || succeeded && status != http.StatusPartialContent && (d.subscribers != nil || a.audited) {
		document, _ = d.sealed.Decode(body, d.bodyLimit())
	}
	changed := false
	if readsJSON {
		if changed, err = d.passChanged(status, document); err != nil {
			return d.unfilterable(err)
		}
	}
	if !changed {
		d.deliver(status, append(d.buffer(len(body)), body...))
	}
	if succeeded {
		d.succeeded(document)
	}
	if length := response.Header().ContentLength(); d.call.request.Method == "HEAD" && length >= 0 && !readsJSON {
		d.reply.Header.Set("Content-Length", strconv.Itoa(length))
	}
	return nil
}

// readsJSON reports whether the reply is JSON that the app's settings may change. A file to download is not.
func (d *delivery) readsJSON(status int) bool {
	head := d.sealed.Header()
	return (d.call.admitted.app.RewriteLinks || d.call.reshapedIfJSON) && isJSON(head.ContentType()) &&
		status != http.StatusPartialContent && len(head.Peek("Content-Disposition")) == 0
}

// passChanged delivers such a reply decoded, and with the gateway's links. It reports false if the backend's own bytes will do.
func (d *delivery) passChanged(status int, document policy.Document) (passed bool, err error) {
	a := &d.call.admitted
	text := a.policy.Unfiltered(document)
	if !d.call.reshapedIfJSON && !links.MayHaveURL(text) {
		return false, nil
	}
	value, invalid := rawjson.Parse(text, a.pipeline.Config.Limits.Depth)
	if invalid != nil {
		return false, nil //nolint:nilerr // "*" lets any body pass
	}
	own, err := d.withOwnLinks(value)
	if err != nil || !d.call.reshapedIfJSON && bytes.Equal(own, value) {
		return false, err
	}
	d.deliverFiltered(status, append(d.buffer(len(own)), own...))
	return true, nil
}
