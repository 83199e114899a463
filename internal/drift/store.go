package drift

import (
	"cmp"
	"slices"
	"sync"
	"time"
)

// limits holds the most findings of one kind that are kept. Each kind has its own, so junk in requests cannot displace a backend's field.
type limits struct {
	total, perCaller int
	// These hold for the fields of one action, or for the endpoints of one app.
	perScope, perCallerAndScope int
}

var limitsOf = map[Kind]limits{
	ResponseField: {total: 4000, perCaller: 1000, perScope: 200, perCallerAndScope: 100},
	RequestField:  {total: 4000, perCaller: 200, perScope: 100, perCallerAndScope: 25},
	Endpoint:      {total: 2000, perCaller: 200, perScope: 1000, perCallerAndScope: 100},
}

// maxNameLength is the most bytes that a finding's field or path may have.
const maxNameLength = 256

// scope is the action of a field, or the app of an endpoint, together with the kind of finding.
type scope struct {
	kind                    Kind
	app, controller, action string
}

// key identifies a finding.
type key struct {
	scope
	version int
	method  string
	name    string // the field, or the pattern of the path
}

// entry is a finding as it is stored.
type entry struct {
	key
	traits
	count     int64
	firstSeen time.Time
	roles     []string
	owner     owner // the first caller, against whose limits the finding counts

	outline *Outline // nil for a field
	// mergedFor holds up to minSiblings of the callers whose endpoints this one has replaced, since those differed in one segment.
	mergedFor []owner
}

func (e *entry) finding() Finding {
	f := Finding{Kind: e.kind, App: e.app, Version: e.version, Count: e.count, FirstSeen: e.firstSeen, Roles: e.roles}
	if e.kind == Endpoint {
		f.Method, f.Path, f.Outline = e.method, e.outline.Template(), e.outline
		return f
	}
	f.Action, f.Field, f.Sensitive = e.controller+"/"+e.action, e.name, e.class
	if e.typeName != typeMixed {
		f.Type = e.typeName
	}
	return f
}

// account is a set of findings whose size is limited. The zero owner stands for all callers.
type account struct {
	scope
	owner owner
}

// accounts yields each account that the entry counts against, with its limit.
func (e *entry) accounts(yield func(account, int) bool) {
	most, everywhere, anonymous := limitsOf[e.kind], scope{kind: e.kind}, owner{isAnonymous: true}
	more := yield(account{everywhere, owner{}}, most.total) && yield(account{everywhere, e.owner}, most.perCaller) &&
		yield(account{e.scope, owner{}}, most.perScope) && yield(account{e.scope, e.owner}, most.perCallerAndScope)
	// One party can have many addresses, so all anonymous callers together get only half of the room.
	_ = more && e.owner.isAnonymous && yield(account{everywhere, anonymous}, most.total/2) && yield(account{e.scope, anonymous}, most.perScope/2)
}

// Store holds a bounded number of findings. It is safe for concurrent use, and its zero value is ready.
type Store struct {
	mu      sync.Mutex
	watcher *Watcher
	entries map[key]*entry
	// used holds the size of each account that is not empty, so it is bounded as the entries are.
	used    map[account]int
	dropped int64
}

// Follow makes the store take findings from this watcher only, and removes the findings that the watcher's rules name.
// A nil watcher means that drift is off, and empties the store.
func (s *Store) Follow(w *Watcher) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.watcher = w; w == nil || s.entries == nil {
		s.entries, s.used, s.dropped = map[key]*entry{}, map[account]int{}, 0
	}
	for _, e := range s.entries {
		if !w.isOpen(e) {
			s.remove(e)
		}
	}
}

// Findings returns the findings in a stable order, and how many times something was seen for which there was no room.
func (s *Store) Findings() (findings []Finding, dropped int64) {
	s.mu.Lock()
	findings, dropped = make([]Finding, 0, len(s.entries)), s.dropped
	for _, e := range s.entries {
		findings = append(findings, e.finding())
	}
	s.mu.Unlock()
	slices.SortFunc(findings, func(a, b Finding) int {
		return cmp.Or(slices.Index(Kinds, a.Kind)-slices.Index(Kinds, b.Kind), cmp.Compare(a.App, b.App), cmp.Compare(a.Action, b.Action),
			a.Version-b.Version, cmp.Compare(a.Field, b.Field), cmp.Compare(a.Path, b.Path), cmp.Compare(a.Method, b.Method))
	})
	return findings, dropped
}

// Count returns the number of findings of a kind.
func (s *Store) Count(kind Kind) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.used[account{scope: scope{kind: kind}}]
}

// sightings holds the unknown fields of one request or response, each once, in the order in which they came.
type sightings struct {
	fields  []string
	traits  map[string]*traits
	dropped int64
}

// maxSightings is the most unknown fields that are taken from one request or response.
const maxSightings = 256

// of returns the traits of a field, for the caller to add to. It returns nil if there is no room for the field.
func (s *sightings) of(field string) *traits {
	switch {
	case s.traits[field] != nil:
		return s.traits[field]
	case len(s.fields) == maxSightings || len(field) > maxNameLength:
		s.dropped++
		return nil
	case s.traits == nil:
		s.traits = map[string]*traits{}
	}
	s.fields, s.traits[field] = append(s.fields, field), &traits{}
	return s.traits[field]
}

// addFields counts the unknown fields of one call. A call that began before a reload is ignored, since its rules are out of date.
func (s *Store) addFields(w *Watcher, kind Kind, call Call, seen *sightings) {
	if len(seen.fields) == 0 && seen.dropped == 0 {
		return
	}
	owner := call.Caller.owner()
	s.mu.Lock()
	defer s.mu.Unlock()
	if w != s.watcher {
		return
	}
	s.dropped += seen.dropped
	for _, field := range seen.fields {
		k := call.key(kind, field)
		e := s.entries[k]
		if e == nil {
			if e = (&entry{key: k, owner: owner}); !s.admit(e, call.roles()) {
				continue
			}
		}
		e.count++
		e.add(*seen.traits[field])
	}
}

// admit stores a new entry if all its accounts have room, and otherwise counts it as dropped.
func (s *Store) admit(e *entry, roles []string) bool {
	for account, limit := range e.accounts {
		if s.used[account] >= limit || len(e.name) > maxNameLength {
			s.dropped++
			return false
		}
	}
	e.firstSeen, e.roles = s.watcher.now().UTC().Truncate(time.Second), keptRoles(roles)
	s.insert(e)
	return true
}

func (s *Store) insert(e *entry) {
	s.entries[e.key] = e
	for account := range e.accounts {
		s.used[account]++
	}
}

func (s *Store) remove(e *entry) {
	delete(s.entries, e.key)
	for account := range e.accounts {
		if s.used[account]--; s.used[account] == 0 {
			delete(s.used, account)
		}
	}
}
