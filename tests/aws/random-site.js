// Seeded random builds, rules and URLs, from few names so that they often meet.

const NAMES = ["a", "ab", "b", "docs", "v1.2", "é", "x y", "c+d"];
const STATUSES = [200, 200, 200, 301, 301, 302, 303, 307, 308, 403, 404, 410];
export const HOSTS = ["site.example", "www.site.example"];
export const CHUNK = "assets/index-Dn7vcR06.js";
const MODEL = "ship-B7xQk2mA.glb";
/** A folder that some sites fill with more pages than the function can name. */
export const CROWDED = "docs/archive/";

export function randomSite(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  const below = (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return (state >>> 8) % limit;
  };
  const pick = (choices) => choices[below(choices.length)];
  const several = (least, most, make) => Array.from({ length: least + below(most - least + 1) }, make);
  const stem = () => several(1, 2, () => pick(NAMES)).join("/");

  const files = { "index.html": `<script type="module" src="/${CHUNK}"></script>`, "404.html": "missing", [CHUNK]: `fetch("/${MODEL}")`, [MODEL]: "0" };
  files[".vite/manifest.json"] = JSON.stringify({ "index.html": { file: CHUNK, isEntry: true, assets: [MODEL] } });
  for (const path of several(2, 9, () => stem() + pick([".html", ".html", "/index.html", "/index.html", ".png", ""]))) {
    const clashes = (other) => other.startsWith(`${path}/`) || path.startsWith(`${other}/`);
    if (!Object.keys(files).some(clashes)) files[path] = `the file ${path}`;
  }
  const urlOf = (path) => `/${encodeURI(path).replaceAll("+", "%2B")}`;
  const served = Object.keys(files).filter((path) => !path.startsWith("."));
  const fileUrl = () => urlOf(pick(served)).replace(pick([/$/, /(?<!index)\.html$/, /index\.html$/]), "");
  const exactUrl = () => pick([fileUrl, () => urlOf(stem() + pick(["", "", "/", ".html", "/index.html"]))])();

  const rule = () => {
    const folder = pick(["", urlOf(pick(NAMES)), urlOf(pick(NAMES)), urlOf(stem())]);
    const wildcard = folder + pick(["/*", "/*", "/:id", "/:id/*", "/:id/b", "/a*", "/*/b", "/a*/b/*", "/:id:/b"]);
    const from = pick([exactUrl(), wildcard]);
    const values = [...(from.match(/:id:?/) ?? []), ...(from.includes("*") ? [":splat"] : [])];
    const host = pick(["", "", "", "", "", `https://${pick(HOSTS)}`]);
    // Netlify's matcher would take a fragment after a placeholder for part of its name.
    if (below(20) === 0) return pick([from, `${from.replace(/:id$/, "7")}#part /b`, `${from} b`, `${from} /b soon`, "/*.html /b"]);
    if (below(20) === 0 && !from.includes("*")) return `${from.replace(/\/$/, "")} ${from.replace(/\/?$/, "/")} 302`.trim();
    const filled = () => pick(["", urlOf(pick(NAMES))]) + values.map((name) => `/${name}`).join("");
    const status = pick(STATUSES);
    if (status >= 400) return `${host}${from} ${from === "/*" ? "/404.html" : pick(["/404.html", fileUrl()])} ${status}`;
    if (status === 200 && from !== "/*" && below(6) === 0) return `${host}${from} ${pick(["/gone.html", fileUrl().toUpperCase()])} 200`;
    if (status !== 200 && below(12) === 0) return `${host}${folder}/* ${folder}${urlOf(pick(NAMES))}/:splat ${status}${pick(["", "!"])}`;
    const targets = [fileUrl(), ...(values.length ? [filled(), filled()] : [])];
    if (status !== 200) targets.push(exactUrl(), `https://new.example${filled()}`, `/to${filled()}${pick(["?own=1", "#part"])}`);
    return `${host}${from} ${pick(targets)} ${status}${pick(["", "", "!"])}`;
  };
  const rules = several(1, 7, rule);
  // These fill the table, so that it is abbreviated.
  const moved = (n) => `/old-${n}/:id/* https://new.example/${pick(["archive", "manual/latest"])}/part-${n % 50}/:id/:splat 302`;
  if (seed % 10 === 7) rules.unshift(...Array.from({ length: 100 }, (_, n) => moved(n)));
  if (seed % 10 === 9) rules.push("/* /index.html 200", "/api/* https://api.example/:splat 200");
  if (seed % 10 === 1) rules.unshift("https://shop.netlify.app/* https://new.example/:splat 301!", `http://${HOSTS[0]}/* https://${HOSTS[0]}/:splat 301!`);

  const strange = ["//other.example", "/%2Fother.example", "/%5Cother.example", "/c+d", "/%c3%a9", "/100%", "/a%26b", "/.assetship/head.json"];
  const spared = ["/gone.glb", "/a/gone.glb", "/assets/gone.glb", "/assets/7"];
  if (seed % 10 === 5 && !("docs" in files)) {
    for (let n = 0; n < 150; n++) files[`${CROWDED}${"long-title-".repeat(5)}${n}.html`] = `page ${n}`;
    spared.push(urlOf(Object.keys(files).at(-1)), `/${CROWDED}`, `/${CROWDED}gone`, `/${CROWDED.slice(0, -1)}`);
  }
  const named = [...served.map(urlOf), ...spared, ...rules.map((line) => pathOf(line).replace(/:id:?/, "7").replaceAll("*", () => pick(["", "a", "a/b"])).replace(/#.*/, ""))];
  const url = () =>
    pick([exactUrl, () => pick(named), () => pick(named).replace(/\/?$/, () => pick([urlOf(stem()), "/", "/gone.js", pick(strange)]))])() +
    pick(["", "", "", "?q=1&q=a%20b&flag"]);
  return { files, rules, host: pick(HOSTS), urls: [...new Set([...named, ...several(80, 80, url)])] };
}

/** The path or pattern that a line of `_redirects` matches. */
export function pathOf(line) {
  return line.split(" ")[0].replace(/^https?:\/\/[^/]+/, "");
}
