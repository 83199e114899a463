package header

import (
	"crypto/rand"
	"crypto/sha1"
	"encoding/base64"
)

// NewSocketKey returns a random Sec-WebSocket-Key.
func NewSocketKey() string {
	var key [16]byte
	_, _ = rand.Read(key[:]) // rand.Read never returns an error.
	return base64.StdEncoding.EncodeToString(key[:])
}

// IsSocketKey reports whether a text is a valid Sec-WebSocket-Key.
func IsSocketKey(text string) bool {
	key, err := base64.StdEncoding.DecodeString(text)
	return err == nil && len(key) == 16
}

// SocketAccept returns the Sec-WebSocket-Accept that answers a key (RFC 6455, section 4.2.2).
func SocketAccept(key string) string {
	sum := sha1.Sum([]byte(key + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"))
	return base64.StdEncoding.EncodeToString(sum[:])
}
