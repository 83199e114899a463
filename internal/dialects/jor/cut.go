package jor

import (
	"cmp"
	"context"
	"net/http"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// A record with an INSTANCE_GUID is an instance in the framework's own format. It has a member for each relation (a table),
// and lists its relationships to other instances, which are called partners:
//
//	{"INSTANCE_GUID": "A", "ENTITY_ID": "person", "person": [{…}], "r_email": [{…}], "relationships": [
//		{"RELATIONSHIP_ID": "rs_marriage", "values": [{"PARTNER_INSTANCES": [{"ENTITY_ID": "person", "INSTANCE_GUID": "B"}]}]}]}
const guidField = "INSTANCE_GUID"

const (
	// maxPartnerCalls is how many partners one request may read.
	maxPartnerCalls = 200
	// maxPartnerLevels is how deeply a piece may nest the pieces of partners.
	maxPartnerLevels = 3
)

// cutter cuts the pieces of one request out of filtered records. It reads the partners that the pieces ask for.
type cutter struct {
	actions actions
	inbound *proxy.Inbound

	series   proxy.Series
	partners map[[2]string]rawjson.Value // the filtered partners that were read, by entity and GUID; null if absent or out of reach
	size     int                         // the bytes of partners that were cut, counting a partner each time that it is used
	err      error                       // the first failure, after which no partner is read
}

// cut returns the piece of a record, or of each record in a list.
func (c *cutter) cut(ctx context.Context, p *piece, record rawjson.Value) (rawjson.Value, error) {
	out := c.appendPiece(ctx, nil, p, record)
	return out, c.err
}

func (c *cutter) appendPiece(ctx context.Context, dst []byte, p *piece, value rawjson.Value) []byte {
	return jsonedit.AppendObjects(dst, value, func(dst []byte, record rawjson.Value) []byte {
		return jsonedit.Close(c.appendMembers(ctx, append(dst, '{'), p, record, true), '}')
	})
}

// appendMembers appends the members of a record's piece, each followed by a comma.
// withIdentity says whether an instance keeps its INSTANCE_GUID and ENTITY_ID.
func (c *cutter) appendMembers(ctx context.Context, dst []byte, p *piece, record rawjson.Value, withIdentity bool) []byte {
	isInstance, entity := record.Get(guidField) != nil, record.Get("ENTITY_ID")
	stored := p.firstStored()
	if stored != nil && !isInstance {
		c.err = cmp.Or[error](c.err, problem.InvalidValue.New("RELATIONSHIPS names %q, which is not a relation", problem.Clip(stored.name)).About("RELATIONSHIPS"))
	}
	keeps := func(name string) bool { return p.members == nil || p.members[name] }
	if p.members == nil && isInstance && entity.Kind() == rawjson.String {
		// Without RELATIONS, the framework gives only the relation that is named after the entity.
		own := string(entity.Text())
		keeps = func(name string) bool { return name == own }
	}
	for key, member := range record.Members() {
		name := string(key.Text())
		switch asked := p.relationship(name); {
		case asked != nil && asked.expanded:
			dst = append(c.appendPiece(ctx, jsonedit.AppendMember(dst, key, nil), asked.piece, member), ',')
		case isInstance && name == "relationships":
			if stored != nil {
				dst = append(c.appendRelationships(ctx, jsonedit.AppendMember(dst, key, nil), p, member), ',')
			}
		case isInstance && (name == guidField || name == "ENTITY_ID"):
			if withIdentity {
				dst = append(jsonedit.AppendMember(dst, key, member), ',')
			}
		case keeps(name):
			dst = append(jsonedit.AppendMember(dst, key, member), ',')
		}
	}
	return dst
}

// appendRelationships appends the entries of an instance's relationships that the piece asks for, in the order in which it names them.
func (c *cutter) appendRelationships(ctx context.Context, dst []byte, p *piece, list rawjson.Value) []byte {
	byName := map[string][]rawjson.Value{}
	for entry := range list.Elements() {
		if name := entry.Get("RELATIONSHIP_ID"); name.Kind() == rawjson.String {
			byName[string(name.Text())] = append(byName[string(name.Text())], entry)
		}
	}
	dst = append(dst, '[')
	for _, asked := range p.relationships {
		for _, entry := range byName[asked.name] {
			dst = append(appendRewritten(dst, entry, []string{"values", "PARTNER_INSTANCES"}, func(dst []byte, partner rawjson.Value) []byte {
				return c.appendPartner(ctx, dst, asked, partner)
			}), ',')
		}
	}
	return jsonedit.Close(dst, ']')
}

// appendRewritten appends a copy of a value, with each object at the path replaced by what write appends. Arrays add no step to the path.
func appendRewritten(dst []byte, value rawjson.Value, path []string, write func([]byte, rawjson.Value) []byte) []byte {
	if len(path) == 0 {
		return jsonedit.AppendObjects(dst, value, write)
	}
	return jsonedit.AppendObjects(dst, value, func(dst []byte, object rawjson.Value) []byte {
		dst = append(dst, '{')
		for key, member := range object.Members() {
			if string(key.Text()) == path[0] {
				dst = append(appendRewritten(jsonedit.AppendMember(dst, key, nil), member, path[1:], write), ',')
			} else {
				dst = append(jsonedit.AppendMember(dst, key, member), ',')
			}
		}
		return jsonedit.Close(dst, '}')
	})
}

// appendPartner appends an entry of PARTNER_INSTANCES, with the members of that partner's piece if the caller asked for one.
func (c *cutter) appendPartner(ctx context.Context, dst []byte, asked *relationship, entry rawjson.Value) []byte {
	entity, guid := entry.Get("ENTITY_ID"), entry.Get(guidField)
	if c.err != nil || entity.Kind() != rawjson.String || guid.Kind() != rawjson.String || !asked.wantsPieceOf(string(entity.Text())) {
		return append(dst, entry...)
	}
	var partner rawjson.Value
	if partner, c.err = c.partner(ctx, string(entity.Text()), string(guid.Text())); partner.Kind() != rawjson.Object {
		return append(dst, entry...)
	}
	dst = append(append(dst, entry[:len(entry)-1]...), ',') // This reopens the entry, which has other members.
	return jsonedit.Close(c.appendMembers(ctx, dst, asked.piece, partner, false), '}')
}

// partner returns a partner as the caller may see it. Each distinct partner is read once.
func (c *cutter) partner(ctx context.Context, entity, guid string) (record rawjson.Value, err error) {
	key := [2]string{entity, guid}
	if record = c.partners[key]; record == nil {
		if len(c.partners) == maxPartnerCalls {
			return nil, problem.TooMany.New("PARTNER_ENTITY_PIECES would take more than %d calls", maxPartnerCalls).About("PARTNER_ENTITY_PIECES")
		}
		if record, err = c.read(ctx, entity, guid); err != nil {
			return nil, err
		}
		if c.partners == nil {
			c.partners = map[[2]string]rawjson.Value{}
		}
		c.partners[key] = record
	}
	c.size += len(record)
	if limit := c.actions.pipeline.Config.Limits.ResponseBody; c.size > int(limit) {
		return nil, problem.TooMany.New("the partners would be over %v (limits.responseBody)", limit)
	}
	return record, nil
}

// read reads a partner with a call that is checked and counted as an expansion's is. It returns null for a 404,
// and for a GUID that a mask has put asterisks in.
func (c *cutter) read(ctx context.Context, entity, guid string) (rawjson.Value, error) {
	if !route.IsSegment(guid) || filter.IsRedacted([]byte(guid)) {
		return jsonedit.Null, nil
	}
	match, err := c.actions.at(readInstance)
	if err != nil {
		match, err = c.actions.reader(entity)
	}
	if err != nil {
		return nil, err
	}
	admitted, err := c.actions.pipeline.Admit(c.inbound, engine.Request{Target: match.Target, Kind: rules.Chain, Via: engine.ViaExpand, Method: readMethod(match.Target)})
	if err != nil {
		return nil, err
	}
	draft, err := admitted.Draft(inputFor(match.Target, guid))
	if err != nil {
		return nil, err
	}
	calls, err := proxy.CountAll(draft)
	if err != nil {
		return nil, err
	}
	result, err := c.series.Send(ctx, calls[0])
	if err = cmp.Or(err, result.Failure()); err != nil && problem.From(err).Status == http.StatusNotFound {
		return jsonedit.Null, nil
	}
	return result.Body, err
}
