package policy

import "bytes"

// Covers reports whether p is certain to show everything that other shows, comparing the policies as they were before BIND
// or WHERE narrowed them. It decides whether an open stream or WebSocket may continue when its caller is authorized again.
// The check is conservative: a false negative only makes the client reconnect.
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
		// others.Response has the strictest mask among all the roles. A record that only some of the roles may
		// access can get a weaker mask, so comparing the two allowlists would prove nothing.
		return false
	}
	return others.Response.Within(own.Response)
}
