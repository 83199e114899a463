package demo

import (
	"fmt"
	"strings"
)

func seed() map[string]*table {
	company := &table{name: "company", columns: []string{"id", "name", "taxId"}}
	company.add("Example Corp", "00-0000001")
	company.add("Placeholder Ltd", "00-0000002")

	dept := &table{
		name:    "dept",
		columns: []string{"id", "name", "companyId", "managerId", "budget"},
		numeric: []string{"companyId", "managerId", "budget"},
	}
	dept.add("Engineering", 1, 1, 1_200_000)
	dept.add("Sales", 1, 2, 450_000)
	dept.add("Support", 2, 3, 300_000)

	project := &table{name: "project", columns: []string{"id", "name"}}
	project.add("Website")
	project.add("Payroll")

	member := &table{name: "member", columns: []string{"id", "projectId", "username"}, numeric: []string{"projectId"}}
	member.add(1, "alice")
	member.add(2, "alice")
	member.add(1, "bob")

	task := &table{name: "task", columns: []string{"id", "projectId", "title"}, numeric: []string{"projectId"}}
	task.add(1, "Draft the home page")
	task.add(2, "Plan the raises")
	task.add(1, "Choose a font")

	return map[string]*table{
		"company": company, "dept": dept, "person": seedPersons(),
		"project": project, "member": member, "task": task,
	}
}

func seedPersons() *table {
	person := &table{
		name:    "person",
		columns: []string{"id", "username", "firstName", "lastName", "email", "phone", "salary", "deptId", "address", "passwordHash"},
		numeric: []string{"salary", "deptId"},
		unique:  "username",
	}
	type address struct {
		Street string `json:"street"`
		City   string `json:"city"`
		Zip    string `json:"zip"`
	}
	cities := []string{"Exampleton", "Sampleville", "Mockford"}
	for i, name := range []string{
		"Alice Example", "Bob Sample", "Carol Placeholder", "Dave Dummy", "Erin Mock", "Frank Fixture",
		"Grace Stub", "Heidi Specimen", "Ivan Template", "Judy Testcase", "Ken Lorem", "Lena Ipsum",
	} {
		first, last, _ := strings.Cut(name, " ")
		username := strings.ToLower(first)
		home := address{fmt.Sprintf("%d Sample Street", i+1), cities[i%3], fmt.Sprintf("%05d", i+1)}
		person.add(username, first, last, username+"@example.com", fmt.Sprintf("202-555-%04d", 101+i), 91_000-3_000*i, i%3+1, home, "not-a-real-hash-"+username)
	}
	return person
}

// add stores the values of the columns after the id, in their order.
func (t *table) add(values ...any) {
	t.lastID++
	added := row{"id": marshal(t.lastID)}
	for i, value := range values {
		added[t.columns[i+1]] = marshal(value)
	}
	t.rows = append(t.rows, added)
}
