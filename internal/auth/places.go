package auth

import (
	"bytes"
	"iter"
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
)

// tokenIn returns the token in a cookie or in the query, or nil, and the header that carries it, if any does.
func (c *Credentials) tokenIn(place configs.TokenPlace) (token []byte, carrier string, err error) {
	take := func(value []byte) {
		switch {
		case len(value) == 0:
		case token != nil && !bytes.Equal(token, value):
			// Another site under the same domain may have planted one of them.
			err = errTwoTokens
		default:
			token = value
		}
	}
	if name, ok := place.Cookie(); ok {
		for value := range c.cookies(name) {
			take(value)
		}
		return token, cookieHeader, err
	}
	name, _ := place.Query()
	for pair := range strings.SplitSeq(c.Query, "&") {
		if given, value, _ := strings.Cut(pair, "="); unescaped(given) == name {
			take([]byte(unescaped(value)))
		}
	}
	return token, "", err
}

// cookies yields each value of that name, without what frameworks put around a token.
func (c *Credentials) cookies(name string) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for _, f := range c.Header {
			if !f.Is(cookieHeader) {
				continue
			}
			for pair := range bytes.SplitSeq(f.Value, []byte(";")) {
				given, value, _ := bytes.Cut(pair, []byte("="))
				if string(bytes.TrimSpace(given)) != name {
					continue
				}
				value = bytes.Trim(value, "\" \t")
				if bytes.IndexByte(value, '%') >= 0 {
					value = []byte(unescaped(string(value)))
				}
				if !yield(bytes.TrimPrefix(value, []byte("Bearer "))) {
					return
				}
			}
		}
	}
}

// unescaped keeps a plus, which a token may have where it cannot have a space.
func unescaped(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

// WithoutTokens returns a query without the parameters that may hold a token.
func WithoutTokens(query string, places []configs.TokenPlace) string {
	for _, place := range places {
		name, ok := place.Query()
		if ok && (strings.Contains(query, name) || strings.Contains(query, "%")) {
			query = strings.Join(slices.DeleteFunc(strings.Split(query, "&"), func(pair string) bool {
				given, _, _ := strings.Cut(pair, "=")
				return unescaped(given) == name
			}), "&")
		}
	}
	return query
}
