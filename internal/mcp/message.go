package mcp

import (
	"strings"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
)

// maxTrimmed limits the part of a message that is passed to the SDK. The SDK copies its input
// several times and decodes it into maps, which takes up to 50 times the input's size in memory.
const maxTrimmed configs.Size = 64 << 10

// message is a JSON-RPC message, split by who reads each part.
type message struct {
	// trimmed is the message for the SDK, without the arguments and without the parts that nothing reads.
	trimmed []byte
	// arguments holds the arguments of a tool call, or is nil. It points into the request's body.
	arguments rawjson.Value
}

// splitMessage splits a valid JSON body that has no duplicate keys. It refuses
// a body that is not one object, or whose trimmed form is larger than maxTrimmed.
func splitMessage(body rawjson.Value) (message, error) {
	if body.Kind() != rawjson.Object {
		return message{}, problem.Malformed.New("the body must be one JSON-RPC message")
	}
	trimmed := appendTrimmed(nil, body, trimMessage)
	if len(trimmed) > int(maxTrimmed) {
		return message{}, problem.BodyTooLarge.New("the message is over %v, not counting a tool's arguments", maxTrimmed)
	}
	return message{trimmed, body.Get("params").Get("arguments")}, nil
}

// trimRule decides whether an object keeps the member with the given name.
// If the member is kept, inner is the rule for its value; a nil rule keeps the value whole.
type trimRule func(name string) (keep bool, inner trimRule)

func trimMessage(name string) (bool, trimRule) {
	if name == "params" {
		return true, trimParams
	}
	return true, nil
}

func trimParams(name string) (bool, trimRule) {
	switch name {
	case "arguments":
		return false, nil
	case "_meta":
		return true, trimMeta
	case "capabilities":
		return true, trimCapabilities
	case "clientInfo":
		return true, trimClientInfo
	}
	return true, nil
}

// trimMeta keeps only the keys that the protocol defines for itself. Any other key is the client's own annotation.
func trimMeta(name string) (bool, trimRule) {
	switch name {
	case sdk.MetaKeyClientCapabilities:
		return true, trimCapabilities
	case sdk.MetaKeyClientInfo:
		return true, trimClientInfo
	}
	return strings.HasPrefix(name, "io.modelcontextprotocol/"), nil
}

// trimCapabilities removes all of the client's capabilities, because the gateway never sends a request to a client.
func trimCapabilities(string) (bool, trimRule) { return false, nil }

// trimClientInfo removes the parts that are meant for display, such as icons, which can be large data URLs.
func trimClientInfo(name string) (bool, trimRule) { return name == "name" || name == "version", nil }

// appendTrimmed appends value to dst without the members that the rule removes. A value that is not
// an object is kept whole, so that the SDK reports it. Once dst is over maxTrimmed, no more members are added.
func appendTrimmed(dst []byte, value rawjson.Value, rule trimRule) []byte {
	if rule == nil || value.Kind() != rawjson.Object {
		return append(dst, value...)
	}
	dst = append(dst, '{')
	for key, member := range value.Members() {
		if len(dst) > int(maxTrimmed) {
			break
		}
		if keep, inner := rule(string(key.Text())); keep {
			dst = append(appendTrimmed(jsonedit.AppendMember(dst, key, nil), member, inner), ',')
		}
	}
	return jsonedit.Close(dst, '}')
}
