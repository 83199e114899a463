package policy

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"

	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/rules"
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
	nonceSize       = 12
	maxETag         = 256
	fingerprintSize = len(rules.View{}.Fingerprint)
)

// processSecret serves when nothing is configured. ETags and hashes then last until a restart.
var processSecret = rand.Text()

func newETags(secret string) (*etags, error) {
	key, nonceKey := sha256.Sum256([]byte("iogate etag key\x00"+secret)), sha256.Sum256([]byte("iogate etag nonce\x00"+secret))
	block, err := aes.NewCipher(key[:16])
	if err != nil {
		return nil, err
	}
	aead, err := cipher.NewGCM(block)
	return &etags{cipher: aead, nonceKey: [24]byte(nonceKey[:])}, err
}

// ETag returns the tag that the caller gets for the backend's, or nil. It may be built in scratch.
func (p Policy) ETag(scratch *[]byte, tag []byte) []byte {
	if p.ShowsAll() {
		return tag
	}
	if len(tag) > maxETag {
		return nil
	}
	// The nonce is a keyed hash of the content, so that equal tags seal alike.
	e := p.set.etags
	b := append(append(append((*scratch)[:0], e.nonceKey[:]...), p.Fingerprint()...), tag...)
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

// BackendTag returns the backend's tag for one that the caller sent, or nil if the backend may not
// be asked about it. Current says that the caller's copy came through a policy like this one.
func (p Policy) BackendTag(given []byte) (tag []byte, current bool) {
	if plain := p.set.etags.open(given); plain != nil {
		return plain[fingerprintSize:], bytes.HasPrefix(plain, p.Fingerprint())
	}
	if p.ShowsAll() || string(given) == "*" {
		return given, true
	}
	return nil, false
}

// open returns the fingerprint and the backend's tag, or nil if the gateway did not seal this one.
func (e *etags) open(sealed []byte) []byte {
	raw, err := base64.RawURLEncoding.AppendDecode(nil, header.Opaque(sealed))
	if err != nil || len(raw) < nonceSize {
		return nil
	}
	plain, _ := e.cipher.Open(nil, raw[:nonceSize], raw[nonceSize:], nil)
	return plain
}
