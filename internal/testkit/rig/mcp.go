package rig

import (
	"fmt"

	"github.com/iogate/iogate/internal/testkit"
)

// MCPOn is the configuration that offers a rig's actions as tools.
const MCPOn = "mcp: {enabled: true}\n"

// RPC returns the line for Do of an MCP request.
func RPC(method, params string) string {
	return fmt.Sprintf(`POST /-/mcp {"jsonrpc":"2.0","id":1,"method":%q,"params":%s}`, method, params)
}

// ToolCall returns the line for Do of a call of a tool.
func ToolCall(name, arguments string) string {
	return RPC("tools/call", fmt.Sprintf(`{"name":%q,"arguments":%s}`, name, arguments))
}

// Tools returns the first page of a caller's tools.
func (r *Rig) Tools(headers ...string) []testkit.Tool {
	r.T.Helper()
	return Decode[struct {
		Result struct{ Tools []testkit.Tool }
	}](r.T, r.Do(RPC("tools/list", "{}"), headers...)).Result.Tools
}

// CallTool calls a tool that exists.
func (r *Rig) CallTool(name, arguments string, headers ...string) testkit.ToolResult {
	r.T.Helper()
	got := r.Do(ToolCall(name, arguments), headers...).Mentions(r.T, `"result"`)
	return Decode[struct{ Result testkit.ToolResult }](r.T, got).Result
}
