package policy

// WalkOnly makes the set's policies apply masks and conditional fields by the general walk alone.
func (s *Set) WalkOnly() { s.walksOnly = true }

// CompiledSize returns the size of the allowlists that have been compiled for conditional fields.
func (s *Set) CompiledSize() int { return int(s.choices.size.Load()) }
