# What the sample rules promise. Run it with:
#
#   iogate test iostate-samples/samples.test.yaml --rules iostate-samples

# person

- name: a user sees little of another person
  as: &bob {sub: bob, roles: [ROLE_USER]}
  call: GET /v1.0/person/show/1
  backend: &alice
    id: 1
    username: alice
    email: alice@example.com
    phone: 202-555-0101
    salary: 91000
    deptId: 1
    address: {street: 1 Sample Street, city: Exampleton}
    passwordHash: not-a-real-hash
  expect:
    status: 200
    body: {id: 1, username: alice, phone: "****0101", deptId: 1, address: {city: Exampleton}}

- name: a user sees their own email and phone
  as: {sub: alice, roles: [ROLE_USER]}
  call: GET /v1.0/person/show/1
  backend: *alice
  expect:
    body: {id: 1, username: alice, email: alice@example.com, phone: 202-555-0101, deptId: 1, address: {city: Exampleton}}

- name: not even an administrator sees a password's hash
  as: &admin {sub: root, roles: [ROLE_ADMIN]}
  call: GET /v1.0/person/show/1
  backend: *alice
  expect: {status: 200, hides: [passwordHash]}

- name: a caller with no credentials sees nobody
  call: GET /v1.0/person/show/1
  expect: {status: 401, code: unauthenticated}

- name: a list hides what one record does
  as: *bob
  call: GET /v1.0/person/list
  backend: [*alice]
  expect: {status: 200, hides: [email, salary, address.street, passwordHash]}

- name: a user cannot search by email
  as: *bob
  call: GET /v1.0/person/list?email=alice@example.com
  expect: {status: 400, code: field_not_allowed}

- name: a department's page hides salaries
  as: *bob
  call: GET /v1.0/depts/1/people
  backend: [*alice]
  expect: {status: 200, hides: [_embedded.person.salary]}

- name: an expanded department hides its budget
  as: *bob
  call: GET /v1.0/person/show/1?expand=dept
  backend: *alice
  answers:
    dept/show: {body: &engineering {id: 1, name: Engineering, companyId: 1, budget: 1200000}}
  expect: {status: 200, hides: [dept.budget]}

- name: a user changes their own name
  as: *bob
  call: PUT /v1.0/person/update/2
  body: {firstName: Robert}
  backend: {id: 2, username: bob, firstName: Robert}
  expect: {status: 200}

- name: a user cannot change another person
  as: *bob
  call: PUT /v1.0/person/update/1
  body: {firstName: Robert}
  backend: *alice
  expect: {status: 404, code: not_found}

- name: a user cannot set their own salary
  as: *bob
  call: PUT /v1.0/person/update/2
  body: {salary: 1000000}
  expect: {status: 400, code: field_not_allowed}

- name: an administrator adds a person
  as: *admin
  call: POST /v1.0/person/create
  body: {username: zed}
  expect: {status: 200, hides: [passwordHash]}

- name: a user cannot add a person
  as: *bob
  call: POST /v1.0/person/create
  body: {username: zed}
  expect: &forbidden {status: 403, code: forbidden}

- name: a user cannot remove a person
  as: *bob
  call: DELETE /v1.0/person/delete/1
  expect: *forbidden

- name: version 1 shows two fields
  as: *bob
  call: GET /v1.0-1/person/show/1
  backend: *alice
  expect: {body: {id: 1, username: alice}}

- name: version 1 lists two fields
  as: *bob
  call: GET /v1.0-1/person/list
  backend: [*alice]
  expect: {body: [{id: 1, username: alice}]}

# dept

- name: a user does not see a budget
  as: *bob
  call: GET /v1.0/dept/show/1
  backend: *engineering
  expect: {body: {id: 1, name: Engineering, companyId: 1}}

- name: a user does not see budgets in a list
  as: *bob
  call: GET /v1.0/dept/list
  expect: {status: 200, hides: [budget]}

- name: an administrator reads departments in a batch
  as: *admin
  call: POST /b1.0/dept/show
  body: {combine: true, batch: [{id: 1}, {id: 1}]}
  backend: *engineering
  expect: {body: [*engineering, *engineering]}

