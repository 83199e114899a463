package main

import (
	"fmt"
	"strconv"
	"strings"
)

// repeated joins numbered items until they take that many bytes.
func repeated(size int, separator string, item func(i int) string) string {
	var text strings.Builder
	for i := 0; text.Len() < size; i++ {
		if i > 0 {
			text.WriteString(separator)
		}
		text.WriteString(item(i))
	}
	return text.String()
}

func same(text string) func(int) string { return func(int) string { return text } }

func rows(size int) string {
	return list(size, func(i int) string { return fmt.Sprintf(`{"id":%d,"name":"n","tags":[1,2]}`, firstNumber+i) })
}

// members is the inside of an object with as many distinct keys as fit.
func members(size int) string {
	const firstOfFour = 36 * 36 * 36 // so that every key is as long
	return repeated(size, ",", func(i int) string { return `"` + strconv.FormatInt(int64(firstOfFour+i), 36) + `":0` })
}

func wideObject(size int) string { return `{"meta":{` + members(size) + `}}` }

// list is a JSON array of items that take that many bytes.
func list(size int, item func(i int) string) string { return "[" + repeated(size, ",", item) + "]" }

// firstNumber has seven digits, as do the millions of numbers after it, so every item with such a number is as long.
const firstNumber = 1_000_000

// numbers is a JSON array of count numbers from firstNumber on.
func numbers(count int) string {
	items := make([]string, count)
	for i := range items {
		items[i] = strconv.Itoa(firstNumber + i)
	}
	return "[" + strings.Join(items, ",") + "]"
}

// without returns a text with every occurrence of a part removed.
func without(text, part string) string { return strings.ReplaceAll(text, part, "") }
