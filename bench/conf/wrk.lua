-- Its arguments are the number of calls made before, the file of tokens, and that of a body to post.
local requests, turn = {}, 0

function init(args)
    turn = tonumber(args[1])
    if args[3] then
        wrk.method, wrk.body = "POST", assert(io.open(args[3], "rb")):read("*a")
    end
    for token in io.lines(args[2]) do
        wrk.headers["Authorization"] = "Bearer " .. token
        requests[#requests + 1] = wrk.format()
    end
{{- if not .}}
    wrk.request = function() return requests[1] end
{{- end}}
end
{{if .}}
function request()
    turn = turn + 1
    return requests[turn % #requests + 1]
end
{{end}}
-- Prints calls, failures, and the duration and p99 in microseconds.
function done(summary, latency)
    local e = summary.errors
    local failures = e.connect + e.read + e.write + e.status + e.timeout
    print(string.format("totals: %d %d %d %d", summary.requests, failures, summary.duration, latency:percentile(99)))
end
