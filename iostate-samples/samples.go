// Package samples holds the rule files of the demo and of the manual.
package samples

import "embed"

// Files is person.json, dept.json and company.json.
//
//go:embed *.json
var Files embed.FS
