package input_test

import (
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

var typed = rig.Controller("p", `"VALUES": {"age": {"type": "Long"}, "born": {"type": "Date"}, "active": {"type": "Boolean"}, "mail": {"type": "Email"},
	"name": {"type": "String"}, "meta": {"type": "Map"}},`, `
	"show": {"METHOD": ["GET", "POST"], "REQUEST": {"permitAll": ["age", "born", "active", "mail", "name", "meta"]}},
	"need": {"METHOD": ["GET", "POST"], "REQUIRED": ["age", "name"], "REQUEST": {"permitAll": ["age", "name"]}},
	"ask": {"METHOD": "GET", "UPSTREAM": "POST /ask", "REQUEST": {"permitAll": ["age", "active", "name"]}},
	"by": {"METHOD": "GET", "UPSTREAM": "/by?age={age}", "REQUEST": {"permitAll": ["age"]}}`)

func TestABlankIsNoValue(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{typed}})
	r.Do("GET /v1.0/p?age=&born=&active&mail=&meta=", rig.User)
	r.Do("POST /v1.0/p age=&born=", rig.User, rig.Form)
	r.Do("GET /v1.0/p/need?age=1&name=", rig.User)
	r.Do("GET /v1.0/p/ask?age=&name=", rig.User)
	r.Got("GET /p/show?age=&born=&active&mail=&meta=", "POST /p/show age=&born=", "GET /p/need?age=1&name=", `POST /ask {"age":null,"name":""}`)
	r.Do("GET /v1.0/p/need?age=&name=a", rig.User).Refuses(t, 400, "missing_field", "age")
	r.Do("POST /v1.0/p/need "+rig.Parts(`name="age"`, "", `name="name"`, ""), rig.User, rig.Multipart).Refuses(t, 400, "missing_field", "age")
	r.Do("GET /v1.0/p/by?age=", rig.User).Refuses(t, 400, "missing_field", "age")
	r.Do(`POST /v1.0/p {"age":""}`, rig.User).Refuses(t, 400, rig.InvalidValue, "age")
	r.Do("GET /v1.0/p?age=+", rig.User).Refuses(t, 400, rig.InvalidValue, "age")
	r.Untouched(t)
}

func TestBooleansOfFormsAndQueries(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{typed}})
	for word, value := range map[string]string{"1": "true", "0": "false", "on": "true", "OFF": "false", "True": "true"} {
		r.Do("GET /v1.0/p?active="+word, rig.User)
		r.Do("POST /v1.0/p active="+word, rig.User, rig.Form)
		r.Do("GET /v1.0/p/ask?active="+word, rig.User)
		r.Got("GET /p/show?active="+word, "POST /p/show active="+word, `POST /ask {"active":`+value+`}`)
	}
	r.Do("GET /v1.0/p?active=2", rig.User).Refuses(t, 400, rig.InvalidValue, "active")
	r.Do(`POST /v1.0/p {"active":"on"}`, rig.User).Refuses(t, 400, rig.InvalidValue, "active")
}

