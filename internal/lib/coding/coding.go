// Package coding undoes and applies HTTP content codings.
package coding

import (
	"bytes"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/header"
)

const maxCodings = 2

var knownCodings = []string{"", "identity", "gzip", "x-gzip", "deflate", "br", "zstd"}

// ErrUnknown is a coding that Decode cannot undo.
var ErrUnknown = errors.New("the content coding is not gzip, deflate, br or zstd")

// errDamaged stands for the decoders' own messages, which may quote the body.
var errDamaged = errors.New("the body is not compressed as its Content-Encoding says")

// Known reports whether Decode can undo the codings of a Content-Encoding header.
func Known(codings string) bool {
	for name := range strings.SplitSeq(strings.ToLower(codings), ",") {
		if !slices.Contains(knownCodings, strings.TrimSpace(name)) {
			return false
		}
	}
	return strings.Count(codings, ",") < maxCodings
}

// Decode undoes the codings of a Content-Encoding header, within a limit.
func Decode(body []byte, codings string, limit buffer.Limit) (decoded *buffer.Buffer, err error) {
	if !Known(codings) {
		return nil, ErrUnknown
	}
	for _, name := range slices.Backward(strings.Split(strings.ToLower(codings), ",")) {
		w := &buffer.Writer{Limit: limit}
		out, err := w.Finish(undo(w, body, strings.TrimSpace(name)))
		decoded.Release()
		if errors.Is(err, buffer.ErrTooLarge) || errors.Is(err, buffer.ErrOverloaded) {
			return nil, err
		} else if err != nil {
			return nil, errDamaged
		}
		decoded, body = out, out.B
	}
	return decoded, nil
}

// maxZstdWindow is what RFC 9659 allows in HTTP. The decoder would allocate any that a frame asks for.
const maxZstdWindow = 8 << 20

func undo(out *buffer.Writer, body []byte, coding string) (err error) {
	switch isZlib := len(body) > 1 && body[0]&0x0f == 8 && (int(body[0])<<8|int(body[1]))%31 == 0; {
	case coding == "identity" || coding == "":
		_, err = out.Write(body)
	case coding == "gzip" || coding == "x-gzip":
		_, err = fasthttp.WriteGunzip(out, body)
	case coding == "deflate" && isZlib:
		_, err = fasthttp.WriteInflate(out, body)
	case coding == "deflate": // some servers leave zlib's wrapping out
		_, err = out.ReadFrom(flate.NewReader(bytes.NewReader(body)))
	case coding == "br":
		_, err = fasthttp.WriteUnbrotli(out, body)
	case coding == "zstd":
		decoder, err := zstd.NewReader(bytes.NewReader(body), zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
		if err != nil {
			return err
		}
		defer decoder.Close()
		_, err = out.ReadFrom(decoder)
		return err
	default:
		return ErrUnknown
	}
	return err
}

// AcceptsGzip reads an Accept-Encoding header.
func AcceptsGzip(accepted []byte) bool {
	accepts := false
	for item := range header.Items(accepted) {
		name, weight, _ := bytes.Cut(item, []byte(";"))
		switch name = bytes.TrimSpace(name); {
		case bytes.EqualFold(name, []byte("gzip")), bytes.EqualFold(name, []byte("x-gzip")):
			return !isZero(weight)
		case string(name) == "*":
			accepts = !isZero(weight)
		}
	}
	return accepts
}

func isZero(weight []byte) bool {
	if len(weight) == 0 {
		return false
	}
	q, err := strconv.ParseFloat(strings.TrimPrefix(strings.ToLower(string(bytes.TrimSpace(weight))), "q="), 64)
	return err == nil && q <= 0
}

// Not fasthttp's own, which returns an empty body when its workers are busy.
var gzipWriters = sync.Pool{New: func() any {
	w, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
	return w
}}

// Gzip compresses a body at the fastest level.
func Gzip(body []byte) *buffer.Buffer {
	out := buffer.Get(len(body) / 2)
	packed, w := bytes.NewBuffer(out.B), gzipWriters.Get().(*gzip.Writer)
	w.Reset(packed)
	_, _ = w.Write(body) // a buffer cannot fail
	_ = w.Close()
	w.Reset(nil)
	gzipWriters.Put(w)
	out.B = packed.Bytes()
	return out
}
