package gateway_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// This file is the oracle of TestCallersKeepToTheirFolders. It searches the graph of folders, and shares no code with the gateway.

// folder is a record that names records of its own kind as its parents. The parents may form a cycle.
type folder struct {
	ID      int   `json:"id"`
	OwnerID int   `json:"ownerId,omitempty"`
	Project int   `json:"project,omitempty"`
	Parents []int `json:"parents"`

	isForbidden bool        // the backend answers 403
	fault       lookupFault // how the backend fails to give the folder
}

// paper is a record that is reached through its folder.
type paper struct {
	ID     int         `json:"id"`
	Folder int         `json:"folder,omitempty"`
	Title  string      `json:"title"`
	Draft  string      `json:"draft,omitempty"` // only for callers who may edit the folder
	Links  []paperLink `json:"links"`           // a caller sees those whose folder is in reach
	Public bool        `json:"public,omitempty"`
}

type paperLink struct {
	Folder int    `json:"folder"`
	Label  string `json:"label"`
}

// membership is one answer of the backend for the claim "projects".
type membership struct {
	projects []int
	fault    lookupFault
}

// outcomes is the set of results that the gateway may get for a condition. A set has several members if a cached fact may differ
// from the backend's current one, or if a failing lookup may or may not be made before the condition is decided.
type outcomes uint8

const (
	holds outcomes = 1 << iota
	fails
	unavailable // a lookup fails
	tooDeep     // the decision needs more than maxFolderLevels

	undecided = unavailable | tooDeep
)

const maxFolderLevels = 8

func (o outcomes) has(oneOf outcomes) bool { return o&oneOf != 0 }

func (o outcomes) and(other outcomes) outcomes { return o&other&holds | (o|other)&^holds }

func (o outcomes) or(other outcomes) outcomes { return o&other&fails | (o|other)&^fails }

func (o outcomes) String() string {
	var names []string
	for i, name := range []string{"holds", "fails", "is unavailable", "is too deep"} {
		if o.has(1 << i) {
			names = append(names, name)
		}
	}
	return strings.Join(names, " or ")
}

// folderFacts is one state of the folders, together with one state of a user's memberships.
type folderFacts struct {
	user       int
	folders    map[int]folder
	membership membership
}

// direct is the outcome of the tests that need no parent: the user owns the folder, or is a member of its project.
func (f folderFacts) direct(record folder) outcomes {
	switch {
	case record.OwnerID == f.user:
		return holds
	case record.Project != 0 && f.membership.fault != noFault:
		return unavailable
	case slices.Contains(f.membership.projects, record.Project):
		return holds
	}
	return fails
}

// editable is the outcome of ALLOWED_BY folder/edit.
func (f folderFacts) editable(id int) outcomes {
	switch record, exists := f.folders[id]; {
	case record.fault != noFault:
		return unavailable
	case !exists || record.isForbidden:
		return fails
	default:
		return f.direct(record)
	}
}

// folderSearch is the result of a breadth-first search from some folders towards their ancestors.
type folderSearch struct {
	outcomes
	level int // of the nearest folder that gives access, counted from 1; 0 if there is none
}

// search is the outcome of ALLOWED_BY folder/show for a list of keys, if at most maxLevels parents in a row are followed.
func (f folderFacts) search(ids []int, maxLevels int) folderSearch {
	result, seen := folderSearch{outcomes: fails}, map[int]bool{}
	for level := 1; len(ids) > 0; level++ {
		var next []int
		for _, id := range ids {
			if seen[id] {
				continue
			}
			if seen[id] = true; level > maxLevels {
				if result.level == 0 {
					result.outcomes = result.or(tooDeep)
				}
				continue
			}
			own := f.editable(id)
			if result.outcomes = result.or(own); own == holds && result.level == 0 {
				result.level = level
			}
			if record := f.folders[id]; own != holds && record.fault == noFault && !record.isForbidden {
				next = append(next, record.Parents...)
			}
		}
		ids = next
	}
	return result
}

// readable is the outcome of ALLOWED_BY folder/show in a call that asks about several folders.
// What the gateway has learnt of one folder may settle another that is too deep by itself.
func (f folderFacts) readable(id int) outcomes {
	return f.search([]int{id}, maxFolderLevels).outcomes | f.search([]int{id}, math.MaxInt).outcomes
}

// reachable is the outcome of the WHERE of folder/show on a folder that the gateway already has.
func (f folderFacts) reachable(record folder) outcomes {
	if f.direct(record) == holds {
		return holds
	}
	return f.direct(record).or(f.search(record.Parents, maxFolderLevels).outcomes)
}

// ancestors returns the keys that can be reached from a folder through its parents. They include the folder if it lies on a cycle.
func ancestors(folders map[int]folder, id int) (all []int) {
	for queue := slices.Clone(folders[id].Parents); len(queue) > 0; queue = queue[1:] {
		if next := queue[0]; !slices.Contains(all, next) && !folders[next].isForbidden {
			all, queue = append(all, next), append(queue, folders[next].Parents...)
		}
	}
	return all
}

// possibleFacts is every state that the gateway may rely on in one call. The first is the backend's current state.
type possibleFacts []folderFacts

func (p possibleFacts) outcomesOf(test func(folderFacts) outcomes) (all outcomes) {
	for _, facts := range p {
		all |= test(facts)
	}
	return all
}

func (p possibleFacts) readable(id int) outcomes {
	return p.outcomesOf(func(f folderFacts) outcomes { return f.readable(id) })
}

func (p possibleFacts) editable(id int) outcomes {
	return p.outcomesOf(func(f folderFacts) outcomes { return f.editable(id) })
}

// undecidedIn returns the ways in which the gateway may fail to filter a paper.
func (p possibleFacts) undecidedIn(stored paper) outcomes {
	all := p.readable(stored.Folder)
	if all != fails {
		all |= p.editable(stored.Folder)
		for _, link := range stored.Links {
			all |= p.readable(link.Folder)
		}
	}
	return all & undecided
}

// wrongPart describes the first part of a paper that the caller got and must not, or did not get and must. It returns "" if there is none.
func (p possibleFacts) wrongPart(got, stored paper) string {
	if allowed := p.editable(stored.Folder); !allowed.has(outcomeOf(got.Draft != "")) {
		return fmt.Sprintf("the draft is %q, and its condition %v", got.Draft, allowed)
	}
	want := paper{ID: stored.ID, Folder: stored.Folder, Title: stored.Title, Links: []paperLink{}}
	if got.Draft != "" {
		want.Draft = stored.Draft
	}
	for _, link := range stored.Links {
		isKept := slices.Contains(got.Links, link)
		if allowed := p.readable(link.Folder); !allowed.has(outcomeOf(isKept)) {
			return fmt.Sprintf("the links are %v, and the condition of %v %v", got.Links, link, allowed)
		}
		if isKept {
			want.Links = append(want.Links, link)
		}
	}
	if canonicalJSON(got) != canonicalJSON(want) {
		return fmt.Sprintf("got %s, want %s", canonicalJSON(got), canonicalJSON(want))
	}
	return ""
}

func outcomeOf(isAllowed bool) outcomes {
	if isAllowed {
		return holds
	}
	return fails
}
