package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

const (
	mostTimes  = 12 // for ten times the input
	mostMemory = 8  // times the decoded body
)

// wayIn is one kind of large request.
type wayIn struct {
	name, method, path string
	body               func(size int) string
	status             int

	contentType        string // JSON if empty
	gzipped, anonymous bool
}

// repeated joins numbered items until they take that many bytes.
func repeated(size int, separator string, item func(i int) string) string {
	var text strings.Builder
	for i := 0; text.Len() < size; i++ {
		if i > 0 {
			text.WriteString(separator)
		}
		text.WriteString(item(i))
	}
	return text.String()
}

func same(text string) func(int) string { return func(int) string { return text } }

func rows(size int) string {
	return "[" + repeated(size, ",", func(i int) string { return fmt.Sprintf(`{"id":%d,"name":"n","tags":[1,2]}`, 1_000_000+i) }) + "]"
}

// members is the inside of an object with as many distinct keys as fit.
func members(size int) string {
	const firstOfFour = 36 * 36 * 36 // so that every key is as long
	return repeated(size, ",", func(i int) string { return `"` + strconv.FormatInt(int64(firstOfFour+i), 36) + `":0` })
}

func wideObject(size int) string { return `{"meta":{` + members(size) + `}}` }

func deepSteps(size int) string {
	const depth = 29 // below meta, and above the name that is set
	replacements := make([]string, 32)
	for i := range replacements {
		replacements[i] = fmt.Sprintf(`{"movePath":[0,"result","id"],"toPath":["meta",%s"r%d"]}`, strings.Repeat(`"a",`, depth), i)
	}
	data := `{"meta":` + strings.Repeat(`{"a":`, depth) + `{"rows":` + rows(size) + strings.Repeat("}", depth+2)
	return `{"steps":[{"call":"wide/show"},{"call":"wide/save","data":` + data + `,"replacements":[` + strings.Join(replacements, ",") + `]}]}`
}

var waysIn = []wayIn{
	{name: "plain: a list", path: "/v1.0/wide/save", body: rows},
	{name: "plain: one wide object", path: "/v1.0/wide/save", body: wideObject},
	{name: "form", path: "/v1.0/wide/save", contentType: "application/x-www-form-urlencoded", body: func(size int) string {
		return repeated(size, "&", same("tags="+strings.Repeat("a+b%26", 400)))
	}},
	{name: "multipart", path: "/v1.0/wide/save", contentType: "multipart/form-data; boundary=edge", body: func(size int) string {
		return repeated(size, "", same("--edge\r\nContent-Disposition: form-data; name=\"tags\"\r\n\r\n"+strings.Repeat("x", 2000)+"\r\n")) + "--edge--\r\n"
	}},
	{name: "JSON Patch", method: http.MethodPatch, path: "/v1.0/wide/save", contentType: "application/json-patch+json", body: func(size int) string {
		return "[" + repeated(size, ",", same(`{"op":"add","path":"/meta/a","value":{`+members(2000)+`}}`)) + "]"
	}},
	{name: "defaults", path: "/v1.0/wide/draft", body: func(size int) string { return "[" + repeated(size, ",", same(wideObject(2000))) + "]" }},
	{name: "defaults, past the limit", path: "/v1.0/wide/draft", status: 413, body: func(size int) string { return "[" + repeated(size, ",", same("{}")) + "]" }},
	{name: "batch", path: "/b1.0/wide/save", body: func(size int) string { return `{"batch":[` + repeated(size, ",", same(wideObject(10_000))) + "]}" }},
	{name: "chain", path: "/c1.0/wide/show/1", body: func(size int) string {
		return `{"chain":{"key":"id","order":{"wide/save":"return"}},` + wideObject(size)[1:]
	}},
	{name: "steps: 32 deep replacements", path: "/c1.0", body: deepSteps},
	{name: "gzip", path: "/v1.0/wide/save", gzipped: true, body: wideObject},
	{name: "anonymous: one key repeated", path: "/c1.0", gzipped: true, anonymous: true, status: 400, body: func(size int) string {
		return "{" + repeated(size, ",", same(`"":0`)) + "}"
	}},
	{name: "anonymous: distinct keys", path: "/c1.0", gzipped: true, anonymous: true, status: 400, body: func(size int) string { return "{" + members(size) + "}" }},
}

