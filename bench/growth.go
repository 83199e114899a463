package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
)

const (
	mostTimes  = 12 // for ten times the input
	mostMemory = 8  // times the decoded body

	largeSize = 10_000_000 // The larger size of a case, unless it names another. The smaller is a tenth.
)

// growthCase is one kind of large input.
type growthCase struct {
	name  string
	build func(size int) exchange
	large int // The larger of the two sizes, if it is not largeSize.
}

func (c growthCase) sizes() (small, large int) {
	large = cmp.Or(c.large, largeSize)
	return large / 10, large
}

var growthCases = slices.Concat(requestCases, recordCases, mcpCases, dialectCases, socketCases)

// chooseGrowthCases returns the cases whose names match a regular expression.
func chooseGrowthCases(pattern string) ([]growthCase, error) {
	wanted, err := regexp.Compile(pattern)
	if err != nil {
		return nil, fmt.Errorf("-cases: %w", err)
	}
	chosen := slices.DeleteFunc(slices.Clone(growthCases), func(c growthCase) bool { return !wanted.MatchString(c.name) })
	if len(chosen) == 0 {
		return nil, fmt.Errorf("no case of the growth trial matches %q", pattern)
	}
	return chosen, nil
}

// sized is a case at one size, and what each round measured of it.
type sized struct {
	exchange
	cpu   []float64 // in milliseconds
	added float64   // the most, in MiB
}

func (s *sized) timesBody() float64 { return s.added * (1 << 20) / float64(s.bodySize()) }

func (s *sized) medianCPU() float64 { return median(slices.Sorted(slices.Values(s.cpu))) }

// measure takes the memory from the first exchange with a fresh gateway, and the time from 40 MB of them. It checks the outcome of each.
func (s *sized) measure(ctx context.Context, t trial, backend *growthBackend) error {
	if _, err := t.send(ctx, http.MethodGet, "/v1.0/wide/show", "", nil); err != nil {
		return err
	}
	caller, err := newGrowthCaller(ctx, t.site, backend, &s.exchange)
	if err != nil {
		return err
	}
	defer caller.close()
	before, beforeErr := t.memory("VmRSS")
	sendErr := caller.sendAndCheck(ctx)
	peak, peakErr := t.memory("VmHWM")
	s.added = max(s.added, peak-before)

	began, err := t.cpu()
	err = errors.Join(err, beforeErr, sendErr, peakErr)
	times := max(40_000_000/s.bodySize(), 4)
	for i := 0; i < times && err == nil; i++ {
		err = caller.sendAndCheck(ctx)
	}
	ended, endedErr := t.cpu()
	s.cpu = append(s.cpu, (ended-began).Seconds()*1000/float64(times))
	return errors.Join(err, endedErr)
}

// growth fails unless every case has the right outcome, and costs time and memory in line with its size.
func (l *lab) growth(ctx context.Context) error {
	var over []error
	fmt.Println("\n| Case | CPU ms, 1 MB | 10 MB | Times | Added MiB, 1 MB | 10 MB | Times the body |\n|---|---|---|---|---|---|---|")
	for _, c := range l.growthCases {
		smallBytes, largeBytes := c.sizes()
		small, large := &sized{exchange: c.build(smallBytes)}, &sized{exchange: c.build(largeBytes)}
		for range l.rounds {
			for _, s := range []*sized{small, large} {
				backend := &growthBackend{}
				if err := l.withTrial(ctx, iogate{growth: &s.exchange}, backend.ServeHTTP, func(t trial) error { return s.measure(ctx, t, backend) }); err != nil {
					return fmt.Errorf("%s: %w", c.name, err)
				}
			}
		}
		times, memory := large.medianCPU()/small.medianCPU(), max(small.timesBody(), large.timesBody())
		fmt.Printf("| %s | %.1f | %.0f | %.1f | %.1f | %.0f | %.1f |\n",
			c.name, small.medianCPU(), large.medianCPU(), times, small.added, large.added, memory)
		if times > mostTimes || memory >= mostMemory {
			over = append(over, fmt.Errorf("%s is past %d times the time, or %d times the body", c.name, mostTimes, mostMemory))
		}
	}
	return errors.Join(over...)
}
