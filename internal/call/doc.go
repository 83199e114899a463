// Package call is the one checked call. Nothing reaches a backend, or comes back from one, by another way.
//
// A call goes through stages. Each is a type that only the stage before it can
// make, so that no other order compiles:
//
//	Request ─Admit→ Admitted ─Count→ Counted ─Check→ Checked ─Send→ Reply
//
// Admit asks whether the caller may use the action at all, and binds its policy.
// Count takes the call from the caller's limits. Check holds the request to the
// caller's list, and builds the backend's request afresh from what passed. Send
// calls the backend, and returns what the policy lets out. Pipeline.Do is those
// four, for a plain call.
//
// Calls that stand or fall together, such as the items of a batch, are all checked
// before any is counted. They take the same two stages the other way round:
//
//	Admitted ─Draft→ Draft ─CountAll→ Checked
package call
