package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/iogate/iogate/internal/tools/infer"
	"github.com/iogate/iogate/internal/tools/learn"
)

// progress prints the live count of iogate learn. On a terminal it keeps one line up to date. Elsewhere it prints a line for each change.
type progress struct {
	out        io.Writer
	isTerminal bool

	endpoints, fields int
	lastNew           time.Time // zero until this run has found something
	isStarted         bool
	sawUnanswered     bool
	sawDropped        bool
}

// clearLine moves a terminal's cursor to the start of its line, and erases the line.
const clearLine = "\r\x1b[K"

func newProgress(out io.Writer) *progress {
	p := &progress{out: out}
	if file, isFile := out.(*os.File); isFile {
		info, err := file.Stat()
		p.isTerminal = err == nil && info.Mode()&os.ModeCharDevice != 0
	}
	return p
}

// say prints a line that stays.
func (p *progress) say(format string, args ...any) {
	if p.isTerminal {
		fmt.Fprint(p.out, clearLine)
	}
	fmt.Fprintf(p.out, format+"\n", args...)
}

func (p *progress) show(api *infer.API, traffic learn.Traffic, now time.Time) {
	if traffic.Unanswered > 0 && !p.sawUnanswered {
		p.sawUnanswered = true
		p.say("A call got no response from the backend. Is it running at the address of --upstream?")
	}
	if api.Dropped.Calls+api.Dropped.Fields > 0 && !p.sawDropped {
		p.sawDropped = true
		p.say("A limit is reached, so some endpoints or fields are dropped. The calls still pass. See --max-fields.")
	}
	endpoints, fields := len(api.Endpoints), api.Fields()
	if p.isStarted && (endpoints > p.endpoints || fields > p.fields) {
		p.lastNew = now
	}
	isChanged := endpoints != p.endpoints || fields != p.fields
	p.endpoints, p.fields, p.isStarted = endpoints, fields, true
	line := fmt.Sprintf("%s and %s from %s", count(endpoints, "endpoint"), count(fields, "field"), count(int(traffic.Calls), "call"))
	switch {
	case p.isTerminal && p.lastNew.IsZero():
		fmt.Fprint(p.out, clearLine+line)
	case p.isTerminal:
		fmt.Fprintf(p.out, "%s%s; the last new one came %s ago", clearLine, line, now.Sub(p.lastNew).Round(time.Second))
	case isChanged && !p.lastNew.IsZero():
		p.say("%s; the last new one came at %s", line, p.lastNew.Format(time.TimeOnly))
	}
}

// end leaves the last count on the terminal.
func (p *progress) end() {
	if p.isTerminal {
		fmt.Fprintln(p.out)
	}
}
