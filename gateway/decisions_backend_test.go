package gateway_test

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/fasthttp/websocket"
)

// This file has the backend of TestTheDecisionLogSaysWhatEachCallerGot. Each value that it serves spells its own controller, record
// and field, and ends in four characters of its own. So the test recognizes a value wherever it turns up, even behind the mask last4.

// tracedKeys has the fields that name the records of each controller. A memo has no key, so the request's id names it.
var tracedKeys = map[string][]string{"person": {"id"}, "dept": {"code"}, "line": {"cart", "pos"}, "memo": nil}

var tracedControllers = []string{"person", "dept", "line", "memo"}

// tracedRecordCount is enough records for a list to be several KiB, which the log's fast path for similar records needs.
const tracedRecordCount = 14

type tracedRecord struct {
	controller, key string // key is empty for the envelope of a list
	body            map[string]any
	values          []*tracedValue
	// untraced holds the fields whose values the test cannot recognize: nulls, empty lists, and those that conditions test.
	untraced []string
}

type tracedValue struct {
	record      *tracedRecord
	field, text string
	refersTo    int // for a foreign key, the index of the record that it names
}

// tracedWrite is a write, or a socket's message, as the backend got it.
type tracedWrite struct {
	controller, key string
	values          map[string]string // by field
}

type tracedBackend struct {
	records   map[string][]*tracedRecord
	envelopes map[string]*tracedRecord
	values    []*tracedValue // a value's last four characters are its index here

	mu     sync.Mutex
	served map[string][]*tracedRecord // by request id and "controller/action"
	writes map[string][]tracedWrite   // by request id
}

func newTracedBackend(random *rand.Rand) *tracedBackend {
	b := &tracedBackend{
		records: map[string][]*tracedRecord{}, envelopes: map[string]*tracedRecord{},
		served: map[string][]*tracedRecord{}, writes: map[string][]tracedWrite{},
	}
	for _, controller := range tracedControllers {
		for i := range tracedRecordCount {
			b.records[controller] = append(b.records[controller], b.newRecord(random, controller, i))
		}
		envelope := &tracedRecord{controller: controller}
		envelope.body = map[string]any{"note": b.newValue(envelope, 0, "meta.note").text, "cursor": b.newValue(envelope, 0, "meta.cursor").text}
		b.envelopes[controller] = envelope
	}
	return b
}

func (b *tracedBackend) newValue(record *tracedRecord, index int, field string) *tracedValue {
	value := &tracedValue{record: record, field: field, text: fmt.Sprintf("~~~%s~%d~%s~%04d", record.controller, index, field, len(b.values))}
	b.values, record.values = append(b.values, value), append(record.values, value)
	return value
}

// newRecord makes most records alike, and some with a null, an absent field or a list of another length.
func (b *tracedBackend) newRecord(random *rand.Rand, controller string, index int) *tracedRecord {
	r := &tracedRecord{controller: controller, untraced: []string{"owner", "team"}}
	text := func(field string) string { return b.newValue(r, index, field).text }
	reference := func(field string) string {
		value := b.newValue(r, index, field)
		value.refersTo = random.IntN(tracedRecordCount / 2)
		return value.text
	}
	r.body = map[string]any{"name": text("name"), "owner": []string{"ann", "ann", "bob"}[random.IntN(3)], "team": []string{"red", "blue"}[random.IntN(2)]}
	var key []string
	for _, field := range tracedKeys[controller] {
		key = append(key, text(field))
		r.body[field] = key[len(key)-1]
	}
	if r.key = strings.Join(key, ","); key == nil {
		r.key = fmt.Sprint("memo", index)
	}
	set := func(field string, value func(field string) any) {
		switch random.IntN(50) {
		case 0:
		case 1, 2:
			r.body[field], r.untraced = nil, append(r.untraced, field)
		default:
			r.body[field] = value(field)
		}
	}
	for _, field := range []string{"email", "phone", "salary", "photo_fname__"} {
		set(field, func(field string) any { return text(field) })
	}
	set("photo", func(field string) any { return base64.StdEncoding.EncodeToString([]byte(text(field))) })
	set("deptId", func(field string) any { return reference(field) })
	set("bossId", func(field string) any { return reference(field) })
	set("lineIds", func(field string) any { return []string{reference(field), reference(field)} })
	set("address", func(string) any {
		return map[string]any{"city": text("address.city"), "street": text("address.street")}
	})
	set("items", func(string) any {
		items := []any{}
		for range []int{0, 1, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2}[random.IntN(12)] {
			items = append(items, map[string]any{"sku": text("items.sku"), "cost": text("items.cost"), "open": random.IntN(6) > 0})
		}
		if len(items) == 0 {
			r.untraced = append(r.untraced, "items")
		} else {
			r.untraced = append(r.untraced, "items.open")
		}
		return items
	})
	return r
}

// tracedPattern matches a value that is plain, masked with last4, or in base64.
var tracedPattern = regexp.MustCompile(`~~~[\w.~]+~\d{4}|\*{4}\d{4}|fn5\+[\w+/]+=*`)

// sighting is a value that a caller has received.
type sighting struct {
	*tracedValue
	masked bool
}

