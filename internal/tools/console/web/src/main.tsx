import { render } from "preact";
import { App } from "./App";
import { keepScrollPositions } from "./scroll";
import "./styles/base.css";
import "./styles/frame.css";
import "./styles/try.css";
import "./styles/access.css";
import "./styles/lists.css";

const root = document.getElementById("console");
if (root) {
  keepScrollPositions();
  render(<App />, root);
}
