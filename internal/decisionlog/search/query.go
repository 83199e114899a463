package search

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/filter"
)

// Query selects decisions for Who. A member with its zero value selects everything.
type Query struct {
	Record Record
	// Field is a path from the record. Together with Record, it means that field of that record.
	Field filter.Path
	// Marks, if it is set, keeps to the fields that it marks as sensitive.
	Marks MarksFunc
	// Subject points to "" to select anonymous callers.
	Subject *string
	// Since and Until are both included.
	Since, Until time.Time
}

// Record names one record of a controller or, with no Key, any of them.
type Record struct{ Controller, Key string }

// ParseRecord reads "controller/key" or "controller". The key may contain slashes.
func ParseRecord(text string) (Record, error) {
	controller, key, hasKey := strings.Cut(text, "/")
	if controller == "" || hasKey && key == "" {
		return Record{}, errors.New("write a controller and a key, as in person/2, or just a controller")
	}
	return Record{controller, key}, nil
}

// daysSyntax allows five digits, which is as many as a time.Duration always holds.
var daysSyntax = regexp.MustCompile(`^(\d{1,5})d(.*)$`)

// ParseTime reads an age before now, such as 7d, 12h or 1d30m, a date in UTC, or an RFC 3339 time.
// It returns the first and the last instant that the text stands for, which differ only for a date.
func ParseTime(text string, now time.Time) (first, last time.Time, err error) {
	const day = 24 * time.Hour
	if at, err := time.Parse(time.DateOnly, text); err == nil {
		return at, at.Add(day - 1), nil
	}
	if at, err := time.Parse(time.RFC3339, text); err == nil {
		return at, at, nil
	}
	if parts := daysSyntax.FindStringSubmatch(text); parts != nil {
		days, _ := strconv.Atoi(parts[1])
		now, text = now.Add(-time.Duration(days)*day), "0s"+parts[2]
	}
	age, err := time.ParseDuration(text)
	if err != nil || age < 0 {
		return first, last, errors.New("write an age such as 7d, 12h or 30m, a date such as 2030-01-31, or a time such as 2030-01-31T12:00:00Z")
	}
	return now.Add(-age), now.Add(-age), nil
}
