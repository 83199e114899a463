package envelope

import (
	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Requote turns 'text', and a bare word before a colon, into "text".
func Requote(body []byte) []byte {
	out := make([]byte, 0, len(body))
	for i := 0; i < len(body); i++ {
		switch quote := body[i]; {
		case quote == '"' || quote == '\'':
			out = append(out, '"')
			for i++; i < len(body) && body[i] != quote; i++ {
				switch c, next := body[i], rawjson.At(body, i+1); {
				case c == '\\' && next == '\'':
					out, i = append(out, next), i+1
				case c == '\\':
					out, i = append(out, c, next), i+1
				case c == '"':
					out = append(out, '\\', c)
				default:
					out = append(out, c)
				}
			}
			out = append(out, '"')
		case isWordByte(quote):
			start := i
			for isWordByte(rawjson.At(body, i+1)) {
				i++
			}
			if word := body[start : i+1]; rawjson.At(body, rawjson.SkipSpace(body, i+1)) == ':' {
				out = append(append(append(out, '"'), word...), '"')
			} else {
				out = append(out, word...)
			}
		default:
			out = append(out, quote)
		}
	}
	return out
}

func isWordByte(c byte) bool { return c == '_' || escape.Alphanumeric(c) }
