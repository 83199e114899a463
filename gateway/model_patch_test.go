package gateway_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// applyJSONPatch applies RFC 6902 operations for the model's backend, and may modify the document.
// Like common libraries it reads indexes leniently: "+0" is the first element, and "-1" is the last.
func applyJSONPatch(document any, operations []modelNote) (any, error) {
	var err error
	apply := func(op string, pointer, value any) (previous any) {
		if err == nil {
			document, previous, err = applyAtPointer(document, strings.Split(fmt.Sprint(pointer), "/")[1:], op, value)
		}
		return previous
	}
	for _, operation := range operations {
		path, from, value := operation["path"], operation["from"], operation["value"]
		switch op := fmt.Sprint(operation["op"]); op {
		case "copy":
			apply("add", path, cloneJSON(apply("get", from, nil)))
		case "move":
			apply("add", path, apply("remove", from, nil))
		case "test":
			if canonicalJSON(apply("get", path, nil)) != canonicalJSON(value) {
				return nil, fmt.Errorf("the test of %v failed", path)
			}
		default:
			apply(op, path, value)
		}
	}
	return document, err
}

// applyAtPointer gets, adds, replaces or removes the value at a path below a node.
// It returns the updated node and the value that was at the path.
func applyAtPointer(node any, path []string, op string, value any) (updated, previous any, err error) {
	if len(path) == 0 {
		if op == "get" {
			return node, node, nil
		}
		return value, node, nil
	}
	step, last := path[0], len(path) == 1
	switch node := node.(type) {
	case modelNote:
		member, exists := node[step]
		switch {
		case exists && last && op == "remove":
			delete(node, step)
			return node, member, nil
		case exists || last && op == "add":
			node[step], previous, err = applyAtPointer(member, path[1:], op, value)
			return node, previous, err
		}
	case []any:
		index, err := strconv.Atoi(step)
		if step == "-" {
			index, err = len(node), nil
		} else if index < 0 {
			index += len(node)
		}
		switch {
		case err != nil || index < 0 || index > len(node):
		case last && op == "add":
			return slices.Insert(node, index, value), nil, nil
		case index == len(node):
		case last && op == "remove":
			previous = node[index]
			return slices.Delete(node, index, index+1), previous, nil
		default:
			node[index], previous, err = applyAtPointer(node[index], path[1:], op, value)
			return node, previous, err
		}
	}
	return nil, nil, fmt.Errorf("there is nothing at %q", step)
}