- name: a user cannot make a batch
  as: *bob
  call: POST /b1.0/dept/show
  body: {batch: [{id: 1}]}
  expect: *forbidden

- name: a user cannot add a department
  as: *bob
  call: POST /v1.0/dept/create
  body: {name: Sales}
  expect: *forbidden

- name: a user cannot change a department
  as: *bob
  call: PATCH /v1.0/dept/update/1
  body: {name: Sales}
  expect: *forbidden

- name: a user cannot remove a department
  as: *bob
  call: DELETE /v1.0/dept/delete/1
  expect: *forbidden

# company

- name: a user does not see a tax number
  as: *bob
  call: GET /v1.0/company/show/1
  expect: {body: {id: 1, name: Example Corp}}

- name: a user does not see tax numbers in a list
  as: *bob
  call: GET /v1.0/company/list
  expect: {status: 200, hides: [taxId]}

- name: a company needs a name
  as: *admin
  call: POST /v1.0/company/create
  body: {taxId: 00-0000002}
  expect: {status: 400, code: missing_field}

- name: a user cannot add a company
  as: *bob
  call: POST /v1.0/company/create
  body: {name: Other Corp}
  expect: *forbidden

- name: a user cannot change a company
  as: *bob
  call: PUT /v1.0/company/update/1
  body: {name: Other Corp}
  expect: *forbidden

- name: a user cannot remove a company
  as: *bob
  call: DELETE /v1.0/company/delete/1
  expect: *forbidden

# project

- name: an administrator sees any project
  as: *admin
  call: GET /v1.0/project/show/2
  backend: &payroll {id: 2, name: Payroll}
  expect: {body: *payroll}

- name: an administrator lists every project
  as: *admin
  call: GET /v1.0/project/list
  backend: [&website {id: 1, name: Website}, *payroll]
  expect: {body: [*website, *payroll]}

- name: a user lists the projects that they are a member of
  as: *bob
  call: GET /v1.0/project/list
  backend: [*website, *payroll]
  answers:
    project/memberships: &onWebsite {body: [{projectId: 1, username: bob}]}
  expect: {body: [*website], lookups: ["GET /member/list?username=bob"]}

- name: a user cannot make themselves a member
  as: *bob
  call: POST /v1.0/project/addMember
  body: {projectId: 2, username: bob}
  expect: *forbidden

# task

- name: an administrator sees any task
  as: *admin
  call: GET /v1.0/task/show/2
  backend: &raises {id: 2, projectId: 2, title: Plan the raises}
  expect: {body: *raises}

- name: an administrator lists every task
  as: *admin
  call: GET /v1.0/task/list
  backend: [&homePage {id: 1, projectId: 1, title: Draft the home page}, *raises]
  expect: {body: [*homePage, *raises]}

- name: a user lists only the tasks of their projects
  as: *bob
  call: GET /v1.0/task/list
  backend: [*homePage, *raises]
  answers:
    GET /project/show/1: {body: *website}
    GET /project/show/2: {body: *payroll}
    project/memberships: *onWebsite
  expect: {body: [*homePage]}

- name: a task needs a project
  as: *bob
  call: POST /v1.0/task/add
  body: {title: Choose a font}
  expect: {status: 400, code: missing_field}

- name: a user does not see a task of another project
  as: *bob
  call: GET /v1.0/task/show/2
  backend: *raises
  answers: &notOnPayroll
    project/show: {body: *payroll}
    project/memberships: *onWebsite
  expect: {status: 404, code: not_found}

- name: a user cannot add a task to another project
  as: *bob
  call: POST /v1.0/task/add
  body: {projectId: 2, title: Pay bob more}
  answers: *notOnPayroll
  expect: {status: 403, code: forbidden, sent: null}

- name: a user adds a task to their own project
  as: *bob
  call: POST /v1.0/task/add
  body: {projectId: 1, title: Choose a font}
  answers:
    project/show: {body: *website}
    project/memberships: *onWebsite
  expect: {status: 200, sent: {path: /task/create}}
