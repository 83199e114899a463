// Package samples holds the rule files of the demo and of the manual.
package samples

import "embed"

// Files is person.json, dept.json, company.json, project.json and task.json.
//
//go:embed *.json
var Files embed.FS
