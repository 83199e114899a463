// Package shape gives a reply the form that its caller asks for: options,
// pages and expansions. It runs after the filter, so a hidden field is to it an
// absent one, and it moves values without respelling them.
package shape

import (
	"crypto/sha256"
	"encoding/base64"
	"net/http"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/problem"
)

// shaper is one plain call whose request or reply needs more than the checked call.
type shaper struct {
	*call.Pipeline
	option.Options
	call       *call.Call
	path       string   // as the caller wrote it, for links
	otherPairs []string // the query without page and size, for links
	expansions []*expansion
	unsure     []filter.Path // see checkVisible
}

// Do is Pipeline.Do for a plain call, with shaping if the call or its action asks for any.
func Do(p *call.Pipeline, c *call.Call, path string) error {
	if !hasOptions(c) {
		return p.Do(c)
	}
	s := &shaper{Pipeline: p, Options: option.New(), call: c, path: path}
	if err := p.Admit(c); err != nil {
		return err
	}
	if err := p.Limit(c, 1); err != nil {
		return err
	}
	if err := s.prepare(); err != nil {
		return err
	}
	if err := p.Check(c); err != nil {
		return err
	}
	if err := p.Send(c); err != nil || c.Out.StatusCode()/100 != 2 {
		return err
	}
	if c.Reshaped && len(c.Out.Body()) > 0 {
		if err := s.reshape(); err != nil && c.Writes() {
			s.salvage(err)
			return nil
		} else if err != nil {
			return err
		}
	}
	s.offerAsFile()
	return nil
}

// salvage answers a write that has happened though its options failed: without the expansions, or else without any option.
func (s *shaper) salvage(cause error) {
	s.MarkIncomplete(s.call, cause)
	if s.expansions != nil {
		s.expansions = nil
		_ = s.reshape() // a failure leaves the filtered reply as it is
	}
}

// prepare refuses all that it can before the backend is called.
func (s *shaper) prepare() (err error) {
	if err := s.readRequest(); err != nil {
		return err
	}
	if s.Download && s.Projection == nil {
		return invalid("download-resource", "needs a projection that names the field to send")
	}
	paging := s.call.Action.Rule.Paging
	if s.call.Reshaped = s.Reshapes() || paging != nil; paging != nil {
		if err := s.preparePage(paging); err != nil {
			return err
		}
	}
	s.expansions, err = s.planExpansions(s.call, s.Expand, nil, 1)
	return err
}

func invalid(name, reason string) error {
	name = problem.Clip(name)
	return problem.InvalidValue.New("%s %s", name, reason).About(name)
}

func tooLarge(limit configs.Size) error {
	return problem.TooMany.New("with these options the reply would be over %v (limits.responseBody)", limit)
}

func (s *shaper) reshape() (err error) {
	out := s.call.Out
	body := rawjson.Value(out.Body())
	switch {
	case s.call.Action.Rule.Paging != nil:
		body, err = s.page(body)
	case s.Download:
		body, err = s.download(body)
	default:
		body, err = s.apply(body)
	}
	if err == nil && s.Prettiness != option.None && !s.Download {
		body, err = indent(body, s.Prettiness, s.Config.Limits.ResponseBody)
	}
	if err != nil {
		return err
	}
	out.SetBodyRaw(body)

	// The backend's validators are those of another body.
	out.Header.Del("Last-Modified")
	if len(out.Header.Peek("ETag")) > 0 && out.StatusCode() == http.StatusOK {
		sum := sha256.Sum256(body)
		out.Header.Set("ETag", `"`+base64.RawURLEncoding.EncodeToString(sum[:15])+`"`)
		s.call.Revalidate()
	}
	return nil
}

// apply runs the options that work on values, in their fixed order.
func (s *shaper) apply(value rawjson.Value) (rawjson.Value, error) {
	value, err := s.selectFields(value)
	if err == nil && s.Projection != nil {
		value, err = project(nil, value, s.Projection)
	}
	if err != nil || s.Depth == option.Unset && !s.DropEmpty && !s.SortMembers {
		return value, err
	}
	return s.tidy(nil, value, 0), nil
}

func (s *shaper) selectFields(value rawjson.Value) (rawjson.Value, error) {
	if s.expansions != nil {
		expanded, err := (&expander{shaper: s, fetched: map[string]rawjson.Value{}}).expand([]rawjson.Value{value}, s.expansions)
		if err != nil {
			return nil, err
		}
		value = expanded[0]
	}
	if s.Fields != nil {
		// It fails only on a bare scalar, which has no fields to choose from.
		if kept, err := filter.Grant(s.Fields...).Append(nil, value, (maxLevels+1)*(s.Config.Limits.Depth+1)); err == nil {
			value = kept
		}
	}
	if s.Exclude != nil {
		value = exclude(nil, value, filter.Grant(s.Exclude...))
	}
	return value, nil
}
