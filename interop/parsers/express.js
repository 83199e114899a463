// Answers with the fields that Express read. Usage: node express.js express4|express5 PORT
const express = require(process.argv[2]);
const multer = require("multer");

const app = express();
app.use(express.json({ limit: "2mb" }), express.urlencoded({ extended: true, limit: "2mb" }), multer().any());
app.use((request, response) => {
  const files = Object.fromEntries((request.files ?? []).map((file) => [file.fieldname, file.buffer.toString()]));
  response.json({ query: request.query, body: request.body ?? null, files });
});
// A body that Express refuses reaches no handler.
app.use((error, request, response, next) => response.status(422).json({ message: String(error) }));
app.listen(Number(process.argv[3]), "127.0.0.1");
