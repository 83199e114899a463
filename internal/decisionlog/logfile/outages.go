package logfile

import (
	"io"
	"log/slog"
	"sync"
	"time"
)

// outages tells the ordinary log when the decision log starts to fail, and when it works again.
type outages struct {
	log     func() *slog.Logger
	message string
	// interval is the shortest time between the reports of two outages. It limits the messages about a log that is merely
	// too slow, which fails and recovers all the time.
	interval time.Duration

	mu       sync.Mutex
	ongoing  bool // ongoing is true from the report of an outage to the report of its end.
	reported time.Time
}

func (o *outages) failed(err error) {
	o.mu.Lock()
	report := !o.ongoing && time.Since(o.reported) >= o.interval
	if report {
		o.ongoing, o.reported = true, time.Now()
	}
	o.mu.Unlock()
	if report {
		o.log().Error(o.message, "error", err.Error())
	}
}

func (o *outages) succeeded() {
	o.mu.Lock()
	report := o.ongoing
	o.ongoing = false
	o.mu.Unlock()
	if report {
		o.log().Info("the decision log is being written again")
	}
}

// reportingWriter passes the result of each write to outages.
type reportingWriter struct {
	out     io.Writer
	outages *outages
}

func (r reportingWriter) Write(lines []byte) (int, error) {
	n, err := r.out.Write(lines)
	if err != nil {
		r.outages.failed(err)
	} else {
		r.outages.succeeded()
	}
	return n, err
}
