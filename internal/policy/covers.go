package policy

import "bytes"

// Covers reports whether p is certain to show every record and field that other shows. It ignores any narrowing of the two policies
// to one request's roles. An open stream or WebSocket may continue after its caller is re-authorized only if the new policy covers
// the old policy. The check is conservative: a false negative only makes the client reconnect.
func (p Policy) Covers(other Policy) bool {
	own, others := p.admitted, other.admitted
	switch {
	case p.ShowsAll():
		return true
	case p.accessKey() == other.accessKey() && bytes.Equal(p.fingerprint(own), other.fingerprint(others)):
		return true
	case own.Scope != nil || own.Claims != nil || others.Claims != nil:
		return false
	case others.Scope != nil && len(others.Scope.Lenders) > 1 && others.Response.HasMasks():
		// Where roles mask a field differently (say, as "***" and as its last four characters), others.Response has the strictest
		// mask. A record that only some of the roles may access can get a weaker mask, so comparing the two allowlists would prove
		// nothing.
		return false
	}
	return others.Response.Within(own.Response)
}
