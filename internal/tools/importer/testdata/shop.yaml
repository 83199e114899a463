openapi: 3.0.3
paths:
  /orders:
    get:
      operationId: listOrders
      tags: [orders]
      summary: The orders
      parameters:
        - {name: state, in: query, schema: {type: string, enum: [open, paid]}}
        - {$ref: '#/components/parameters/Limit'}
      responses:
        '200':
          content:
            application/json:
              schema: {type: array, items: {$ref: '#/components/schemas/Order'}}
    post:
      operationId: addOrder
      requestBody: {$ref: '#/components/requestBodies/Order'}
      responses:
        '201': {$ref: '#/components/responses/Order'}
  /users/{id}:
    parameters:
      - {name: id, in: path, required: true, schema: {type: integer}}
    get:
      operationId: showUser
      responses:
        '200':
          content:
            application/json:
              schema: {$ref: '#/components/schemas/User'}
    put:
      operationId: editUser
      requestBody:
        required: true
        content:
          application/x-www-form-urlencoded:
            schema:
              required: [name]
              properties:
                name: {type: string, maxLength: 40, pattern: '^\w'}
      responses:
        '200':
          content:
            application/json:
              schema:
                properties:
                  saved: {type: boolean}
  /notes:
    get:
      operationId: listNotes
      responses:
        '200':
          content:
            application/json:
              schema:
                properties:
                  byTopic:
                    additionalProperties: {$ref: '#/components/schemas/Note'}
components:
  parameters:
    Limit: {name: limit, in: query, schema: {type: integer, minimum: 1}}
  requestBodies:
    Order:
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Order'}
  responses:
    Order:
      content:
        application/json:
          schema: {$ref: '#/components/schemas/Order'}
  schemas:
    Order:
      allOf:
        - {$ref: '#/components/schemas/Record'}
        - properties:
            buyer:
              oneOf: [{type: string}, {$ref: '#/components/schemas/User'}]
            lines:
              type: array
              items:
                properties:
                  count: {type: integer}
                  cost: {type: number, writeOnly: true}
    Record:
      properties:
        number: {type: integer, readOnly: true}
    User:
      type: object
      properties:
        name: {type: string, nullable: true}
        password: {type: string, writeOnly: true}
        boss: {$ref: '#/components/schemas/User'}
    Note:
      properties:
        text: {type: string}
        draft: {type: string, writeOnly: true}