// sized is a request of one size, and what each round measured of it.
type sized struct {
	wayIn
	wire    string
	decoded int
	cpu     []float64 // in milliseconds
	added   float64   // the most, in MiB
}

func (w wayIn) ofSize(size int) *sized {
	body := w.body(size)
	s := &sized{wayIn: w, wire: body, decoded: len(body)}
	if w.gzipped {
		s.wire = gzipOf(body)
	}
	return s
}

func (s *sized) timesBody() float64 { return s.added * (1 << 20) / float64(s.decoded) }

func (s *sized) medianCPU() float64 { return median(slices.Sorted(slices.Values(s.cpu))) }

func (s *sized) send(ctx context.Context, t trial) error {
	request, err := http.NewRequestWithContext(ctx, cmp.Or(s.method, http.MethodPost), "http://"+t.listen+s.path, strings.NewReader(s.wire))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", cmp.Or(s.contentType, "application/json"))
	if s.gzipped {
		request.Header.Set("Content-Encoding", "gzip")
	}
	if !s.anonymous {
		request.Header.Set("Authorization", t.authorization())
	}
	response, err := t.client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	if response.StatusCode != cmp.Or(s.status, http.StatusOK) {
		return fmt.Errorf("%s was answered %s: %.300s", s.name, response.Status, reply)
	}
	return err
}

// measure takes the memory from the first request to a fresh gateway, and the time from 40 MB of them.
func (s *sized) measure(ctx context.Context, t trial) error {
	if _, err := t.send(ctx, http.MethodGet, "/v1.0/wide/show", "", nil); err != nil {
		return err
	}
	before, beforeErr := t.memory("VmRSS")
	sendErr := s.send(ctx, t)
	peak, peakErr := t.memory("VmHWM")
	s.added = max(s.added, peak-before)

	began, err := t.exactCPU()
	err = errors.Join(err, beforeErr, sendErr, peakErr)
	times := max(40_000_000/s.decoded, 4)
	for i := 0; i < times && err == nil; i++ {
		err = s.send(ctx, t)
	}
	ended, endedErr := t.exactCPU()
	s.cpu = append(s.cpu, (ended-began).Seconds()*1000/float64(times))
	return errors.Join(err, endedErr)
}

// growth fails unless every way in costs time and memory in line with its size.
func (l *lab) growth(ctx context.Context) error {
	backend := func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		_, _ = io.WriteString(w, `{"id":1}`)
	}
	var over []error
	fmt.Println("\n| Way in | CPU ms, 1 MB | 10 MB | Times | Added MiB, 1 MB | 10 MB | Times the body |\n|---|---|---|---|---|---|---|")
	for _, way := range waysIn {
		small, large := way.ofSize(1_000_000), way.ofSize(10_000_000)
		for range l.rounds {
			for _, s := range []*sized{small, large} {
				if err := l.withTrial(ctx, iogate{moreRules: "growth.jsonc"}, backend, func(t trial) error { return s.measure(ctx, t) }); err != nil {
					return err
				}
			}
		}
		times, memory := large.medianCPU()/small.medianCPU(), max(small.timesBody(), large.timesBody())
		fmt.Printf("| %s | %.1f | %.0f | %.1f | %.1f | %.0f | %.1f |\n",
			way.name, small.medianCPU(), large.medianCPU(), times, small.added, large.added, memory)
		if times > mostTimes || memory >= mostMemory {
			over = append(over, fmt.Errorf("%s is past %d times the time, or %d times the body", way.name, mostTimes, mostMemory))
		}
	}
	return errors.Join(over...)
}
