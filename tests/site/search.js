// node search.js SITE first QUERY, or node search.js SITE excerpt TEXT
const fs = require("node:fs");
const vm = require("node:vm");

const [site, task, text] = process.argv.slice(2);
const page = vm.createContext({
  URLSearchParams,
  location: { search: `?${new URLSearchParams({ q: text })}` },
  document: { addEventListener() {}, getElementById() {} },
  SPHINX_HIGHLIGHT_ENABLED: false,
  _ready() {},
  _: (message) => message,
  text,
});
page.window = page;
for (const file of ["_static/search", "_static/searchtools", "_static/language_data", "searchindex"])
  vm.runInContext(fs.readFileSync(`${site}/${file}.js`, "utf8"), page);

if (task === "excerpt") console.log(page.withoutTeX(text));
else {
  const results = vm.runInContext("Search._performSearch(...Search._parseQuery(text))", page);
  const [name, , anchor] = results.at(-1);
  console.log(name + anchor);
}
