package search

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/klauspost/compress/gzip"

	"github.com/iogate/iogate/internal/lib/rawjson"
)

const (
	// MaxLine is the length in bytes above which a line counts as damaged. The gateway's own lines stay under 1 MiB,
	// and the rest is room for a log shipper's spaces and escapes.
	MaxLine = 4 << 20
	// bufferSize is small because a fleet has hundreds of files, each with its own buffers.
	bufferSize = 16 << 10
	gzipMagic  = "\x1f\x8b"
)

// source reads the lines of one file.
type source struct {
	decoder
	name    string
	file    io.Reader
	skipped *Skipped

	text   *bufio.Reader // the uncompressed content; nil until the first read
	number int           // the number of the last line read, from 1
	ended  bool
}

// next decodes the next sound line into s.line, and returns false at the end of the file. It fails only if the operating system does.
func (s *source) next() (bool, error) {
	for !s.ended {
		text, tooLong, err := s.readLine()
		s.number++
		s.ended = err != nil
		if _, unreadable := errors.AsType[*fs.PathError](err); unreadable {
			return false, err
		}
		broken := err != nil && !errors.Is(err, io.EOF)
		if broken {
			s.skipped.Broken = append(s.skipped.Broken, s.name)
		}
		text = rawjson.TrimBOM(text)
		switch {
		case broken || tooLong:
			s.countDamage()
		case rawjson.SkipSpace(text, 0) == len(text):
		case s.decode(text):
			return true, nil
		case hasLaterFormat(text):
			s.skipped.Later++
		default:
			s.countDamage()
		}
	}
	s.text, s.decoder = nil, decoder{}
	return false, nil
}

func (s *source) countDamage() {
	if s.skipped.Damaged++; s.skipped.Damaged == 1 {
		s.skipped.FirstDamaged = fmt.Sprintf("%s:%d", s.name, s.number)
	}
}

// readLine returns the next line, which is valid until the next call. With an error, it returns what came before that error.
func (s *source) readLine() (text []byte, tooLong bool, err error) {
	if s.text == nil {
		if s.text, err = uncompressed(s.file); err != nil {
			return nil, false, err
		}
	}
	text, err = s.text.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		text = bytes.Clone(text)
	}
	for errors.Is(err, bufio.ErrBufferFull) {
		var more []byte
		if more, err = s.text.ReadSlice('\n'); len(text) <= MaxLine {
			text = append(text, more...)
		}
	}
	return text, len(text) > MaxLine, err
}

// uncompressed returns the content of a file, which it decompresses if the file starts as gzip does.
func uncompressed(file io.Reader) (*bufio.Reader, error) {
	raw := bufio.NewReaderSize(file, bufferSize)
	start, err := raw.Peek(len(gzipMagic))
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if string(start) != gzipMagic {
		return raw, nil
	}
	content, err := gzip.NewReader(raw)
	if err != nil {
		return nil, err
	}
	return bufio.NewReaderSize(content, bufferSize), nil
}
