package jor

import (
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/envelope"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/replyoptions"
	"github.com/iogate/iogate/internal/route"
)

// piece is the part of an instance that a caller asks for.
type piece struct {
	members  map[string]bool // nil keeps them all
	partners []partner
}

// partner is a relation to expand.
type partner struct {
	name  string
	piece *piece
}

var errTooManyPartners = problem.TooMany.New("the piece has more than %d RELATIONSHIPS", option.MaxPaths)

func servePiece(x *edge.Exchange, u route.URL) error {
	var members, relationships rawjson.Value
	entity, err := readBody(x, "the piece", envelope.Readers{"RELATIONS": envelope.List(&members), "RELATIONSHIPS": envelope.List(&relationships)})
	if err != nil {
		return err
	}
	wanted, options := &piece{}, option.New()
	if err := wanted.add(members, relationships); err != nil {
		return err
	}
	if options.Expand = wanted.paths(nil); len(options.Expand) > option.MaxPaths {
		return errTooManyPartners
	}
	name := route.Name{App: u.Name.App, Version: u.Name.Version, Controller: entity, Action: "show"}
	name.ID, _ = url.PathUnescape(strings.TrimPrefix(u.Path(), piecePath)) // it is canonical
	routes := x.Pipeline().Routes
	match, err := routes.Resolve(name)
	if controller := x.Pipeline().Rules.App(name.App).Controller(entity); err != nil && controller != nil {
		if version := controller.Version(name.Version); version != nil && version.Reader() != nil {
			name.Action = version.Reader().Name
			match, err = routes.Resolve(name)
		}
	}
	if err != nil {
		return err
	}
	fixed := func(proxy.Admitted) (option.Options, error) { return options, nil }
	return read(x, match, fixed, func(prepared replyoptions.Query, reply *proxy.Reply) ([]byte, error) {
		record, err := prepared.Record(x.Context(), reply)
		if err != nil {
			return nil, err
		}
		return wanted.cut(nil, record), nil
	})
}

// add adds the RELATIONS and the RELATIONSHIPS of one level.
func (p *piece) add(members, relationships rawjson.Value) error {
	if members != nil && p.members == nil {
		p.members = map[string]bool{}
	}
	for name := range members.Elements() {
		if name.Kind() != rawjson.String {
			return invalid("RELATIONS", "must be a list of names")
		}
		p.members[string(name.Text())] = true
	}
	for entry := range relationships.Elements() {
		var name string
		var pieces rawjson.Value
		readers := envelope.Readers{"RELATIONSHIP_ID": envelope.Word(&name), "PARTNER_ENTITY_PIECES": envelope.Any(&pieces)}
		if entry.Kind() == rawjson.String {
			name = string(entry.Text())
		} else if err := envelope.ReadObject(entry, "an entry of RELATIONSHIPS", readers); err != nil {
			return err
		}
		if name == "" {
			return problem.MissingField.New("each entry of RELATIONSHIPS needs RELATIONSHIP_ID").About("RELATIONSHIP_ID")
		}
		if p.partner(name) == nil {
			p.partners = append(p.partners, partner{name, &piece{}})
		}
		if len(p.partners) > option.MaxPaths {
			return errTooManyPartners
		}
		if err := p.partner(name).addPieces(pieces); err != nil {
			return err
		}
	}
	return nil
}

// addPieces reads PARTNER_ENTITY_PIECES: one piece, or a list with one for each entity. A relation has one entity, so those add up.
func (p *piece) addPieces(pieces rawjson.Value) error {
	for given := range pieces.Records() {
		if given.Kind() == rawjson.Array {
			continue // it is empty
		}
		if inner := given.Get("piece"); inner != nil {
			given = inner
		}
		var members, relationships rawjson.Value
		readers := envelope.Readers{"ENTITY_ID": envelope.Word(new(string)), "RELATIONS": envelope.List(&members), "RELATIONSHIPS": envelope.List(&relationships)}
		if err := envelope.ReadObject(given, "PARTNER_ENTITY_PIECES", readers); err != nil {
			return err
		}
		if err := p.add(members, relationships); err != nil {
			return err
		}
	}
	return nil
}

func (p *piece) partner(name string) *piece {
	if i := slices.IndexFunc(p.partners, func(other partner) bool { return other.name == name }); i >= 0 {
		return p.partners[i].piece
	}
	return nil
}

// paths returns what there is to expand, under a path.
func (p *piece) paths(at filter.Path) (all []filter.Path) {
	for _, partner := range p.partners {
		path := append(slices.Clip(at), filter.Step{Name: partner.name})
		all = append(append(all, path), partner.piece.paths(path)...)
	}
	return all
}

// cut appends the piece of an expanded value.
func (p *piece) cut(dst []byte, value rawjson.Value) []byte {
	return jsonedit.AppendObjects(dst, value, func(dst []byte, object rawjson.Value) []byte {
		dst = append(dst, '{')
		for key, member := range object.Members() {
			name := string(key.Text())
			if partner := p.partner(name); partner != nil {
				dst = append(partner.cut(jsonedit.AppendMember(dst, key, nil), member), ',')
			} else if p.members == nil || p.members[name] {
				dst = append(jsonedit.AppendMember(dst, key, member), ',')
			}
		}
		return jsonedit.Close(dst, '}')
	})
}
