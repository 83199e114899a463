package diff

import (
	"bytes"
	"encoding/json"

	"github.com/iogate/iogate/rules"
)

// NOT_FOUND is the same fixed text for an absent record as for one out of reach, so a change of it exposes nothing.
// A client that reads the body of a 404 may break.

// versionNotFoundChanges returns the change to the NOT_FOUND of a version. It stands once for all the actions that take it on both sides.
func versionNotFoundChanges(was, is *rules.Version) []Change {
	for _, action := range is.Actions() {
		if former := was.Action(action.Name); former != nil && inheritsNotFound(former) && inheritsNotFound(action) {
			return notFoundChange(former, action)
		}
	}
	return nil
}

// notFoundChanges returns the change to an action's NOT_FOUND, unless that is its version's on both sides.
func notFoundChanges(was, is *rules.Action) []Change {
	if inheritsNotFound(was) && inheritsNotFound(is) {
		return nil
	}
	return notFoundChange(was, is)
}

func inheritsNotFound(action *rules.Action) bool {
	return bytes.Equal(action.Rule.NotFound, action.Version.Rule.NotFound)
}

func notFoundChange(was, is *rules.Action) []Change {
	from, to := compactJSON(was.Rule.NotFound), compactJSON(is.Rule.NotFound)
	if from == to {
		return nil
	}
	return []Change{{Kind: Breaking, Message: "gets another NOT_FOUND:", Detail: fromTo(from, to), Position: is.Rule.Name.At}}
}

// compactJSON returns valid JSON without its white space, and "" for nil.
func compactJSON(value []byte) string {
	var text bytes.Buffer
	_ = json.Compact(&text, value) // This fails only for nil, and then writes nothing.
	return text.String()
}
