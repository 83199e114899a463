package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"
)

// large measures what grows with the rules: a start, a first and a second OpenAPI document, and a diff.
func (l *lab) large(ctx context.Context) error {
	fmt.Println()
	for _, files := range []int{200, 2000} {
		err := l.withTrial(ctx, iogate{routedFiles: files}, http.NotFound, func(t trial) error {
			before, err := t.memory("VmRSS")
			if err != nil {
				return err
			}
			first, _, firstErr := t.cost(ctx, 1, http.MethodGet, "/-/openapi.json", "")
			second, _, secondErr := t.cost(ctx, 1, http.MethodGet, "/-/openapi.json", "")
			peak, err := t.memory("VmHWM")
			fmt.Printf("%d files with 5 PATHs each start in %d ms. Their document takes %d ms, then %d ms, and adds %.0f MiB.\n",
				files, t.startup.Milliseconds(), first.Milliseconds(), second.Milliseconds(), peak-before)
			return errors.Join(err, firstErr, secondErr)
		})
		if err != nil {
			return err
		}
	}
	for _, roles := range []int{200, 2000} {
		s, err := l.siteWithNoBackend()
		if err == nil {
			_, err = iogate{moreRoles: roles - 2}.prepare(ctx, s)
		}
		began := time.Now()
		if err == nil {
			_, err = output(ctx, l.iogate, "diff", "-c", s.path("iogate.yaml"), s.path("rules"), s.path("rules"))
		}
		if err != nil {
			return err
		}
		fmt.Printf("A diff of equal rules with %d roles takes %d ms.\n", roles, time.Since(began).Milliseconds())
	}
	return nil
}
