package drift

import (
	"strings"

	"github.com/iogate/iogate/internal/input/fault"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// NoteRequest notes those of a request's refused or stripped fields that the rules do not name for any role.
func (w *Watcher) NoteRequest(call Call, strays []fault.Stray) {
	top := w.vocabulary.top(call.Action, RequestField, call.roles())
	var seen sightings
	for _, stray := range strays {
		noteStray(top, stray, &seen)
	}
	w.store.addFields(w, RequestField, call, &seen)
}

// noteStray notes the first of a field's names that the rules lack. The names after it are left out, since they may be a map's keys.
func noteStray(at *place, stray fault.Stray, seen *sightings) {
	for i, name := range stray.Names {
		if at.isCovered {
			return
		}
		if member := at.member([]byte(name)); member != nil {
			at = member
			continue
		}
		// A name with a space is usually text: a value with an unescaped "&", or a body that was sent as a form and is none.
		path := at.unknown(name, stray.IsAddress || strings.Contains(name, " ") || looksLikeData(name))
		if path == nil {
			return
		}
		if found := seen.of(path.Escaped()); found != nil {
			kind := stray.Kind
			if i < len(stray.Names)-1 {
				kind = rawjson.Object
			}
			found.add(traits{typeOf(kind, []byte(stray.Text)), classOf(namesOf(path), kind, stray.Text)})
		}
		return
	}
}
