// Package coding undoes and applies HTTP content codings.
package coding

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/klauspost/compress/flate"
	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/buffer"
)

const maxCodings = 2

// ErrUnknown is a coding that Decode cannot undo.
var ErrUnknown = errors.New("the content coding is not gzip, deflate, br or zstd")

// Decode undoes the codings of a Content-Encoding header. Past limit bytes it
// fails with buffer.ErrTooLarge.
func Decode(body []byte, codings string, limit int) (_ []byte, err error) {
	names := strings.Split(strings.ToLower(codings), ",")
	if len(names) > maxCodings {
		return nil, ErrUnknown
	}
	for _, name := range slices.Backward(names) {
		switch strings.TrimSpace(name) {
		case "identity", "":
		case "gzip", "x-gzip":
			body, err = fasthttp.AppendGunzipBytesWithLimit(nil, body, limit)
		case "deflate":
			body, err = inflate(body, limit)
		case "br":
			body, err = fasthttp.AppendUnbrotliBytesWithLimit(nil, body, limit)
		case "zstd":
			body, err = fasthttp.AppendUnzstdBytesWithLimit(nil, body, limit)
		default:
			err = ErrUnknown
		}
		if errors.Is(err, fasthttp.ErrBodyTooLarge) || len(body) > limit {
			err = buffer.ErrTooLarge
		}
		if err != nil {
			return nil, err
		}
	}
	return body, nil
}

// inflate also reads the bare stream that some servers send in place of zlib's.
func inflate(body []byte, limit int) ([]byte, error) {
	if len(body) > 1 && body[0]&0x0f == 8 && (int(body[0])<<8|int(body[1]))%31 == 0 {
		return fasthttp.AppendInflateBytesWithLimit(nil, body, limit)
	}
	return io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(body)), int64(limit)+1))
}

// AcceptsGzip reads an Accept-Encoding header.
func AcceptsGzip(header []byte) bool {
	accepts := false
	for item := range strings.SplitSeq(strings.ToLower(string(header)), ",") {
		name, weight, _ := strings.Cut(item, ";")
		q, err := strconv.ParseFloat(strings.TrimPrefix(strings.TrimSpace(weight), "q="), 64)
		switch strings.TrimSpace(name) {
		case "gzip", "x-gzip":
			return err != nil || q > 0
		case "*":
			accepts = err != nil || q > 0
		}
	}
	return accepts
}

// Gzip compresses a body at the fastest level.
func Gzip(body []byte) *buffer.Buffer {
	out := buffer.Get(len(body) / 2)
	out.B = fasthttp.AppendGzipBytesLevel(out.B, body, fasthttp.CompressBestSpeed)
	return out
}
