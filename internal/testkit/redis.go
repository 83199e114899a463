//go:build unix

package testkit

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"
)

// Redis is a real server of the test's own.
type Redis struct {
	Address string
	t       testing.TB
	args    []string
	process *exec.Cmd
	do      func(context.Context, ...any) *redis.Cmd // a *redis.Client here would slow every test's compilation
}

// StartRedis starts a server with those lines of configuration.
func StartRedis(t testing.TB, config ...string) *Redis {
	t.Helper()
	r := &Redis{t: t, Address: FreeAddress(t)}
	dir := t.TempDir()
	file := filepath.Join(dir, "redis.conf")
	text := fmt.Sprintf("bind 127.0.0.1\nport %s\ndir %q\nlogfile redis.log\n%s\n", r.Port(), dir, strings.Join(config, "\n"))
	r.args = []string{Program(t, "redis-server"), file}
	if strings.Contains(text, "\nsentinel ") {
		r.args = append(r.args, "--sentinel")
	} else {
		text += "save \"\"\nrepl-diskless-sync-delay 0\n"
	}
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	client := redis.NewClient(&redis.Options{Addr: r.Address, Protocol: 2})
	r.do = client.Do
	t.Cleanup(func() {
		r.Kill()
		_ = client.Close()
	})
	ShowOnFailure(t, "Redis at "+r.Address, func() string {
		log, _ := os.ReadFile(filepath.Join(dir, "redis.log"))
		return string(log)
	})
	r.Start()
	return r
}

// Port returns the server's port.
func (r *Redis) Port() string { return r.Address[strings.LastIndexByte(r.Address, ':')+1:] }

// Start starts the server, again after Kill.
func (r *Redis) Start() {
	r.t.Helper()
	r.process = exec.Command(r.args[0], r.args[1:]...)
	if err := r.process.Start(); err != nil {
		r.t.Fatal(err)
	}
	AwaitListener(r.t, r.Address)
}

// Kill ends the server at once.
func (r *Redis) Kill() {
	if r.process != nil {
		_ = r.process.Process.Kill()
		_ = r.process.Wait()
		r.process = nil
	}
}

// Hang stops the server with its connections open.
func (r *Redis) Hang() { _ = r.process.Process.Signal(syscall.SIGSTOP) }

// Resume undoes Hang.
func (r *Redis) Resume() { _ = r.process.Process.Signal(syscall.SIGCONT) }

// Do runs a command, and returns its reply or its error as text.
func (r *Redis) Do(args ...any) string {
	reply, err := r.do(context.Background(), args...).Result()
	if err != nil {
		return "error: " + err.Error()
	}
	return fmt.Sprint(reply)
}

// StartSentinel starts a master, a replica and a Sentinel that knows them as "main".
func StartSentinel(t testing.TB) (sentinel, master *Redis) {
	t.Helper()
	master = StartRedis(t)
	replica := StartRedis(t, "replicaof 127.0.0.1 "+master.Port())
	Eventually(t, "the replica is in step", func() bool { return strings.Contains(replica.Do("INFO", "replication"), "master_link_status:up") })
	sentinel = StartRedis(t, "sentinel monitor main 127.0.0.1 "+master.Port()+" 1", "sentinel down-after-milliseconds main 500", "sentinel failover-timeout main 2000")
	Eventually(t, "the Sentinel knows the replica", func() bool {
		return strings.Contains(sentinel.Do("SENTINEL", "REPLICAS", "main"), "master-link-status ok")
	})
	return sentinel, master
}

// StartCluster starts three masters that share the slots.
func StartCluster(t testing.TB) []*Redis {
	t.Helper()
	const size, slots = 3, 16384
	var nodes []*Redis
	for i := range size {
		_, bus, _ := net.SplitHostPort(FreeAddress(t))
		node := StartRedis(t, "cluster-enabled yes", "cluster-port "+bus)
		node.Do("CLUSTER", "ADDSLOTSRANGE", i*slots/size, (i+1)*slots/size-1)
		for _, earlier := range nodes {
			earlier.Do("CLUSTER", "MEET", "127.0.0.1", node.Port(), bus)
		}
		nodes = append(nodes, node)
	}
	for _, node := range nodes {
		Eventually(t, "the cluster forms", func() bool { return strings.Contains(node.Do("CLUSTER", "INFO"), "cluster_state:ok") })
	}
	return nodes
}
