local cjson = require("cjson")
local keep = { {{range .Keep}}"{{.}}", {{end}}}
local granted = { {{range .Granted}}{{.}} = true, {{end}}}

-- Decodes the request, and refuses a member that is not granted. It checks no type.
local function check()
    ngx.req.read_body()
    local body = cjson.decode(ngx.req.get_body_data())
    for _, person in ipairs(body[1] and body or { body }) do
        for name in pairs(person) do
            if not granted[name] then
                return ngx.exit(ngx.HTTP_BAD_REQUEST)
            end
        end
    end
end

local function pick(person)
    local kept = {}
    for i = 1, #keep do
        kept[keep[i]] = person[keep[i]]
    end
    return kept
end

-- Gathers the reply, decodes it, keeps some members and encodes it again.
local function filter()
    local ctx = ngx.ctx
    local chunks = ctx.chunks or {}
    chunks[#chunks + 1] = ngx.arg[1]
    if not ngx.arg[2] then
        ctx.chunks, ngx.arg[1] = chunks, nil
        return
    end
    local reply = cjson.decode(table.concat(chunks))
    if reply[1] == nil then
        reply = pick(reply)
    else
        for i = 1, #reply do
            reply[i] = pick(reply[i])
        end
    end
    ngx.arg[1] = cjson.encode(reply)
end

return { check = check, filter = filter }
