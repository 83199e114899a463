package h2

import "time"

const (
	overheadPerPeriod = 1000
	overheadPeriod    = 10 * time.Second

	overheadPerResponse = 4
	// A client may answer each DATA frame with two WINDOW_UPDATE frames, and a large one with more.
	overheadPerDataFrame = 2
	bytesPerOverhead     = 256

	// ordinaryCancelAfter is how long a stream must have been open for its reset to be taken for a timeout or for a user who has left.
	// Config.MaxStreams limits the rate of such resets.
	ordinaryCancelAfter = 100 * time.Millisecond
)

// allowance limits the frames that cost the server work but deliver nothing: resets, refused streams, PING, SETTINGS, PRIORITY,
// WINDOW_UPDATE, CONTINUATION, empty DATA and unknown frames. A client may send overheadPerPeriod of them in each overheadPeriod. It earns
// more with each response, so a busy proxy is never mistaken for a flood.
type allowance struct {
	earned  int64
	spent   int       // in the current period
	renewed time.Time // when the current period began
}

// spend counts one frame, and reports whether the client was allowed to send it.
func (a *allowance) spend() bool {
	if a.earned > 0 {
		a.earned--
		return true
	}
	if now := time.Now(); now.Sub(a.renewed) >= overheadPeriod {
		a.spent, a.renewed = 0, now
	}
	a.spent++
	return a.spent <= overheadPerPeriod
}

func (a *allowance) earnForResponse() { a.earned += overheadPerResponse }

// earnForCancel lets a request that the client has canceled before its response count as answered, unless it was canceled at once.
// Otherwise a backend that hangs would make the client's timeouts look like a flood.
func (a *allowance) earnForCancel(opened time.Time) {
	if time.Since(opened) >= ordinaryCancelAfter {
		a.earnForResponse()
	}
}

func (a *allowance) earnForData(size int) {
	a.earned += int64(overheadPerDataFrame + size/bytesPerOverhead)
}
