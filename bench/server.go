package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

const startTimeout = 30 * time.Second

// server is a process that the benchmark started.
type server struct {
	*site
	launch  launch
	process *os.Process
	exited  chan struct{}
	startup time.Duration // from its start until it was ready
	calls   int           // that measurements have made
}

// start sets a server up, runs it on one core and waits until it is ready.
func start(ctx context.Context, s *site, core string, prepare func(context.Context, *site) (launch, error)) (*server, error) {
	how, err := prepare(ctx, s)
	if err != nil {
		return nil, err
	}
	log, err := os.Create(s.path("log"))
	if err != nil {
		return nil, err
	}
	defer log.Close()
	// taskset becomes the server, so the process id is the server's own.
	cmd := exec.Command("taskset", append([]string{"-c", core}, how.command...)...)
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), "GOMAXPROCS=1"), log, log
	began := time.Now()
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	started := &server{site: s, launch: how, process: cmd.Process, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait()
		close(started.exited)
	}()
	if err := started.waitUntilReady(ctx); err != nil {
		started.stop()
		return nil, started.withLog(err)
	}
	started.startup = time.Since(began)
	return started, nil
}

func (s *server) waitUntilReady(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for !s.ready(ctx) {
		select {
		case <-s.exited:
			return fmt.Errorf("%s ended before it was ready", s.launch.command[0])
		case <-ctx.Done():
			return fmt.Errorf("%s is not ready: %w", s.launch.command[0], ctx.Err())
		case <-time.After(2 * time.Millisecond):
		}
	}
	return nil
}

func (s *server) ready(ctx context.Context) bool {
	if s.launch.readyPath != "" {
		_, err := s.get(ctx, s.launch.readyPath)
		return err == nil
	}
	conn, err := net.DialTimeout("tcp", s.listen, time.Second)
	return err == nil && conn.Close() == nil
}

// stop kills the server: it is one process, and has nothing to save.
func (s *server) stop() {
	_ = s.process.Kill()
	<-s.exited
}

// withLog adds the end of the server's log, which is about to be deleted.
func (s *server) withLog(err error) error {
	log, _ := os.ReadFile(s.path("log"))
	return fmt.Errorf("%w\n%s", err, log[max(0, len(log)-2000):])
}

// cpu returns the time for which the server's threads have run, by the scheduler's clock, which counts nanoseconds.
// A thread that has ended would be missing, but the contenders keep their threads.
func (s *server) cpu() (total time.Duration, err error) {
	threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", s.process.Pid))
	if len(threads) == 0 {
		return 0, errors.Join(err, errors.New("this kernel has no schedstat"))
	}
	for _, file := range threads {
		var running time.Duration
		stat, _ := os.ReadFile(file)
		if _, err := fmt.Sscan(string(stat), &running); err != nil {
			return 0, fmt.Errorf("%s: %w", file, err)
		}
		total += running
	}
	return total, nil
}

// memory returns VmRSS, or its peak VmHWM, in MiB.
func (s *server) memory(key string) (float64, error) { return processMemory(s.process.Pid, key) }

func processMemory(pid int, key string) (float64, error) {
	value, err := procStatus(pid, key)
	if err != nil {
		return 0, err
	}
	kib, err := strconv.ParseFloat(strings.TrimSuffix(value, " kB"), 64)
	return kib / 1024, err
}
