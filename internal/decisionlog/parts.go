package decisionlog

import "iter"

func sizeOf(lists ...[]string) (size int) {
	for _, list := range lists {
		for _, text := range list {
			size += len(text) + len(`"",`)
		}
	}
	return size
}

func (g Group) size() int {
	return len(`{"records":[],"fields":[]},`) + sizeOf(g.Records, g.Fields, g.Masked, g.Except)
}

// chunks splits a list into runs that each fill about a quarter of a line. An empty list gives one empty run.
func chunks(list []string) (all [][]string) {
	start, size := 0, 0
	for i := range list {
		if size += sizeOf(list[i : i+1]); size >= maxListBytes/4 && i+1 < len(list) {
			all, start, size = append(all, list[start:i+1]), i+1, 0
		}
	}
	return append(all, list[start:])
}

// pieces splits a group into groups that fit a line, and that together pair each of its records with each of its fields.
func (g Group) pieces() (all []Group) {
	fields, masked, except := chunks(g.Fields), chunks(g.Masked), chunks(g.Except)[0] // to leave an exception out only claims too much
	for _, records := range chunks(g.Records) {
		for i := range max(len(fields), len(masked)) {
			piece := Group{Records: records}
			if i < len(fields) {
				piece.Fields, piece.Except = fields[i], except
			}
			if i < len(masked) {
				piece.Masked = masked[i]
			}
			all = append(all, piece)
		}
	}
	return all
}

// parts yields the lines of a decision whose lists are too long for one. Each line can be understood without the others,
// and is valid until the next is yielded.
func parts(whole *Line) iter.Seq[*Line] {
	return func(yield func(*Line) bool) {
		part := *whole
		part.Shown, part.Written, part.Removed = nil, nil, nil
		size, wantsMore := sizeOf(part.Refused), true
		// makeRoom ends the current line if it cannot take that many more bytes, or if it has the member already.
		makeRoom := func(bytes int, hasMember bool) {
			if size > 0 && (hasMember || size+bytes > maxListBytes) {
				wantsMore = wantsMore && yield(&part)
				part.Part, size = part.Part+1, 0
				part.Reasons, part.Shown, part.Written, part.Refused, part.Removed, part.Withheld = nil, nil, nil, nil, nil, 0
			}
			size += bytes
		}
		if w := whole.Written; w != nil {
			for _, piece := range (Group{Records: w.Records, Fields: w.Fields, Masked: w.Preserved}).pieces() {
				makeRoom(piece.size(), part.Written != nil)
				part.Written = &Written{piece.Records, piece.Fields, piece.Masked}
			}
		}
		for _, removed := range chunks(whole.Removed) {
			makeRoom(sizeOf(removed), false)
			part.Removed = append(part.Removed, removed...)
		}
		for _, group := range whole.Shown {
			for _, piece := range group.pieces() {
				makeRoom(piece.size(), false)
				part.Shown = append(part.Shown, piece)
			}
		}
		if wantsMore {
			yield(&part)
		}
	}
}
