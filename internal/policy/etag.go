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

// etags encrypts a backend's ETag together with a hash of the caller's policy. A backend's ETag is often a hash of the unfiltered
// body, so a caller who saw that ETag could test guesses at a hidden field. Encryption is used instead of hashing so that the
// backend's ETag can be recovered from If-Match and If-None-Match.
type etags struct {
	cipher   cipher.AEAD
	nonceKey [24]byte
}

const (
	nonceSize       = 12
	maxETag         = 256
	fingerprintSize = len(rules.View{}.Fingerprint)
)

// processSecret is the random secret that is used when none is configured. Encrypted ETags, and field values that are masked by
// hashing, then change at every restart.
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

// ETag converts a backend's ETag into the ETag that is sent to the caller, which is encrypted unless the caller sees the
// whole body. It returns nil if the backend's ETag is too long to encrypt. The result may point into scratch.
func (p Policy) ETag(scratch *[]byte, tag []byte) []byte {
	if p.ShowsAll() {
		return tag
	}
	return p.set.etags.seal(scratch, p.Fingerprint(), tag)
}

// ETagOfBody is like ETag, for a policy for which VariesWithBackend is true. The result also changes with the filtered body.
func (p Policy) ETagOfBody(scratch *[]byte, tag, body []byte) []byte {
	sum := sha256.Sum256(body)
	return p.set.etags.seal(scratch, sum[:fingerprintSize], tag)
}

func (e *etags) seal(scratch *[]byte, fingerprint, tag []byte) []byte {
	if len(tag) > maxETag {
		return nil
	}
	// The nonce is a keyed hash of the plaintext, so the same backend ETag under the same policy always encrypts to the same result.
	b := append(append(append((*scratch)[:0], e.nonceKey[:]...), fingerprint...), tag...)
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

// BackendTag converts an ETag from the caller's conditional request back into the backend's ETag. It returns nil if the ETag must
// not be forwarded. current reports whether the ETag was issued under a policy that filters responses exactly as p does.
func (p Policy) BackendTag(given []byte) (tag []byte, current bool) {
	if plain := p.set.etags.open(given); plain != nil {
		return plain[fingerprintSize:], bytes.HasPrefix(plain, p.Fingerprint())
	}
	if p.ShowsAll() || string(given) == "*" {
		return given, true
	}
	return nil, false
}

// open decrypts an ETag that Policy.ETag issued, and returns the hash of the issuing policy followed by the backend's ETag. It
// returns nil if the ETag was not encrypted with this gateway's key.
func (e *etags) open(sealed []byte) []byte {
	raw, err := base64.RawURLEncoding.AppendDecode(nil, header.Opaque(sealed))
	if err != nil || len(raw) < nonceSize {
		return nil
	}
	plain, _ := e.cipher.Open(nil, raw[:nonceSize], raw[nonceSize:], nil)
	return plain
}
