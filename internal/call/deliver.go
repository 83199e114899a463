package call

import (
	"bytes"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
)

// deliver writes the status, the body, and those of the backend's headers that are still true.
func (p *Pipeline) deliver(c *Call, status int, body []byte) {
	in, out := c.reply.Header(), &c.Out.Header
	out.SetStatusCode(status)
	c.Out.SetBodyRaw(body)
	hopByHop := appendListed(nil, in.Peek("Connection"))
	verbatim := c.verbatim() && status/100 != 3
	c.scratch = c.scratch[:0]
	var directives [][]byte
	for name, value := range in.All() {
		switch use, _ := replyHeaders.useOf(name); {
		case use == drop || use == connection || isListed(hopByHop, name):
		case use == cacheControl:
			directives = append(directives, value)
		case use == location:
			out.AddBytesK(name, p.ownLocation(c, status, string(value)))
		case use == etag && c.View.Response != filter.Everything:
			if len(value) <= maxETag {
				out.AddBytesV("ETag", p.etags.seal(&c.scratch, c.View, value))
			}
		case use == pass || use == etag || verbatim:
			out.AddBytesKV(name, value)
		}
	}
	if !verbatim && len(body) > 0 {
		out.SetContentTypeBytes(jsonType(in.ContentType()))
	}
	out.AddBytesV("Cache-Control", appendPrivate(c.scratch[:0], directives))
}

var plainJSON = []byte(input.JSON)

// jsonType keeps the backend's type if that is JSON, so that no browser renders the body as a page.
func jsonType(given []byte) []byte {
	if bytes.Equal(given, plainJSON) {
		return given
	}
	mediaType, _, _ := strings.Cut(strings.ToLower(string(given)), ";")
	if input.IsJSON(strings.TrimSpace(mediaType)) && !bytes.Contains(given, []byte(",")) {
		return given
	}
	return plainJSON
}

// appendPrivate rewrites Cache-Control so that only the caller's own cache may keep the reply.
func appendPrivate(dst []byte, lines [][]byte) []byte {
	dst = append(dst, "private"...)
	for _, line := range lines {
		for directive := range listItems(line) {
			shared := hasPrefixFold(directive, "public") || hasPrefixFold(directive, "s-maxage") || hasPrefixFold(directive, "private")
			if !shared && bytes.Count(directive, []byte(`"`))%2 == 0 {
				dst = append(append(dst, ", "...), directive...)
			}
		}
	}
	return dst
}
