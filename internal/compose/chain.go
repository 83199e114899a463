package compose

import (
	"context"
	"net/http"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/envelope"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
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
	keys    []filter.Path // for each call but the first, its id in the reply before it
}

// Chain calls the action of the request's URL, then each link with a field of the reply before it as its id.
func Chain(ctx context.Context, p *proxy.Pipeline, outer Request) (Reply, error) {
	r := newRun(p, outer)
	first, err := r.admitChained(outer.URL.Target, "")
	if err != nil {
		return Reply{}, r.failAt(0, err)
	}
	r.calls = []*inner{{admitted: first, input: engine.Input{Request: r.urlFields()}}}
	ch, err := r.readChain()
	if err == nil {
		err = r.checkHeaders()
	}
	if err != nil {
		return Reply{}, err
	}
	for i, c := range r.calls {
		if err := r.checkAhead(i, &c.input); err != nil {
			return Reply{}, r.refuseAt(i, err)
		}
	}
	if err := r.countEach(); err != nil {
		return Reply{}, err
	}
	ctx = r.lifetime(ctx)
	for i, c := range r.calls {
		if i > 0 {
			if err := c.follow(jsonedit.Get(r.calls[i-1].result.Body, ch.keys[i-1])); err != nil {
				return Reply{}, r.failAt(i, err)
			}
		}
		if err := r.judge(i, r.send(ctx, i)); err != nil {
			return Reply{}, err
		}
		r.completed = append(r.completed, []byte(c.result.Body))
	}
	return r.reply(ch.combine), nil
}

// follow gives a link its id. The rules could say ahead that a key is hidden,
// but then the answer would tell it from an absent one.
func (c *inner) follow(key rawjson.Value) (err error) {
	if !key.Kind().Scalar() || len(key.Text()) == 0 {
		return problem.ChainKeyMissing.New("the reply before this link has no single value to use as its id")
	}
	c.input.ID = string(key.Text())
	if err := checkID(c.input.ID); err != nil {
		return err
	}
	c.checked, err = c.counted.Check(&c.input)
	return err
}

func (r *run) readChain() (ch chain, err error) {
	body, err := r.readEnvelope(`{"chain": {"key": "deptId", "order": {"dept/show": "return"}}}`)
	if err != nil {
		return ch, err
	}
	ch.combine = r.outer.Combine
	var key string
	var order rawjson.Value
	kind := envelope.Word(&ch.kind, prechain, postchain, blankchain)
	err = envelope.ReadObject(body.Get("chain"), "chain", envelope.Readers{
		"key": envelope.Word(&key), "initdata": envelope.Word(&key), "type": kind, "chaintype": kind, "combine": envelope.Flag(&ch.combine), "order": envelope.Object(&order),
	})
	if err != nil {
		return ch, err
	}
	if ch.keys, err = r.readLinks(key, order); err != nil {
		return ch, err
	}
	writer, err := r.findWriter(ch.kind)
	if err != nil {
		return ch, err
	}
	r.calls[writer].input.Fields = jsonedit.Without(body, "chain")
	return ch, nil
}

// readLinks admits each link, and returns their keys.
func (r *run) readLinks(key string, order rawjson.Value) (keys []filter.Path, _ error) {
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
	if most := r.limits.Chain; count > most {
		return nil, problem.TooMany.New("the chain has more than %d links (limits.chain)", most)
	}
	for name, next := range order.Members() {
		i := len(r.calls)
		path, err := filter.ParsePath(key)
		if err != nil || key == endOfChain && i > 1 || next.Kind() != rawjson.String {
			return nil, r.failAt(i, problem.InvalidValue.New(`each link of order must name a field, and only the last may say %q`, endOfChain).About("order"))
		}
		if err := r.addLink(string(name.Text())); err != nil {
			return nil, r.failAt(i, err)
		}
		keys, key = append(keys, path), string(next.Text())
	}
	return keys, nil
}

func (r *run) addLink(name string) error {
	match, err := r.resolve(name)
	if err != nil {
		return err
	}
	if match.ID != "" {
		return problem.InvalidValue.New("a link takes its id from the reply before it, so it cannot name one").About("order")
	}
	admitted, err := r.admitChained(match.Target, "")
	r.calls = append(r.calls, &inner{admitted: admitted, input: engine.Input{Request: input.Request{ID: standIn}}, pending: []string{"id"}})
	return err
}

// findWriter returns the link that takes the body's fields, and gives it the request's method if that is its own.
func (r *run) findWriter(declared string) (int, error) {
	writer, kind := 0, blankchain
	for i, c := range r.calls {
		switch {
		case !c.writes():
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
	var err error
	switch own := c.admitted.Request().Method; {
	case method == http.MethodGet:
	case c.writes() && method != http.MethodHead && c.target().Action.Answers(method):
		c.admitted, err = r.admitChained(c.target(), method)
	case method != http.MethodPost:
		allow := "GET, POST"
		if c.writes() && own != http.MethodPost {
			allow += ", " + own
		}
		return 0, problem.WrongMethod(method, allow)
	}
	return writer, err
}
