package engine

import (
	"bytes"
	"regexp"

	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/lib/header"
)

// appendConditions appends the conditional and range headers of the backend's request.
func (c *call) appendConditions(lines []byte) []byte {
	sendsLookupETag := c.sendsLookupETag()
	if c.admitted.request.IsPlain() {
		for _, f := range c.admitted.head.Conditions {
			if value := c.backendCondition(f); len(value) > 0 && (f.Class != inbound.IfMatch || !sendsLookupETag) {
				lines = header.AppendLine(lines, f.Name, value)
			}
		}
	}
	if sendsLookupETag {
		lines = header.AppendLine(lines, "If-Match", c.records.stored.etag)
	}
	return lines
}

// sendsLookupETag reports whether a write carries the ETag of its lookup in If-Match, so that the backend refuses the write
// if the record has changed since it was authorized. That ETag replaces an If-Match from the caller that it satisfies.
// Any other If-Match from the caller is forwarded instead, for the backend to refuse.
func (c *call) sendsLookupETag() bool {
	if c.records == nil || c.records.stored.etag == nil {
		return false
	}
	sendsOthers := false
	for _, f := range c.admitted.head.Conditions {
		if f.Class != inbound.IfMatch || !c.admitted.request.IsPlain() {
			continue
		}
		for tag := range header.Items(c.backendTags(f)) {
			if string(tag) == "*" || bytes.Equal(tag, c.records.stored.etag) {
				return true
			}
			sendsOthers = true
		}
	}
	return !sendsOthers
}

// backendCondition returns the value that the backend gets for one of the caller's conditional headers, or nil to drop the header.
func (c *call) backendCondition(f inbound.Field) []byte {
	reads := !c.admitted.request.Writes()
	switch {
	case reads && f.Class != inbound.Range && c.policy.Restricted():
		return nil // a 304 or a 412 would reveal a record that the caller may not access
	case reads && f.Class == inbound.IfNoneMatch && c.transformed:
		return nil // the caller's ETag is that of the transformed body, so the gateway compares it itself
	case reads && (f.Class == inbound.IfNoneMatch || f.Class == inbound.IfModifiedSince) && c.admitted.head.Named != nil:
		return nil // a browser's validators belong to the URL, but a gm- header may select another record
	case f.Class == inbound.IfMatch || f.Class == inbound.IfNoneMatch:
		return c.backendTags(f)
	case c.passesThrough(), f.Is("Range") && isRecordRange(f.Value):
		return f.Value
	case f.Class == inbound.Range, f.Class == inbound.IfModifiedSince:
		return nil // a byte range cannot be filtered, and a date does not say which rules filtered the caller's copy
	}
	return f.Value
}

// backendTags translates the gateway's ETags in an If-Match or If-None-Match header back into the backend's.
func (c *call) backendTags(f inbound.Field) []byte {
	var tags [][]byte
	guardsWrite := f.Class == inbound.IfMatch || c.admitted.request.Writes()
	for given := range header.Items(f.Value) {
		// A body that reply options have transformed has an ETag of its own, but stands for the same record.
		if given = header.WithoutGzip(given); guardsWrite {
			given = header.WithoutVariants(given)
		}
		switch tag, current := c.policy.BackendTag(given); {
		case tag != nil && (current || guardsWrite):
			tags = append(tags, tag)
		case f.Class == inbound.IfMatch:
			tags = append(tags, []byte(`"unknown"`)) // a guess at the backend's own ETag must fail even if it is right
		}
	}
	return bytes.Join(tags, []byte(", "))
}

var recordRange = regexp.MustCompile(`^([\w.-]+[= ] *)?(\d+--?\d*|\*)(/(\d+|\*))?$`)

// isRecordRange reports whether a Range or Content-Range header counts records instead of bytes, as "items 0-9/40" and "0-9" do.
func isRecordRange(value []byte) bool {
	return !header.Contains(value, "bytes") && recordRange.Match(value)
}
