package call

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"iter"
	"net/http"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/rules"
	"github.com/iogate/iogate/upstream"
)

// etags seals a backend's ETag together with the view it was seen through. The
// backend's own is often a hash of the whole body, against which a caller
// could test guesses at a hidden field. Sealed, not hashed, it can be opened
// again for If-Match and If-None-Match.
type etags struct {
	cipher   cipher.AEAD
	nonceKey [24]byte
}

const (
	nonceSize  = 12
	maxETag    = 256
	viewLength = len(rules.View{}.Fingerprint)
)

// processSecret serves when nothing is configured. ETags then last until a restart.
var processSecret = rand.Text()

func newETags(secret string) (*etags, error) {
	if secret == "" {
		secret = processSecret
	}
	key, nonceKey := sha256.Sum256([]byte("iogate etag key\x00"+secret)), sha256.Sum256([]byte("iogate etag nonce\x00"+secret))
	block, err := aes.NewCipher(key[:16])
	if err != nil {
		return nil, err
	}
	aead, err := cipher.NewGCM(block)
	return &etags{cipher: aead, nonceKey: [24]byte(nonceKey[:])}, err
}

// seal returns the caller's ETag, built in scratch. The nonce is a keyed hash
// of the content, so that equal tags seal alike.
func (e *etags) seal(scratch *[]byte, view *rules.View, tag []byte) []byte {
	b := append(append(append((*scratch)[:0], e.nonceKey[:]...), view.Fingerprint[:]...), tag...)
	sum, start := sha256.Sum256(b), len(b)
	b = append(b, sum[:nonceSize]...)
	b = e.cipher.Seal(b, b[start:], b[len(e.nonceKey):start], nil)
	end := len(b)
	if bytes.HasPrefix(tag, []byte("W/")) {
		b = append(b, "W/"...)
	}
	b = append(base64.RawURLEncoding.AppendEncode(append(b, '"'), b[start:end]), '"')
	*scratch = b
	return b[end:]
}

// open returns the backend's tag, or nil if the gateway did not seal this one.
func (e *etags) open(sealed []byte, view *rules.View) (tag []byte, sameView bool) {
	raw, err := base64.RawURLEncoding.AppendDecode(nil, opaque(sealed))
	if err != nil || len(raw) < nonceSize {
		return nil, false
	}
	plain, err := e.cipher.Open(nil, raw[:nonceSize], raw[nonceSize:], nil)
	if err != nil {
		return nil, false
	}
	return plain[viewLength:], bytes.HasPrefix(plain, view.Fingerprint[:])
}

func opaque(tag []byte) []byte { return bytes.Trim(bytes.TrimPrefix(tag, []byte("W/")), `"`) }

func listItems(list []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for item := range bytes.SplitSeq(list, []byte(",")) {
			if item = bytes.TrimSpace(item); len(item) > 0 && !yield(item) {
				return
			}
		}
	}
}

// addConditions passes on the caller's conditional headers, in the backend's own terms.
func (p *Pipeline) addConditions(h upstream.Header, c *Call) upstream.Header {
	for _, f := range c.Client.conditions {
		value := f.value
		switch {
		case f.use == ifNoneMatch && c.Reshaped && c.reads():
			value = nil
		case (f.use == ifNoneMatch || f.use == ifModifiedSince) && c.Client.Named != nil && c.reads():
			value = nil // a browser sends those of the same URL, which may be another record
		case f.use == ifMatch || f.use == ifNoneMatch:
			value = p.backendTags(c, f)
		case c.verbatim():
		case f.use == ranges, f.use == ifModifiedSince:
			// A date cannot say through which view the caller's copy came; a part cannot be filtered.
			value = nil
		}
		if len(value) > 0 {
			h = upstream.AddHeader(h, f.name, value)
		}
	}
	return h
}

func (p *Pipeline) backendTags(c *Call, f field) []byte {
	var tags [][]byte
	for given := range listItems(f.value) {
		tag, sameView := p.etags.open(given, c.View)
		switch {
		case tag != nil && (sameView || f.use == ifMatch || !c.reads()):
			tags = append(tags, tag)
		case tag == nil && (c.View.Response == filter.Everything || string(given) == "*"):
			tags = append(tags, given)
		case f.use == ifMatch:
			tags = append(tags, []byte(`"unknown"`)) // it must fail, whatever the guess
		}
	}
	return bytes.Join(tags, []byte(", "))
}

// Revalidate answers 304 if the caller's If-None-Match names the reply that it is about to get.
func (c *Call) Revalidate() {
	if len(c.Client.conditions) == 0 || !c.plain() || !c.reads() || c.Streams || c.Out.StatusCode() != http.StatusOK {
		return
	}
	if c.Client.Named != nil && !c.Reshaped {
		return // see addConditions
	}
	current := opaque(c.Out.Header.Peek("ETag"))
	for _, f := range c.Client.conditions {
		for given := range listItems(f.value) {
			if f.use == ifNoneMatch && len(current) > 0 && bytes.Equal(opaque(given), current) {
				c.Out.SetStatusCode(http.StatusNotModified)
				c.Out.SetBodyRaw(nil)
			}
		}
	}
}
