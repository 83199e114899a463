package testkit

import (
	"context"
	"encoding/json"
	"os/exec"
	"testing"
	"time"
)

// Tool is one of an MCP server's.
type Tool struct {
	Name, Description                      string
	InputSchema, OutputSchema, Annotations json.RawMessage
}

// ToolResult is the result of a call of one.
type ToolResult struct {
	Content           []struct{ Text string }
	StructuredContent json.RawMessage
	IsError           bool
}

// Text returns the result's texts as lines, after "error: " if it is one.
func (r ToolResult) Text() (text string) {
	if r.IsError {
		text = "error: "
	}
	for i, part := range r.Content {
		if i > 0 {
			text += "\n"
		}
		text += part.Text
	}
	return text
}

// ToolNames returns the names of some tools.
func ToolNames(tools []Tool) (names []string) {
	for _, tool := range tools {
		names = append(names, tool.Name)
	}
	return names
}

// RunAgent has npm's MCP client list its tools and make the calls of a JSON list. See interop/agent for its credentials.
func RunAgent(t testing.TB, url, credentials, calls string) ([]Tool, []ToolResult) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	agent := exec.CommandContext(ctx, Node(t, "@modelcontextprotocol/sdk"), Interop(t, "agent", "agent.mjs"), url, credentials, calls)
	agent.Stderr = t.Output()
	var got struct {
		Tools   []Tool
		Results []ToolResult
		Errors  []string
	}
	out, err := agent.Output()
	if err == nil {
		err = json.Unmarshal(out, &got)
	}
	if err != nil || len(got.Errors) > 0 {
		t.Fatalf("the agent failed: %v %q", err, got.Errors)
	}
	return got.Tools, got.Results
}
