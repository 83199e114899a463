package logs

import (
	"context"
	"io"
	"log/slog"
	"net/netip"
	"strconv"
	"strings"
	"sync"
	"time"
)

// handler is one of slog's own, and what Info needs to write the same bytes without it.
type handler struct {
	slog.Handler
	format format
	out    io.Writer
}

type format uint8

const (
	asAttrs format = iota // for a handler to format
	asText
	asJSON
)

// New returns a logger that writes slog's text, or its JSON. out must be safe for concurrent use.
func New(out io.Writer, level slog.Level, json bool) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	if json {
		return slog.New(&handler{slog.NewJSONHandler(out, options), asJSON, out})
	}
	return slog.New(&handler{slog.NewTextHandler(out, options), asText, out})
}

// Line takes the fields of one record.
type Line struct {
	format format
	text   []byte
	attrs  []slog.Attr
	second second
	quotes bool // a value needs quotes or escapes, which are slog's to know
}

var lines = sync.Pool{New: func() any { return &Line{} }}

// Info logs the fields that fill gives, which may be asked twice. It is for a line that every
// call writes: with a logger from New and plain values, it allocates nothing. The message must be one word.
func Info(log *slog.Logger, at time.Time, message string, fill func(*Line)) {
	ctx := context.Background()
	if !log.Enabled(ctx, slog.LevelInfo) {
		return
	}
	l := lines.Get().(*Line)
	defer lines.Put(l)
	if own, ok := log.Handler().(*handler); ok {
		l.begin(own.format, at, message)
		fill(l)
		if !l.quotes {
			_, _ = own.out.Write(l.end()) // there is nowhere to report a log that fails
			return
		}
	}
	l.format, l.attrs = asAttrs, l.attrs[:0]
	fill(l)
	record := slog.NewRecord(at, slog.LevelInfo, message, 0) // with no source position, which costs a stack walk
	record.AddAttrs(l.attrs...)
	_ = log.Handler().Handle(ctx, record)
}

func (l *Line) begin(f format, at time.Time, message string) {
	l.format, l.quotes = f, false
	if f == asJSON {
		l.text = append(at.AppendFormat(append(l.text[:0], `{"time":"`...), time.RFC3339Nano), '"')
		l.text = append(append(append(l.text, `,"level":"INFO","msg":"`...), message...), '"')
	} else {
		l.text = l.second.appendWithMillis(append(l.text[:0], "time="...), at)
		l.text = append(append(l.text, " level=INFO msg="...), message...)
	}
}

// second is the text of one second in RFC 3339, which all the lines of that second share.
type second struct {
	unix int64
	zone *time.Location
	text []byte
}

func (s *second) appendWithMillis(dst []byte, at time.Time) []byte {
	if s.unix != at.Unix() || s.zone != at.Location() {
		s.unix, s.zone, s.text = at.Unix(), at.Location(), at.AppendFormat(s.text[:0], time.RFC3339)
	}
	const zoneAt = len("2006-01-02T15:04:05")
	ms := at.Nanosecond() / 1e6
	dst = append(append(dst, s.text[:zoneAt]...), '.', '0'+byte(ms/100), '0'+byte(ms/10%10), '0'+byte(ms%10))
	return append(dst, s.text[zoneAt:]...)
}

func (l *Line) end() []byte {
	if l.format == asJSON {
		l.text = append(l.text, '}')
	}
	l.text = append(l.text, '\n')
	return l.text
}

func (l *Line) key(key string) {
	if l.format == asJSON {
		l.text = append(append(append(l.text, ',', '"'), key...), '"', ':')
	} else {
		l.text = append(append(append(l.text, ' '), key...), '=')
	}
}

// Text adds a string.
func (l *Line) Text(key, value string) {
	switch {
	case l.format == asAttrs:
		l.attrs = append(l.attrs, slog.String(key, strings.Clone(value))) // so that value can stay on its caller's stack
	case !isPlain(value):
		l.quotes = true
	case l.format == asJSON:
		l.key(key)
		l.text = append(append(append(l.text, '"'), value...), '"')
	default:
		l.key(key)
		l.text = append(l.text, value...)
	}
}

func isPlain(value string) bool {
	var special byte
	for i := range len(value) {
		special |= needsQuotes[value[i]]
	}
	return special == 0 && value != ""
}

// needsQuotes is 1 for the bytes that slog may quote or escape, and otherwise 0.
var needsQuotes = func() (table [256]byte) {
	for c := range table {
		if c <= '"' || c > '~' || c == '=' || c == '\\' {
			table[c] = 1
		}
	}
	return table
}()

// Address adds an IP address, as a string.
func (l *Line) Address(key string, value netip.Addr) {
	if value.IsValid() {
		l.Text(key, string(value.AppendTo(make([]byte, 0, 64))))
	} else {
		l.Text(key, value.String())
	}
}

// Int adds a number.
func (l *Line) Int(key string, value int) {
	if l.format == asAttrs {
		l.attrs = append(l.attrs, slog.Int(key, value))
		return
	}
	l.key(key)
	l.text = strconv.AppendInt(l.text, int64(value), 10)
}

// Duration adds a time, which JSON has in nanoseconds.
func (l *Line) Duration(key string, value time.Duration) {
	switch l.format {
	case asAttrs:
		l.attrs = append(l.attrs, slog.Duration(key, value))
	case asJSON:
		l.key(key)
		l.text = strconv.AppendInt(l.text, int64(value), 10)
	case asText:
		l.key(key)
		l.text = append(l.text, value.String()...)
	}
}
