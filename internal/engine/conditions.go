package engine

import (
	"bytes"
	"net/http"
	"regexp"

	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/lib/header"
)

// unmatchableTag is an ETag that no record has. A backend refuses a request that has it in If-Match.
const unmatchableTag = `"unknown"`

// appendConditions appends the conditional and range headers of the backend's request.
func (c *call) appendConditions(lines []byte) []byte {
	sendsLookupETag := c.sendsLookupETag()
	for _, f := range c.callersConditions() {
		if value := c.backendCondition(f); len(value) > 0 && (f.Class != inbound.IfMatch || !sendsLookupETag) {
			lines = header.AppendLine(lines, f.Name, value)
		}
	}
	switch {
	case sendsLookupETag && c.failsIfUnmodifiedSince():
		return header.AppendLine(lines, "If-Match", unmatchableTag)
	case sendsLookupETag:
		return header.AppendLine(lines, "If-Match", c.records.stored.etag)
	}
	return lines
}

// callersConditions returns the caller's conditional and range headers. They do not apply to an inner call, such as a batch item.
func (c *call) callersConditions() []inbound.Field {
	if !c.admitted.request.IsPlain() {
		return nil
	}
	return c.admitted.head.Conditions
}

// callersCondition returns the value of the caller's first conditional header of a class, or nil.
func (c *call) callersCondition(class inbound.Class) []byte {
	for _, f := range c.callersConditions() {
		if f.Class == class {
			return f.Value
		}
	}
	return nil
}

// failsIfUnmodifiedSince reports whether the record that was read to authorize a write has changed since the date in the caller's
// If-Unmodified-Since. A backend ignores that header beside the If-Match that the gateway adds (RFC 9110, section 13.1.4),
// so the gateway has to compare the dates.
func (c *call) failsIfUnmodifiedSince() bool {
	given := c.callersCondition(inbound.IfUnmodifiedSince)
	if given == nil || len(c.callersCondition(inbound.IfMatch)) > 0 {
		return false
	}
	since, err := http.ParseTime(string(given))
	if err != nil {
		return false
	}
	modified, err := http.ParseTime(c.records.stored.lastModified)
	return err == nil && modified.After(since)
}

// sendsLookupETag reports whether a write's If-Match is set to the ETag of the record that was read to authorize the write.
// The backend then refuses the write if the record has changed in between. If the caller sent an If-Match that does not
// match that ETag, the result is false, and the caller's header is forwarded for the backend to refuse.
func (c *call) sendsLookupETag() bool {
	if c.records == nil || c.records.stored.etag == nil || !c.admitted.request.Writes() {
		return false
	}
	sendsOthers := false
	for _, f := range c.callersConditions() {
		if f.Class != inbound.IfMatch {
			continue
		}
		for tag := range header.Tags(c.backendTags(f)) {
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
	case reads && f.Class == inbound.IfNoneMatch && (c.transformed || c.policy.VariesWithBackend() && !c.policy.ShowsAll()):
		return nil // the caller's ETag depends on what the gateway made of the body, so only the gateway can compare it
	case reads && (f.Class == inbound.IfNoneMatch || f.Class == inbound.IfModifiedSince) && c.admitted.head.Named != nil:
		// A browser caches by URL, but a request field sent as a header (gm-name: value) may select another record at the same URL.
		return nil
	case f.Class == inbound.IfModifiedSince && c.callersCondition(inbound.IfNoneMatch) != nil:
		// The date must be ignored beside If-None-Match (RFC 9110, section 13.1.3). If the gateway drops an ETag that it issued
		// for other roles or older rules, the backend would go by the date and confirm a copy that was filtered differently.
		return nil
	case f.Class == inbound.IfMatch || f.Class == inbound.IfNoneMatch:
		return c.backendTags(f)
	case c.passesThrough(), f.Is("Range") && isRecordRange(f.Value):
		return f.Value
	case f.Class == inbound.Range, f.Class == inbound.IfModifiedSince:
		// Drop Range, since a fragment of a JSON body cannot be filtered. Drop If-Modified-Since, since a 304 would let the caller
		// keep a cached copy that was filtered under older rules.
		return nil
	}
	return f.Value
}

// backendTags translates the gateway's ETags in an If-Match or If-None-Match header back into the backend's.
func (c *call) backendTags(f inbound.Field) []byte {
	var tags [][]byte
	guardsWrite := f.Class == inbound.IfMatch || c.admitted.request.Writes()
	for given := range header.Tags(f.Value) {
		// The gateway adds a suffix to the ETag of a body that it compressed or edited (as for ?depth=1). Strip it to get the record's ETag.
		if given = header.WithoutGzip(given); guardsWrite {
			given = header.WithoutVariants(given)
		}
		switch tag, current := c.policy.BackendTag(given); {
		case tag != nil && (current || guardsWrite):
			tags = append(tags, tag)
		case f.Class == inbound.IfMatch:
			// The gateway did not issue this ETag. Send one that cannot match, so that a caller cannot test guesses at the backend's ETag.
			tags = append(tags, []byte(unmatchableTag))
		}
	}
	return bytes.Join(tags, []byte(", "))
}

var recordRange = regexp.MustCompile(`^([\w.-]+[= ] *)?(\d+--?\d*|\*)(/(\d+|\*))?$`)

// isRecordRange reports whether a Range or Content-Range header counts records instead of bytes, as "items 0-9/40" and "0-9" do.
func isRecordRange(value []byte) bool {
	return !header.Contains(value, "bytes") && recordRange.Match(value)
}
