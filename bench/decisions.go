package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/klauspost/compress/gzip"
)

// The target of the trial: who reads decisionLines lines within whoTime of CPU time and whoMemory MiB.
const (
	decisionLines = 1_000_000
	whoTime       = 5 * time.Second
	whoMemory     = 100
	// recordKeys is how many different records the lines show in full, each equally often.
	recordKeys = 10_000
)

const decisionLine = `{"format":1,"time":%q,"id":"%016x","revision":"9f2c41d07b3e","app":"1.0","action":"person/list","version":2,` +
	`"via":"http","source":"jwt","subject":"user%d","roles":["ROLE_USER"],"address":"192.0.2.%d","outcome":"allowed","enforced":true,` +
	`"status":200,"reasons":[{"rule":"person.json:54:21","text":"ROLE_USER may call person/list"}],` +
	`"shown":[{"records":["%d"],"fields":["id","email","phone"]},{"records":["%d","%d"],"fields":["id"],"masked":["phone"]}],` +
	`"removed":["email","salary"],"withheld":0}` + "\n"

// decisions runs iogate who over a large decision log, for a question that few lines answer and for one that all do.
func (l *lab) decisions(ctx context.Context) error {
	plain := filepath.Join(l.root, "decisions.jsonl")
	defer os.Remove(plain)
	defer os.Remove(plain + ".gz")
	progress("writing %d decisions", decisionLines)
	if err := writeDecisions(plain); err != nil {
		return err
	}
	table := [][]string{{"who", "File", "Results", "Time, s", "CPU, s", "Peak, MiB"}}
	var missed error
	for _, question := range []struct {
		name                string
		flags               []string
		results, otherLines int
	}{
		{"rare", []string{"--record", "person/2", "--field", "email"}, decisionLines / recordKeys, 1},
		{"common", []string{"--field", "phone"}, decisionLines, 1},
		{"common, JSON", []string{"--field", "phone", "--json"}, decisionLines, 2},
	} {
		for _, file := range []string{plain, plain + ".gz"} {
			run, err := l.runWho(ctx, append(question.flags, "--log", file))
			if err != nil {
				return err
			}
			results, name := int(run.lines)-question.otherLines, filepath.Base(file)
			if results != question.results {
				return fmt.Errorf("%s in %s: got %d results, want %d", question.name, name, results, question.results)
			}
			if run.cpu > whoTime || run.peak > whoMemory {
				missed = fmt.Errorf("%s in %s took more than %v of CPU time or %d MiB", question.name, name, whoTime, whoMemory)
			}
			table = append(table, []string{
				question.name, name, fmt.Sprint(results),
				fmt.Sprintf("%.1f", run.elapsed.Seconds()), fmt.Sprintf("%.1f", run.cpu.Seconds()), fmt.Sprintf("%.0f", run.peak),
			})
		}
	}
	fmt.Printf("\nSearching a decision log of %d lines:\n", decisionLines)
	printTable(os.Stdout, table)
	return missed
}

// writeDecisions writes the same lines to path, and gzipped to path with ".gz".
func writeDecisions(path string) error {
	plain, err := os.Create(path)
	if err != nil {
		return err
	}
	defer plain.Close()
	compressed, err := os.Create(path + ".gz")
	if err != nil {
		return err
	}
	defer compressed.Close()
	compressor := gzip.NewWriter(compressed)
	out := bufio.NewWriterSize(io.MultiWriter(plain, compressor), 1<<20)
	random, start := rand.New(rand.NewPCG(1, 2)), time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC)
	for i := range decisionLines {
		// As in a real log, the lines are only nearly in time order.
		at := start.Add(time.Duration(10*i+random.IntN(50)) * time.Millisecond).Format("2006-01-02T15:04:05.000Z")
		fmt.Fprintf(out, decisionLine, at, random.Uint64(), random.IntN(1000), random.IntN(256), i%recordKeys, random.IntN(recordKeys), random.IntN(recordKeys))
	}
	return errors.Join(out.Flush(), compressor.Close())
}

// whoRun is what one run of iogate who printed and cost.
type whoRun struct {
	lines        lineCounter
	elapsed, cpu time.Duration
	peak         float64 // MiB
}

func (l *lab) runWho(ctx context.Context, flags []string) (run whoRun, err error) {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, l.iogate, append([]string{"who"}, flags...)...)
	cmd.Stdout, cmd.Stderr = &run.lines, &stderr
	began := time.Now()
	if err := cmd.Start(); err != nil {
		return run, err
	}
	done := make(chan error, 1)
	go func() { done <- cmd.Wait() }()
	// The peak is polled, because the one that Wait reports includes the memory that the benchmark had when it forked.
	for poll := time.Tick(10 * time.Millisecond); ; {
		select {
		case <-poll:
			peak, _ := processMemory(cmd.Process.Pid, "VmHWM") // fails once the process has ended
			run.peak = max(run.peak, peak)
		case err := <-done:
			if err != nil || stderr.Len() > 0 {
				return run, errors.Join(fmt.Errorf("iogate who printed %q", stderr.Bytes()), err)
			}
			run.elapsed, run.cpu = time.Since(began), cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime()
			return run, nil
		}
	}
}

// lineCounter is a writer that counts lines.
type lineCounter int

func (c *lineCounter) Write(text []byte) (int, error) {
	*c += lineCounter(bytes.Count(text, []byte("\n")))
	return len(text), nil
}
