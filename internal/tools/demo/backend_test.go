package demo

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// call sends "METHOD target [body]". A body is a form unless it starts like JSON.
func call(backend http.Handler, line string) *httptest.ResponseRecorder {
	method, rest, _ := strings.Cut(line, " ")
	target, body, _ := strings.Cut(rest, " ")
	request := httptest.NewRequest(method, target, strings.NewReader(body))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if strings.IndexAny(body, "{[") == 0 {
		request.Header.Set("Content-Type", "application/json")
	}
	recorder := httptest.NewRecorder()
	backend.ServeHTTP(recorder, request)
	return recorder
}

func TestCallsInSequence(t *testing.T) {
	backend := NewBackend()
	const alice = `{"id":1,"username":"alice","firstName":"Alice","lastName":"Example","email":"alice@example.com","phone":"202-555-0101","salary":91000,"deptId":1,` +
		`"address":{"street":"1 Sample Street","city":"Exampleton","zip":"00001"},"passwordHash":"not-a-real-hash-alice"}`
	const zoe = `{"id":13,"username":"zoe","firstName":null,"lastName":null,"email":null,"phone":null,"salary":1.50,"deptId":2,"address":{"city":"<X>"},"passwordHash":null}`
	const sales = `{"id":2,"name":"Sales","companyId":1,"managerId":2,"budget":450000}`
	for _, step := range []struct {
		call   string
		status int
		body   string
	}{
		{"GET /person/show/1", 200, alice},
		{"GET /person/show?id=1", 200, alice},
		{"GET /person/show/99", 404, `{"message":"no person has the id 99"}`},
		{"GET /person/show", 404, `{"message":"no id was given"}`},
		{"GET /person/list?deptId=1&lastName=Example&_=5", 200, "[" + alice + "]"},
		{"GET /dept/list?companyId=1&offset=1", 200, "[" + sales + "]"},
		{"GET /dept/list?offset=1&max=1", 200, "[" + sales + "]"},
		{"GET /dept/list?offset=9", 200, "[]"},
		{"GET /dept/list?max=-1", 400, `{"message":"max must be a whole number, 0 or more"}`},

		{"POST /person/create id=1&username=zoe&salary=1.50&deptId=2&address[city]=<X>&other=1", 201, zoe},
		{"GET /person/show/13", 200, zoe},
		{`POST /person/create {"username":"zoe"}`, 409, `{"message":"the username zoe is taken"}`},
		{`PATCH /person/update/13 {"firstName":"Z","username":"alice"}`, 409, `{"message":"the username alice is taken"}`},
		{`PATCH /person/update/13 {"firstName":"Z","salary":"much"}`, 400, `{"message":"salary must be a number"}`},
		{`PATCH /person/update/13 {"username":"zoe"}`, 200, zoe},
		{`PUT /company/update {"id": 2, "name": "New"}`, 200, `{"id":2,"name":"New","taxId":"00-0000002"}`},
		{"GET /company/show/2", 200, `{"id":2,"name":"New","taxId":"00-0000002"}`},
		{`DELETE /company/delete {"id":2}`, 204, ""},
		{"DELETE /company/delete/2", 404, `{"message":"no company has the id 2"}`},
		{`POST /company/create {"name":"Third"}`, 201, `{"id":3,"name":"Third","taxId":null}`},

		{"POST /company/create [1]", 400, `{"message":"the body must be a JSON object or a form"}`},
		{"POST /company/create name=" + strings.Repeat("x", maxBodySize), 413, `{"message":"http: request body too large"}`},
		{"GET /person/delete/1", 405, `{"message":"this action does not take GET"}`},
		{"GET /nobody/show/1", 404, `{"message":"no such controller or action"}`},
		{"GET /person", 404, `{"message":"no such controller or action"}`},
	} {
		if got := call(backend, step.call); got.Code != step.status || got.Body.String() != step.body {
			t.Errorf("%.80s:\n got %d %s\nwant %d %s", step.call, got.Code, got.Body, step.status, step.body)
		}
	}
}

func TestCreateNamesTheNewRow(t *testing.T) {
	if got := call(NewBackend(), "POST /dept/create name=Legal").Header().Get("Location"); got != "/dept/show/4" {
		t.Errorf("Location is %q", got)
	}
}

func TestRowsAreBounded(t *testing.T) {
	backend := NewBackend()
	for range maxRows {
		call(backend, "POST /company/create name=More")
	}
	if got := call(backend, "POST /company/create name=More").Code; got != http.StatusInsufficientStorage {
		t.Errorf("a full table answered %d", got)
	}
	if got := strings.Count(call(backend, "GET /company/list").Body.String(), `"id"`); got != maxRows {
		t.Errorf("the table has %d rows, want %d", got, maxRows)
	}
}
