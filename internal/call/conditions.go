package call

import (
	"bytes"

	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/upstream"
)

// pinsRecord reports whether a write carries its lookup's ETag, so that the backend refuses it if the record is no longer the one that was judged.
// That ETag replaces an If-Match of the caller's that it satisfies. Any other If-Match is passed on, for the backend to refuse.
func (o *outgoing) pinsRecord() bool {
	if o.judged == nil || o.judged.etag == nil {
		return false
	}
	sendsOthers := false
	for _, f := range o.admitted.request.Client.conditions {
		if f.use != ifMatch || !o.admitted.request.plain() {
			continue
		}
		for tag := range header.Items(o.backendTags(f)) {
			if string(tag) == "*" || bytes.Equal(tag, o.judged.etag) {
				return true
			}
			sendsOthers = true
		}
	}
	return !sendsOthers
}

// addConditions passes on the caller's conditional headers, in the backend's own terms.
func (o *outgoing) addConditions(h upstream.Header, pinsRecord bool) upstream.Header {
	client, reads := o.admitted.request.Client, !o.admitted.request.Writes()
	for _, f := range client.conditions {
		value := f.Value
		switch {
		case f.use == ifMatch && pinsRecord:
			value = nil
		case reads && f.use != ranges && o.admitted.policy.Restricted():
			value = nil // a 304 or a 412 would tell of a record that is out of reach
		case f.use == ifNoneMatch && o.reshaped && reads:
			value = nil
		case (f.use == ifNoneMatch || f.use == ifModifiedSince) && client.Named != nil && reads:
			value = nil // a browser sends those of the same URL, which may be another record
		case f.use == ifMatch || f.use == ifNoneMatch:
			value = o.backendTags(f)
		case o.untouched():
		case f.Is("Range") && countsRecords(value):
		case f.use == ranges, f.use == ifModifiedSince:
			// A date cannot say through which view the caller's copy came; a part cannot be filtered.
			value = nil
		}
		if len(value) > 0 {
			h = upstream.AddHeader(h, f.Name, value)
		}
	}
	return h
}

func (o *outgoing) backendTags(f field) []byte {
	var tags [][]byte
	for given := range header.Items(f.Value) {
		// A copy that options have shaped is not the backend's body, though it is of the same record.
		if given = header.WithoutGzip(given); f.use == ifMatch || o.admitted.request.Writes() {
			given = header.WithoutVariants(given)
		}
		switch tag, current := o.admitted.policy.BackendTag(given); {
		case tag != nil && (current || f.use == ifMatch || o.admitted.request.Writes()):
			tags = append(tags, tag)
		case f.use == ifMatch:
			tags = append(tags, []byte(`"unknown"`)) // it must fail, whatever the guess
		}
	}
	return bytes.Join(tags, []byte(", "))
}
