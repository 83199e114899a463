package iostate

import (
	"strconv"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/condition"
)

const (
	defaultClaimCache = 30 * time.Second
	maxClaims         = 256 // in one file
	maxSets           = 256
	maxNotFound       = 16 << 10
)

// Claim is one entry of CLAIMS: a claim whose value the gateway reads from the backend.
type Claim struct {
	Name      Name
	Call      Name // an action of the file's stable version, or controller/action
	Arguments Arguments

	Records    Path       // where the records are in the reply
	HasRecords bool       // if false, the records are where the action's own RECORDS says
	Where      *Condition // the records that count, or nil for all
	Value      Path       // the field of each record that gives a value; nil if the records are themselves the values
	Cache      time.Duration
}

// Set is one entry of SETS. It says that a field of the request, and all that is under it, sets another field of the record.
type Set struct {
	Field  Path
	Target Path // nil for the record itself
	At     Position
}

// placedCondition is a condition with the number of the version that it stands in, or 0.
type placedCondition struct {
	*Condition
	version int
}

// qualifyConditions gives each ALLOWED_BY the controller's name, which is known only once the whole file has been read.
func (p *parser) qualifyConditions(doc *Document) {
	for _, placed := range p.conditions {
		if placed.version == doc.Stable {
			placed.version = 0
		}
		placed.Qualify(doc.Name.Text, placed.version)
	}
}

func (p *parser) arguments(n node) Arguments {
	arguments, faults := condition.ParseArguments(standardJSON(n))
	p.report(n, faults)
	return arguments
}

func (p *parser) claims(n node) (all []*Claim) {
	members := p.members(n, "CLAIMS")
	if len(members) > maxClaims {
		p.Errorf(p.at(n), "CLAIMS has %d entries; the limit is %d", len(members), maxClaims)
		return nil
	}
	for _, m := range members {
		switch name := m.key.Text; {
		case name == "sub":
			p.Errorf(m.key.At, `the claim "sub" is the caller's subject, and cannot come from the backend`)
		case name == "" || strings.Contains(name, "."):
			p.Errorf(m.key.At, "the name of a claim in CLAIMS cannot be empty, or hold a dot")
		default:
			all = append(all, p.claim(m))
		}
	}
	return all
}

func (p *parser) claim(m member) *Claim {
	claim := &Claim{Name: m.key, Call: Name{At: m.key.At}, Cache: defaultClaimCache}
	p.object(m.value, "claim "+strconv.Quote(m.key.Text), keys{
		"CALL": func(n node) {
			if claim.Call = p.name(n, "CALL"); claim.Call.Text == "" {
				p.Errorf(claim.Call.At, `CALL must name an action, as in "user/show"`)
			}
		},
		"REQUEST": func(n node) {
			if claim.Arguments = p.arguments(n); claim.Arguments.Fields() != nil {
				p.Errorf(p.at(n), `a claim has no record to take a field from; give each field a claim, as in {"id": {"claim": "sub"}}`)
			}
		},
		"RECORDS": func(n node) { claim.Records, claim.HasRecords = p.records(n), true },
		"WHERE": func(n node) {
			if claim.Where = p.condition(n); claim.Where.Parents() != nil || claim.Where.RequestFields() != nil {
				p.Errorf(p.at(n), "a claim is shared by all of a caller's calls, so its WHERE cannot have ALLOWED_BY or read the request")
			}
		},
		"VALUE": func(n node) {
			if name := p.name(n, "VALUE"); name.Text != "" || n.Value.Kind() != '"' {
				claim.Value, _ = p.namedPath(name, "VALUE")
			}
		},
		"CACHE": func(n node) {
			var err error
			if claim.Cache, err = condition.ParseCache(p.name(n, "CACHE").Text); err != nil {
				p.Errorf(p.at(n), "%v", err)
			}
		},
	}, "CALL", "VALUE")
	return claim
}

// sets reads SETS. No key is a comment here, since "_id" is a common field.
func (p *parser) sets(n node) []Set {
	all := []Set{}
	members := p.allMembers(n, "SETS")
	if len(members) > maxSets {
		p.Errorf(p.at(n), "SETS has %d entries; the limit is %d", len(members), maxSets)
		return all
	}
	for _, m := range members {
		field, ok := p.namedPath(m.key, "SETS")
		set := Set{Field: field, At: m.key.At}
		if m.value.Value.Kind() != '"' {
			p.Errorf(p.at(m.value), `SETS gives each field of the request the field of the record that it sets, or "" for the record itself`)
		} else if target := p.name(m.value, "SETS"); target.Text != "" {
			set.Target, _ = p.namedPath(target, "SETS")
		}
		if ok {
			all = append(all, set)
		}
	}
	return all
}

func (p *parser) notFound(n node) []byte {
	body := standardJSON(n)
	if len(body) > maxNotFound {
		p.Errorf(p.at(n), "NOT_FOUND has %d bytes; the limit is %d", len(body), maxNotFound)
	}
	return body
}

// checkInternal warns of the keys that have no effect beside INTERNAL, since they offer the action to callers.
func (p *parser) checkInternal(a *Action) {
	roles := a.Roles
	if a.Internal && (a.Route != nil || a.Socket || len(roles.Batch)+len(roles.Chain)+len(roles.Hook)+len(roles.MCP) > 0) {
		p.Warnf(a.Name.At, "action %q is INTERNAL, so no caller can reach it through PATH, SOCKET, BATCH, CHAIN, HOOK or MCP", a.Name.Text)
	}
}
