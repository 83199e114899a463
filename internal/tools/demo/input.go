package demo

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"mime"
	"net/http"
	"net/url"
	"strings"
)

const maxBodySize = 16 << 10

// readInput gathers the fields of the query, the body and the path. The later wins.
func readInput(r *http.Request) (row, error) {
	input := formFields(r.URL.Query())
	body, err := bodyFields(r)
	if err != nil {
		return nil, err
	}
	maps.Copy(input, body)
	if id := r.PathValue("id"); id != "" {
		input["id"] = marshal(id)
	}
	return input, nil
}

func bodyFields(r *http.Request) (row, error) {
	mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	if mediaType == "multipart/form-data" {
		err := r.ParseMultipartForm(maxBodySize)
		return formFields(r.PostForm), err
	}
	body, err := io.ReadAll(r.Body)
	if err != nil || len(body) == 0 {
		return nil, err
	}
	if mediaType == "application/x-www-form-urlencoded" {
		form, err := url.ParseQuery(string(body))
		return formFields(form), err
	}
	var fields row
	if json.Unmarshal(bytes.TrimPrefix(body, []byte("\ufeff")), &fields) != nil {
		return nil, errors.New("the body must be a JSON object or a form")
	}
	return fields, nil
}

var bracketsToDots = strings.NewReplacer("[", ".", "]", "")

// formFields reads address.city and address[city] as members of an object.
func formFields(form url.Values) row {
	fields, objects := row{}, map[string]map[string]string{}
	for key := range form {
		name, member, nested := strings.Cut(bracketsToDots.Replace(key), ".")
		if !nested {
			fields[name] = marshal(form.Get(key))
			continue
		}
		if objects[name] == nil {
			objects[name] = map[string]string{}
		}
		objects[name][member] = form.Get(key)
	}
	for name, object := range objects {
		fields[name] = marshal(object)
	}
	return fields
}
