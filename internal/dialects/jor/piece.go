package jor

import (
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/envelope"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/replyoptions"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
)

// piece is the part of a record that a caller asks for.
type piece struct {
	members       map[string]bool // RELATIONS, or nil if the caller gave none
	relationships []*relationship
}

// relationship is one name in a piece's RELATIONSHIPS.
type relationship struct {
	name string
	// expanded says that the name is a relation of the rule file, which the gateway expands. Otherwise the
	// name is that of a stored relationship: one that an instance lists in its member "relationships".
	expanded bool
	// piece is the sum of the PARTNER_ENTITY_PIECES, and entities holds the ENTITY_ID of each, or "" for a piece that names none.
	piece    *piece
	entities map[string]bool
}

func (r *relationship) wantsPieceOf(entity string) bool { return r.entities[""] || r.entities[entity] }

var errTooManyRelationships = problem.TooMany.New("the piece has more than %d RELATIONSHIPS", option.MaxPaths)

func servePiece(x *edge.Exchange, u route.URL) error {
	var members, relationships rawjson.Value
	entity, err := readBody(x, "the piece", envelope.Readers{"RELATIONS": envelope.List(&members), "RELATIONSHIPS": envelope.List(&relationships)})
	if err != nil {
		return err
	}
	wanted, err := newPiece(members, relationships)
	if err != nil {
		return err
	}
	c := cutter{actions: actionsOf(x.Pipeline(), u), inbound: &x.Inbound}
	var match route.Match
	if entity == "" {
		match, err = c.actions.at(readInstance)
	} else {
		match, err = c.actions.reader(entity)
	}
	if err != nil {
		return err
	}
	id, _ := url.PathUnescape(strings.TrimPrefix(u.Path(), piecePath)) // The path is canonical.
	return read(x, match, inputFor(match.Target, id), wanted.options, func(prepared replyoptions.Query, reply *proxy.Reply) ([]byte, error) {
		record, err := prepared.Record(x.Context(), reply)
		if err != nil {
			return nil, err
		}
		if record, err = c.cut(x.Context(), wanted, record); err == nil {
			prepared.Sends(replyoptions.Kept{Source: reply.Body, Edited: record})
		}
		return record, err
	})
}

// newPiece reads the RELATIONS and the RELATIONSHIPS of a piece. Either may be nil.
func newPiece(members, relationships rawjson.Value) (*piece, error) {
	p := &piece{}
	if err := p.add(members, relationships, 1); err != nil {
		return nil, err
	}
	if p.countRelationships() > option.MaxPaths {
		return nil, errTooManyRelationships
	}
	return p, nil
}

// add adds the RELATIONS and the RELATIONSHIPS of one level. The top level is 1.
func (p *piece) add(members, relationships rawjson.Value, level int) error {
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
		switch {
		case name == "":
			return problem.MissingField.New("each entry of RELATIONSHIPS needs RELATIONSHIP_ID").About("RELATIONSHIP_ID")
		case level > maxPartnerLevels:
			return problem.TooMany.New("RELATIONSHIPS goes more than %d levels deep", maxPartnerLevels).About("RELATIONSHIPS")
		case p.relationship(name) == nil:
			p.relationships = append(p.relationships, &relationship{name: name, piece: &piece{}, entities: map[string]bool{}})
		}
		if len(p.relationships) > option.MaxPaths {
			return errTooManyRelationships
		}
		if err := p.relationship(name).addPieces(pieces, level+1); err != nil {
			return err
		}
	}
	return nil
}

// addPieces reads PARTNER_ENTITY_PIECES: one piece, or a list with an {ENTITY_ID, piece} for each entity.
func (r *relationship) addPieces(pieces rawjson.Value, level int) error {
	for given := range pieces.Records() {
		if given.Kind() == rawjson.Array {
			continue // The list is empty.
		}
		var entity string
		if inner := given.Get("piece"); inner != nil {
			if name := given.Get("ENTITY_ID"); name.Kind() == rawjson.String {
				entity = string(name.Text())
			}
			given = inner
		}
		r.entities[entity] = true
		var members, relationships rawjson.Value
		readers := envelope.Readers{"ENTITY_ID": envelope.Word(new(string)), "RELATIONS": envelope.List(&members), "RELATIONSHIPS": envelope.List(&relationships)}
		if err := envelope.ReadObject(given, "PARTNER_ENTITY_PIECES", readers); err != nil {
			return err
		}
		if err := r.piece.add(members, relationships, level); err != nil {
			return err
		}
	}
	return nil
}

func (p *piece) relationship(name string) *relationship {
	return p.first(func(r *relationship) bool { return r.name == name })
}

// firstStored returns the first relationship that the gateway does not expand, or nil.
func (p *piece) firstStored() *relationship {
	return p.first(func(r *relationship) bool { return !r.expanded })
}

func (p *piece) first(fits func(*relationship) bool) *relationship {
	if i := slices.IndexFunc(p.relationships, fits); i >= 0 {
		return p.relationships[i]
	}
	return nil
}

// countRelationships counts the relationships of every level.
func (p *piece) countRelationships() (count int) {
	for _, r := range p.relationships {
		count += 1 + r.piece.countRelationships()
	}
	return count
}

// options decides which relationships the gateway expands, and returns the options that expand those. If the caller
// cannot get an instance from the action, none can be stored, so an unknown name is refused before the backend is called.
func (p *piece) options(admitted proxy.Admitted) (option.Options, error) {
	options, mayBeInstance := option.New(), admitted.Policy().MayShowValue(iostate.Path{{Name: guidField}})
	for _, r := range p.relationships {
		if !mayBeInstance || replyoptions.HasRelation(admitted, r.name) {
			options.Expand = r.expand(options.Expand, nil)
		}
	}
	return options, nil
}

// expand marks the relationship and all that are nested in it as expanded, and appends their paths. parent is the path of the enclosing relationship.
func (r *relationship) expand(paths []filter.Path, parent filter.Path) []filter.Path {
	r.expanded = true
	path := append(slices.Clip(parent), filter.Step{Name: r.name})
	paths = append(paths, path)
	for _, nested := range r.piece.relationships {
		paths = nested.expand(paths, path)
	}
	return paths
}
