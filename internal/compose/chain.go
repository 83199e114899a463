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

// ChainMethods is the Allow header for the URL of a chain, which is a request that runs several calls in sequence (see Chain).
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
	keys    []filter.Path // keys[i] is the path, in the response to call i, of the id for call i+1.
}

// Chain calls the action in the request's URL, and then each further action (a link) that the body lists. Each link
// takes its id from a field of the previous response.
func Chain(ctx context.Context, p *proxy.Pipeline, outer Request) (Reply, error) {
	r := newRun(p, outer, engine.ViaChain)
	first, err := r.admitChained(outer.URL.Target, "")
	if err != nil {
		return Reply{}, r.failAt(0, err)
	}
	r.calls = []*innerCall{{admitted: first, input: engine.Input{Request: r.urlFields()}}}
	ch, err := r.readChain()
	if err == nil {
		err = r.checkHeaders()
	}
	if err != nil {
		return Reply{}, err
	}
	for i, c := range r.calls {
		if err := r.precheck(i, &c.input); err != nil {
			return Reply{}, r.refuseAt(i, err)
		}
	}
	if err := r.countEach(); err != nil {
		return Reply{}, err
	}
	return r.conclude(http.StatusOK, ch.combine, r.sendLinks(r.callContext(ctx), ch.keys))
}

func (r *run) sendLinks(ctx context.Context, keys []filter.Path) error {
	for i, c := range r.calls {
		if i > 0 {
			if err := c.completeLink(jsonedit.Get(r.calls[i-1].result.Body, keys[i-1])); err != nil {
				return r.failAt(i, err)
			}
		}
		if err := r.checkResult(i, r.send(ctx, i)); err != nil {
			return err
		}
		r.completed = append(r.completed, r.entryOf(i))
	}
	return nil
}

// completeLink sets the id of a chained call to key, a value from the previous call's filtered response, and validates the request. If
// the field that supplies key is hidden from the caller, the chain is not refused in advance. It fails here, exactly as for an absent
// field, so the caller cannot tell whether the hidden field exists.
func (c *innerCall) completeLink(key rawjson.Value) (err error) {
	if !key.Kind().Scalar() || len(key.Text()) == 0 {
		return problem.ChainKeyMissing.New("the reply before this link has no single value to use as its id")
	}
	c.input.ID = string(key.Text())
	if err := checkID(c.input.ID); err != nil {
		return err
	}
	c.pending, err = c.counted.Check(&c.input)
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

// readLinks authorizes each call (link) in a chain's "order" object, such as {"dept/show": "return"}, and adds it to r.calls.
// For each link, keys holds the path of the field in the previous response that supplies the link's id.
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
	r.calls = append(r.calls, &innerCall{admitted: admitted, input: engine.Input{Request: input.Request{ID: placeholder}}, unknownFields: []string{"id"}})
	return err
}

// findWriter returns the index of the chained call that receives the fields of the request body. That is the call that writes, or the
// first call if all of them only read. At most one call may write, and it must be the first or the last. That call uses the client's
// HTTP method if its action accepts that method.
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