// scan returns the values that a text has.
func (b *tracedBackend) scan(text string) (seen []sighting) {
	for _, match := range tracedPattern.FindAllString(text, -1) {
		if decoded, err := base64.StdEncoding.DecodeString(match); err == nil {
			match = string(decoded)
		}
		index, _ := strconv.Atoi(match[len(match)-4:])
		seen = append(seen, sighting{b.values[index], match[0] == '*'})
	}
	return seen
}

// find returns the record that a key or a foreign key names, or nil.
func (b *tracedBackend) find(controller, id string) *tracedRecord {
	records := b.records[controller]
	if i := slices.IndexFunc(records, func(r *tracedRecord) bool { return r.key == id }); i >= 0 {
		return records[i]
	}
	if seen := b.scan(id); len(seen) == 1 && !seen[0].masked {
		return records[seen[0].refersTo]
	}
	return nil
}

func (b *tracedBackend) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	parts := append(strings.SplitN(r.URL.Path[1:], "/", 3), r.URL.Query().Get("id"))
	controller, action, id, requestID := parts[0], parts[1], parts[2], r.Header.Get("X-Request-Id")
	serve := func(records ...*tracedRecord) (texts []string) {
		b.mu.Lock()
		defer b.mu.Unlock()
		for _, record := range records {
			at := requestID + " " + controller + "/" + action
			b.served[at], texts = append(b.served[at], record), append(texts, canonicalJSON(record.body))
		}
		return texts
	}
	all, record := b.records[controller], b.find(controller, id)
	body, _ := io.ReadAll(r.Body)
	isFailing := strings.Contains(string(body), `"fail"`)
	if action == "create" && !isFailing {
		record = all[len(body)%len(all)]
	}
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		b.noteWrite(r, controller, record, id, body)
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("ETag", `"1"`)
	switch {
	case action == "list" || action == "paged" || action == "cachedList":
		fmt.Fprintf(w, "[%s]", strings.Join(serve(all...), ","))
	case action == "some":
		fmt.Fprintf(w, "[\n %s\n]", strings.Join(serve(all[:3]...), " ,\n "))
	case action == "wrapped":
		fmt.Fprintf(w, `{"meta":%s,"rows":[%s]}`, canonicalJSON(b.envelopes[controller].body), strings.Join(serve(all...), ","))
	case action == "events":
		w.Header().Set("Content-Type", "text/event-stream")
		fmt.Fprintf(w, "data: %s\n\ndata: [%s]\n\n", strings.Join(serve(all[:5]...), "\n\ndata: "), strings.Join(serve(all[5:]...), ","))
	case action == "lines":
		w.Header().Set("Content-Type", "application/x-ndjson")
		fmt.Fprintln(w, strings.Join(serve(all...), "\n"))
	case action == "live":
		b.serveSocket(w, r, controller, append(serve(all[:5]...), "["+strings.Join(serve(all[5:]...), ",")+"]"))
	case record == nil:
		w.WriteHeader(http.StatusNotFound)
		fmt.Fprint(w, `{"message":"no"}`)
	case action == "remove":
		w.WriteHeader(http.StatusNoContent)
	case isFailing || action == "broken":
		w.WriteHeader(http.StatusConflict) // this error quotes the record
		fmt.Fprint(w, serve(record)[0])
	default:
		fmt.Fprint(w, serve(record)[0])
	}
}

// serveSocket reads messages up to the one whose name is "last". It then sends its own messages, and closes the socket.
func (b *tracedBackend) serveSocket(w http.ResponseWriter, r *http.Request, controller string, messages []string) {
	conn, err := (&websocket.Upgrader{}).Upgrade(w, r, nil)
	if err != nil {
		return
	}
	defer conn.Close()
	for message := []byte{}; !strings.Contains(string(message), `"last"`); {
		if _, message, err = conn.ReadMessage(); err != nil {
			return
		}
		b.noteWrite(r, controller, nil, "", message)
	}
	for _, message := range messages {
		conn.WriteMessage(websocket.TextMessage, []byte(message))
	}
	conn.WriteMessage(websocket.CloseMessage, websocket.FormatCloseMessage(websocket.CloseNormalClosure, ""))
	conn.ReadMessage()
}

// noteWrite records a write. record is nil unless the URL names one, or the write creates one.
func (b *tracedBackend) noteWrite(r *http.Request, controller string, record *tracedRecord, idInURL string, body []byte) {
	write := tracedWrite{controller: controller, values: map[string]string{}}
	var flatten func(path string, value any)
	flatten = func(path string, value any) {
		members, _ := value.(map[string]any)
		elements, _ := value.([]any)
		for name, member := range members {
			flatten(strings.TrimPrefix(path+"."+name, "."), member)
		}
		for _, element := range elements {
			flatten(path, element)
		}
		if len(members)+len(elements) == 0 && path != "" {
			write.values[path] = fmt.Sprint(value)
		}
	}
	var decoded any
	json.Unmarshal(body, &decoded)
	flatten("", decoded)
	if write.key = cmp.Or(idInURL, write.values["id"]); record != nil {
		write.key = record.key
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	requestID := r.Header.Get("X-Request-Id")
	b.writes[requestID] = append(b.writes[requestID], write)
}
