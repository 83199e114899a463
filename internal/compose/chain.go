package compose

import (
	"net/http"

	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

// ChainMethods lists the methods that a chain's URL may take.
const ChainMethods = "GET, POST, PUT, PATCH, DELETE"

const (
	prechain   = "prechain"
	postchain  = "postchain"
	blankchain = "blankchain"
	endOfChain = "return"
)

type chain struct {
	combine bool
	kind    string
	links   []link // the first is the URL's action
}

type link struct {
	key    filter.Path // in the reply before this one
	input  input.Request
	fields rawjson.Value
}

// Chain calls the action of a resolved request, then each link with a field of the reply before it as its id.
func Chain(p *call.Pipeline, outer *call.Call) (Reply, error) {
	r := newRun(p, outer)
	defer r.release()
	first := r.add(rules.Chain)
	first.Target, first.Method = outer.Target, outer.Action.Rule.Methods[0]
	if err := p.Admit(first); err != nil {
		return Reply{}, r.failAt(0, err)
	}
	ch, err := r.readChain()
	if err != nil {
		return Reply{}, err
	}
	for i, l := range ch.links {
		c := r.calls[i]
		if i > 0 {
			c.Pending, l.input.ID = []string{"id"}, standIn
		}
		if err := p.CheckFields(c, l.input, l.fields); err != nil {
			return Reply{}, r.refuseAt(i, err)
		}
	}
	if err := r.limitEach(); err != nil {
		return Reply{}, err
	}
	for i, l := range ch.links {
		if i > 0 {
			if err := r.follow(i, l); err != nil {
				return Reply{}, r.failAt(i, err)
			}
		}
		result, err := r.send(i)
		if err != nil {
			return Reply{}, err
		}
		r.completed = append(r.completed, []byte(result.Body))
	}
	return r.reply(ch.combine), nil
}

// follow gives link i its id. The rules could say ahead that a key is hidden,
// but then the answer would tell it from an absent one.
func (r *run) follow(i int, l link) error {
	key := jsonedit.Get(rawjson.Value(r.completed[i-1]), l.key)
	if !key.Kind().Scalar() || len(key.Text()) == 0 {
		return problem.ChainKeyMissing.New("the reply before this link has no single value to use as its id")
	}
	r.calls[i].Pending, l.input.ID = nil, string(key.Text())
	if err := checkID(l.input.ID); err != nil {
		return err
	}
	return r.CheckFields(r.calls[i], l.input, l.fields)
}

func (r *run) readChain() (ch chain, err error) {
	envelope, err := r.readEnvelope(`{"chain": {"key": "deptId", "order": {"dept/show": "return"}}}`)
	if err != nil {
		return ch, err
	}
	var key string
	var order rawjson.Value
	kind := word(&ch.kind, prechain, postchain, blankchain)
	err = readObject(envelope.Get("chain"), "chain", map[string]reader{
		"key": word(&key), "initdata": word(&key), "type": kind, "chaintype": kind, "combine": flag(&ch.combine), "order": object(&order),
	})
	if err != nil {
		return ch, err
	}
	if ch.links, err = r.readLinks(key, order); err != nil {
		return ch, err
	}
	writer, err := r.findWriter(ch.kind)
	if err != nil {
		return ch, err
	}
	others := []byte{'{'}
	for name, value := range envelope.Members() {
		if string(name.Text()) != "chain" {
			others = append(append(append(append(others, name...), ':'), value...), ',')
		}
	}
	ch.links[writer].fields = jsonedit.Close(others, '}')
	return ch, nil
}

func (r *run) readLinks(key string, order rawjson.Value) ([]link, error) {
	if key == "" {
		return nil, problem.MissingField.New("chain needs key, the field of the first reply that is the next id").About("key")
	}
	count := 0
	for range order.Members() {
		count++
	}
	if count == 0 {
		return nil, problem.MissingField.New("chain needs order, with at least one link").About("order")
	}
	if most := r.Config.Limits.Chain; count > most {
		return nil, problem.TooMany.New("the chain has more than %d links (limits.chain)", most)
	}
	links := []link{{input: input.Request{ID: r.outer.Input.ID, Path: r.outer.Input.Path, Query: r.outer.Input.Query}}}
	for name, next := range order.Members() {
		i := len(links)
		path, err := filter.ParsePath(key)
		if err != nil || key == endOfChain && i > 1 || next.Kind() != rawjson.String {
			return nil, r.failAt(i, problem.InvalidValue.New(`each link of order must name a field, and only the last may say %q`, endOfChain).About("order"))
		}
		c, err := r.resolve(r.outer.App.Name, string(name.Text()))
		if err == nil && c.Input.ID != "" {
			err = problem.InvalidValue.New("a link takes its id from the reply before it, so it cannot name one").About("order")
		}
		if err == nil {
			err = r.Admit(c)
		}
		if err != nil {
			return nil, r.failAt(i, err)
		}
		links, key = append(links, link{key: path}), string(next.Text())
	}
	return links, nil
}

// findWriter returns the link that takes the body's fields, and gives it the request's method if that is its own.
func (r *run) findWriter(declared string) (int, error) {
	writer, kind := 0, blankchain
	for i, c := range r.calls {
		switch {
		case !c.Writes():
		case i == 0:
			kind = prechain
		case i == len(r.calls)-1 && kind == blankchain:
			writer, kind = i, postchain
		default:
			return 0, r.failAt(i, problem.InvalidValue.New("only one call of a chain may write, the first or the last; use steps for more").About("order"))
		}
	}
	if declared != "" && declared != kind {
		return 0, problem.InvalidValue.New("this chain is a %s, not a %s", kind, declared).About("type")
	}
	c, method := r.calls[writer], r.outer.Method
	switch {
	case method == http.MethodGet:
	case c.Writes() && method != http.MethodHead && c.Action.Answers(method):
		c.Method = method
	case method != http.MethodPost:
		allow := "GET, POST"
		if c.Writes() && c.Method != http.MethodPost {
			allow += ", " + c.Method
		}
		return 0, call.WrongMethod(method, allow)
	}
	return writer, nil
}