func TestIgnoredFieldsAreDroppedAndOthersRefused(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `"show": {"METHOD": ["PUT", "PATCH"], `+rig.AnyBatch+`, "UPLOAD": "9MiB",
		"IGNORE": ["id", "url", "pay", "owner.id", "home", "items.total"], "REQUEST": {"permitAll": ["name", "home.city", "items.sku"], "ROLE_ADMIN": ["pay"]}}`)}})
	for sent, want := range map[string]string{
		` {"id":7,"url":"u","name":"a","pay":{"x":1}}`:                 ` {"name":"a"}`,
		` [{"owner":{"id":1}},{"owner":[{"id":1},null]}]`:              ` [{},{}]`,
		` {"home":{"city":"c","zip":1},"items":[{"sku":1,"total":2}]}`: ` {"home":{"city":"c"},"items":[{"sku":1}]}`,
		` {"home":7}`:                      ` {}`,
		`?url=u&name=a&owner[id]=1&home=7`: `?name=a`,
	} {
		r.Do("PUT /v1.0/p"+sent, rig.User)
		r.Got("PUT /p/show" + want)
	}
	r.Do(`PUT /v1.0/p {"id":7,"pay":1}`, rig.Admin)
	r.Do(`PUT /v1.0/p id=7&name=a`, rig.User, rig.Form)
	r.Do(`POST /b1.0/p {"batch":[{"id":7,"name":"a"}]}`, rig.User)
	r.Got(`PUT /p/show {"pay":1}`, "PUT /p/show name=a", `PUT /p/show {"name":"a"}`)
	large := strings.Repeat("x", 1<<20)
	r.Do("PUT /v1.0/p "+rig.Parts(`name="name"`, large, `name="url"`, "u"), rig.User, rig.Multipart)
	rig.Equal(t, r.Only(t).Body, rig.Parts(`name="name"`, large))

	for line, field := range map[string]string{
		`PUT /v1.0/p {"id":7,"role":1}`: "role", `PUT /v1.0/p {"owner":{"id":1,"role":1}}`: "owner", `PUT /v1.0/p {"owner":7}`: "owner", "PUT /v1.0/p?owner=7": "owner",
		"PUT /v1.0/p/7 {}": "id", // without it, the call would be for every record
	} {
		r.Do(line, rig.User).Refuses(t, 400, rig.NotAllowed, field)
	}
	r.Do(`PATCH /v1.0/p [{"op":"add","path":"/pay","value":1}]`, rig.User, "Content-Type: application/json-patch+json").Refuses(t, 400, rig.NotAllowed, "pay")
	r.Untouched(t)
}

func TestARefusalSuggestsTheGrantedLetterCase(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `"show": {"METHOD": "POST", "REQUEST": {"permitAll": ["firstName", "home.zipCode"], "ROLE_ADMIN": ["payGrade"]}}`)}})
	r.Do(`POST /v1.0/p {"firstname":1,"home":{"ZipCode":1}}`, rig.User).Mentions(t, "(did you mean firstName?)").Mentions(t, "(did you mean home.zipCode?)")
	r.Do(`POST /v1.0/p?Home[zipcode]=1`, rig.User).Mentions(t, "(did you mean home.zipCode?)")
	rig.Equal(t, strings.Contains(r.Do(`POST /v1.0/p {"paygrade":1}`, rig.User).Refuses(t, 400, rig.NotAllowed).Body, "payGrade"), false)
}

func TestAScalarMayStandForAnObject(t *testing.T) {
	const list = `{"permitAll": ["customer.id", {"field": "customer", "scalars": true}, "home.city"], "ROLE_ADMIN": ["*", "-customer.pin", {"field": "customer", "scalars": true}]}`
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `"show": {"METHOD": "POST", "REQUEST": `+strings.Replace(list, `"-customer.pin", `, "", 1)+`, "RESPONSE": `+list+`}`)}})
	r.Replies(200, `[{"customer":"cus_1","home":"x"},{"customer":{"id":1,"pin":2}}]`)
	for _, sent := range []string{` {"customer":"cus_1"}`, ` {"customer":[7,{"id":1}]}`, `?customer=cus_1`, `?customer[]=1`} {
		r.Do("POST /v1.0/p"+sent, rig.User).Is(t, 200, `[{"customer":"cus_1"},{"customer":{"id":1}}]`)
		r.Got("POST /p/show" + sent)
	}
	r.Do("POST /v1.0/p", rig.Admin).Is(t, 200, `[{"customer":"cus_1","home":"x"},{"customer":{"id":1}}]`)
	r.Do(`POST /v1.0/p {"customer":{"pin":1}}`, rig.User).Refuses(t, 400, rig.NotAllowed, "customer.pin")
	r.Do(`POST /v1.0/p?customer[pin]=1`, rig.User).Refuses(t, 400, rig.NotAllowed, "customer.pin")
	r.Do(`POST /v1.0/p {"home":"x"}`, rig.User).Refuses(t, 400, rig.InvalidValue, "home")
}
