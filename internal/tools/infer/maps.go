package infer

import "slices"

// findMaps turns the objects in top whose keys are data into maps, as {"ann": {…}, "bob": {…}} is.
func (m *keyMemory) findMaps(top *Value) {
	top.walk(func(v *Value) {
		isMap, r := m.isMap(v, v == top.record()), unlimitedRoom()
		v.index, v.Fields = nil, slices.DeleteFunc(v.Fields, func(f Field) bool {
			// Where other calls have shown a map, a record like its values is under one more of its keys.
			isEntry := isMap || v.Others != nil && Alike(v.Others, f.Value)
			if isEntry {
				need(&v.Others, r).merge(f.Value, r)
			}
			return isEntry
		})
	})
}

// isMap reports whether an object's members are similar, and most are under the key of a record.
func (m *keyMemory) isMap(v *Value, isBody bool) bool {
	if len(v.Fields) < 2 {
		return false
	}
	keys, identifiers := 0, 0
	for _, f := range v.Fields {
		if kind := m.kindOf(f.Name); kind != 0 {
			if keys++; kind&identifier != 0 {
				identifiers++
			}
		}
	}
	first, size := v.Fields[0].Value, len(v.Fields)
	if first.Kinds&(Object|List) == 0 {
		// A map of bare values is granted whole, which a whole body must not be.
		return !isBody && identifiers == size && !slices.ContainsFunc(v.Fields, func(f Field) bool { return f.Value.Kinds != first.Kinds })
	}
	// A label is weak evidence: an API that describes its own fields has every field name as a label.
	hasKeys := identifiers*2 > size || keys == size && size > 2
	return hasKeys && !slices.ContainsFunc(v.Fields, func(f Field) bool { return !Alike(first, f.Value) })
}
