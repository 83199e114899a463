package console

import (
	"strconv"

	"github.com/iogate/iogate/internal/problem"
)

// A Page is one part of a long list.
type Page[T any] struct {
	// Items is never nil.
	Items []T `json:"items"`
	// Total is the length of the whole list.
	Total  int `json:"total"`
	Offset int `json:"offset"`
	// Size is the most items that a page has.
	Size int `json:"size"`
}

// NewPage returns the page of a list that starts at the offset. An offset past the end gives a page with no items.
func NewPage[T any](list []T, offset, size int) Page[T] {
	start := min(offset, len(list))
	end := min(start+size, len(list))
	return Page[T]{Items: append([]T{}, list[start:end]...), Total: len(list), Offset: offset, Size: size}
}

// MapPage returns a page with each item converted, so that only the items of one page need to be worked out in full.
func MapPage[From, To any](page Page[From], convert func(From) To) Page[To] {
	items := make([]To, len(page.Items))
	for i, item := range page.Items {
		items[i] = convert(item)
	}
	return Page[To]{Items: items, Total: page.Total, Offset: page.Offset, Size: page.Size}
}

// ParseOffset reads the text of the named query parameter as an offset into a list. An empty text is 0.
func ParseOffset(parameter, text string) (int, error) {
	if text == "" {
		return 0, nil
	}
	offset, err := strconv.Atoi(text)
	if err != nil || offset < 0 {
		return 0, problem.InvalidValue.New("%s must be a whole number, 0 or more", parameter).About(parameter)
	}
	return offset, nil
}
