-- Prints calls, failures, and the duration and p99 in microseconds.
function done(summary, latency)
    local e = summary.errors
    local failures = e.connect + e.read + e.write + e.status + e.timeout
    print(string.format("totals: %d %d %d %d", summary.requests, failures, summary.duration, latency:percentile(99)))
end
