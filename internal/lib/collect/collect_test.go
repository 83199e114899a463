package collect_test

import (
	"reflect"
	"strconv"
	"testing"

	"github.com/iogate/iogate/internal/lib/collect"
)

func TestSliceOperations(t *testing.T) {
	edges := map[int][]int{1: {2, 3}, 2: {4, 1}, 3: {4}, 5: {1}}
	order, reached := collect.Reachable([]int{1, 1}, func(node int) []int { return edges[node] })
	isOdd := func(n int) bool { return n%2 == 1 }

	for _, test := range []struct {
		name      string
		got, want any
	}{
		{"Map keeps the order", collect.Map([]int{2, 1}, strconv.Itoa), []string{"2", "1"}},
		{"Map keeps nil", collect.Map(nil, strconv.Itoa), []string(nil)},
		{"Map keeps an empty slice", collect.Map([]int{}, strconv.Itoa), []string{}},
		{"Distinct keeps first occurrences", collect.Distinct([]int{3, 1, 3, 2, 1}), []int{3, 1, 2}},
		{"Distinct of nothing is nil", collect.Distinct([]int{}), []int(nil)},
		{"GroupBy keeps the order", collect.GroupBy([]int{3, 2, 1, 4}, isOdd), [][]int{{3, 1}, {2, 4}}},
		{"Reachable is breadth-first", order, []int{1, 2, 3, 4}},
		{"Reachable returns a set", reached, map[int]bool{1: true, 2: true, 3: true, 4: true}},
	} {
		t.Run(test.name, func(t *testing.T) {
			if !reflect.DeepEqual(test.got, test.want) {
				t.Errorf("got %#v, want %#v", test.got, test.want)
			}
		})
	}
}
