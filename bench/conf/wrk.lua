-- Its arguments are the number of calls made before, the file of tokens, and that of a body to post.
local tokens, head, tail

local function nextToken()
    local token = tokens:read("*l")
    if not token then
        tokens:seek("set")
        return tokens:read("*l")
    end
    return token
end

function init(args)
    if args[3] then
        wrk.method, wrk.body = "POST", assert(io.open(args[3], "rb")):read("*a")
    end
{{- if gt . 1}}
    -- Requests are made as they are needed: LuaJIT would give a table of them all one hash.
    tokens = assert(io.open(args[2]))
    for _ = 1, tonumber(args[1]) % {{.}} do nextToken() end
    wrk.headers["Authorization"] = "Bearer TOKEN"
    head, tail = wrk.format():match("(.*)TOKEN(.*)")
end

function request()
    return head .. nextToken() .. tail
{{- end}}
end

-- Prints calls, failures, and the duration and p99 in microseconds.
function done(summary, latency)
    local e = summary.errors
    local failures = e.connect + e.read + e.write + e.status + e.timeout
    print(string.format("totals: %d %d %d %d", summary.requests, failures, summary.duration, latency:percentile(99)))
end
