# Tests for the rules. They need no backend and no token:
#
#   iogate test iogate.test.yaml -c iogate.yaml

- name: a user sees only the name
  as: {sub: alice, roles: [ROLE_USER]}
  call: GET /v1.0/person/show/1
  # What the backend answers. Leave it out to get the mockData of the rules.
  backend: {id: 1, name: Bob, email: bob@example.com, salary: 72000}
  expect:
    status: 200
    body: {id: 1, name: Bob}  # the whole reply; or name what must be absent, as in hides: [salary]

- name: a caller with no token is refused
  call: GET /v1.0/person/show/1
  expect: {status: 401}

- name: an administrator adds a person
  as: {sub: carol, roles: [ROLE_ADMIN]}
  call: POST /v1.0/person/create
  body: {name: Dave}
  expect: {status: 200, hides: [salary]}

- name: a user may not add a person
  as: {sub: alice, roles: [ROLE_USER]}
  call: POST /v1.0/person/create
  body: {name: Dave}
  expect: {status: 403, code: forbidden}
