-- Gathers the reply, decodes it, keeps some members and encodes it again.
local cjson = require("cjson")
local keep = { {{range .}}"{{.}}", {{end}}}

local function pick(person)
    local kept = {}
    for i = 1, #keep do
        kept[keep[i]] = person[keep[i]]
    end
    return kept
end

return function()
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
