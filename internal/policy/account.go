package policy

import (
	"bytes"
	"slices"

	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// The methods in this file tell the decision log which fields of which records a body has. Of the unfiltered
// document, their results hold only the names of fields and the keys of records.

// Noting returns the policy that notes in dropped each object that it filters out. dropped may be nil.
func (p Policy) Noting(dropped *disclosure.Dropped) Policy {
	p.dropped = dropped
	return p
}

// surveyOf returns the Survey with which to filter a text by a plain allowlist, or nil if there is no use for one.
func (p Policy) surveyOf(text []byte) *filter.Survey {
	const shortest = 2 << 10
	if p.dropped == nil || len(text) < shortest {
		return nil
	}
	return p.set.surveys.Get(p.view.Response, func() *filter.Survey { return filter.NewSurvey(p.view.Response) })
}

// Account returns the account of body, which a policy that was noting in dropped has made of the document.
// others are the further policies, if any, that have filtered the body.
func (p Policy) Account(document Document, body []byte, dropped *disclosure.Dropped, others ...Policy) *disclosure.Account {
	return p.Naming(p.recordsIn(document), others...).Compare(document.text, body, dropped)
}

// AccountUnfiltered returns the account of a document that is sent as it is.
func (p Policy) AccountUnfiltered(document Document) *disclosure.Account {
	if document.Len() == 0 || filter.Validate(document.text, p.set.depth) != nil && !p.IsLines(document) {
		return disclosure.Unread()
	}
	return p.Account(document, document.text, nil)
}

// AccountError returns the account of body, which is what the filter has left of a backend's error. It is nil unless body has a part of a record.
func (p Policy) AccountError(document Document, body []byte) *disclosure.Account {
	if len(body) == 0 {
		return nil
	}
	return p.bareNaming(nil).CompareError(document.text, body)
}

// AccountWebhook is FilterWebhook, and also returns the account of the data, or nil if there is no data.
// The last of the policies must be that of the version which was called.
func AccountWebhook(call Call, policies ...Policy) (data []byte, shown *disclosure.Account, deliver bool) {
	call.dropped = &disclosure.Dropped{}
	if data, deliver = FilterWebhook(call, policies...); len(data) > 0 {
		shown = policies[len(policies)-1].Account(call.Reply, data, call.dropped, policies[0])
	}
	return data, shown, deliver
}

// AccountStored returns the account of a waiting webhook event that is about to be sent. stored is the event's data, encoded is what
// disclosure.Account.Encode returned for that or nil, and data is what RefilterWebhook has left. The policies are as in AccountWebhook.
func AccountStored(stored, encoded, data []byte, policies ...Policy) *disclosure.Account {
	called := policies[len(policies)-1]
	switch {
	case len(data) == 0:
		return nil
	case encoded == nil: // the event was stored by a node without a decision log
		return called.Account(Document{data}, data, nil, policies[0])
	}
	shown := disclosure.Decode(encoded, func(records iostate.Path) *disclosure.Naming { return called.Naming(records, policies[0]) })
	if !bytes.Equal(stored, data) {
		shown.Refilter(stored, data)
	}
	return shown
}

// recordsIn returns the path at which a valid document has its records.
func (p Policy) recordsIn(document Document) iostate.Path {
	if p.action.Rule.Records == nil && !p.action.Rule.LooksUp() {
		return nil
	}
	first := rawjson.Value(bytes.TrimSpace(document.text))
	for first.Kind() == rawjson.Array {
		first = jsonedit.First(first)
	}
	return p.recordsOfWrite(first)
}

// namingKey identifies a Naming in the cache of a Set.
type namingKey struct {
	own, other Key
	records    string
	ofRequest  bool
	isBare     bool // the Naming has no allowlists
}

// Naming returns how the records at a path of the response, and their fields, are named. others is as in Account, and has at most one policy.
func (p Policy) Naming(records iostate.Path, others ...Policy) *disclosure.Naming {
	key := namingKey{own: p.Key(), records: records.Escaped()}
	for _, other := range others {
		key.other = other.Key()
	}
	return p.set.namings.Get(key, func() *disclosure.Naming {
		var grants filter.Set
		for _, each := range append([]Policy{p}, others...) {
			// The sum of the roles' lists may have lost names to a wildcard that applies to only some records.
			for _, view := range append(slices.Clone(each.admitted.Floors()), each.view) {
				grants = grants.With(view.Response)
			}
		}
		return p.newNaming(records, grants)
	})
}

// bareNaming returns a Naming that knows the action's key and the names in its rule file, but no allowlist.
func (p Policy) bareNaming(records iostate.Path) *disclosure.Naming {
	return p.set.namings.Get(namingKey{own: Key{action: p.action}, records: records.Escaped(), isBare: true}, func() *disclosure.Naming {
		return p.newNaming(records, nil)
	})
}

// Written returns the fields and the keys in the parts of a request. wrapper is the envelope in which a part may hold its record, or nil.
func (p Policy) Written(wrapper iostate.Path, parts ...rawjson.Value) *disclosure.Written {
	if !slices.ContainsFunc(parts, func(part rawjson.Value) bool { return wrapper != nil && input.Holds(part, wrapper[:1]) }) {
		wrapper = nil
	}
	return p.set.namings.Get(namingKey{own: p.Key(), records: wrapper.Escaped(), ofRequest: true}, func() *disclosure.Naming {
		return p.newNaming(wrapper, filter.Set{}.With(p.view.Request))
	}).Written(parts...)
}

func (p Policy) newNaming(records iostate.Path, grants filter.Set) *disclosure.Naming {
	// VALUES may spell a key with the path of the records, or without.
	key := collect.Map(p.action.PrimaryKey(), func(field iostate.Path) iostate.Path {
		if len(field) > len(records) && records.Covers(field) {
			return field[len(records):]
		}
		return field
	})
	return &disclosure.Naming{Records: records, Key: key, Grants: grants, Known: p.set.VersionNames(p.action.Version)}
}

// VersionNames returns the fields that the rules of a version mention.
func (s *Set) VersionNames(version *rules.Version) *input.NameTree {
	return s.versionNames.Get(version, func() *input.NameTree { return input.VersionNames(version) })
}

// KeyOf returns the name of a stored record in the decision log, or "" if there is no record or it has no key.
func (p Policy) KeyOf(stored Record) string {
	if stored.record == nil {
		return ""
	}
	_, lookup := p.Lookup()
	if lookup.action.Version.Controller != p.action.Version.Controller {
		return "" // the record is the parent of the one that is written
	}
	return string(lookup.bareNaming(lookup.action.Rule.Records).AppendKey(nil, stored.record))
}
