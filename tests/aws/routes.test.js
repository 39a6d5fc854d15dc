// The router, the generated function and Netlify's matcher must agree. Run by run.sh.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { functionCode, handlerOf, requestEvent, responseEvent } from "./function-code.js";
import { edge, project, startServer } from "./local-site.js";
import { netlify } from "./netlify.js";
import { randomSite } from "./random-site.js";

const { NJS, ROUTES_SEED, ROUTES_SITES = "200" } = process.env;
const HEADERS = "/*\n  X-Mark: all\n/docs/*\n  X-Mark: docs\n";

test("the template holds the function that `routes --code` prints", () => {
  const printed = project({ "index.html": "home" }).assetship("routes", "--code").stdout;
  const withoutSettings = (code) => code.replace(/^const SETTINGS = .*$/m, "");
  assert.equal(withoutSettings(functionCode({ Routing: "routes" })), withoutSettings(printed));
  assert.equal(functionCode({ Routing: "routes", PrecompressedExtensions: "js" }).replace('"js"', '""'), printed);
});

test("random sites get the same answers from the router, the function and Netlify's matcher", async (t) => {
  const seeds = ROUTES_SEED ? [Number(ROUTES_SEED)] : Array.from({ length: Number(ROUTES_SITES) }, (_, seed) => seed);
  const totals = { sites: 0, urls: 0, withNetlify: 0 };
  for (const seed of seeds) await compare(seed, totals);
  t.diagnostic(`${totals.sites} of ${seeds.length} sites had no loop; ${totals.urls} URLs, ${totals.withNetlify} of them also with Netlify's`);
  assert.ok(totals.sites > seeds.length / 2 && totals.withNetlify > totals.urls / 2, "too little was compared");
});

test("njs runs the template's other function", { skip: !NJS && "njs is not installed" }, () => {
  const code = functionCode({ PrecompressedEncodings: "br" });
  assertSameInNjs(project({}).folder, code, ["/", "/a", "/a.js", "/.assetship/"]);
});

async function compare(seed, totals) {
  const { files, rules, host, urls } = randomSite(seed);
  const root = seed % 4 === 3 ? "/shop" : "";
  const where = root ? ["--prefix", "shop"] : [];
  const about = (what) => `ROUTES_SEED=${seed}: ${what} on ${host}\n${Object.keys(files).join(", ")}\n${rules.join("\n")}\n`;

  const { folder, assetship } = project({ ...files, _redirects: rules.join("\n"), _headers: HEADERS });
  const deployed = assetship("deploy", "--local", "--routes", ...where);
  if (deployed.status === 2 && deployed.stderr.includes("The redirects never end")) return;
  assert.equal(deployed.status, 0, about(deployed.stderr));
  const code = assetship("routes", "--code", ...where).stdout;
  const [atEdge, atNetlify, server] = [edge(folder, code), await netlify(files, rules, host), await startServer(folder)];
  try {
    for (const url of urls) {
      const routed = await server.visit(root + url, host);
      assert.deepEqual(atEdge(root + url, host), routed, about(`the function differs at ${url}`));
      if (routed.location) {
        const next = new URL(routed.location, `https://${host}`).host;
        assert.ok([host, "new.example"].includes(next), about(`${url} leads to ${next}`));
      }
      const expected = atNetlify(url);
      if (!expected) continue;
      if (expected.location?.startsWith("/")) expected.location = root + expected.location;
      assert.deepEqual({ ...routed, ...expected }, routed, about(`Netlify differs at ${url}: ${JSON.stringify([expected, routed])}`));
      totals.withNetlify += 1;
    }
  } finally {
    server.stop();
  }
  if (NJS) assertSameInNjs(folder, code, urls.map((url) => root + url), host);
  totals.sites += 1;
  totals.urls += urls.length;
}

/** njs is the engine that CloudFront's runtime resembles most. */
function assertSameInNjs(folder, code, urls, host = "site.example") {
  const stub = { "x-amz-meta-assetship-redirect": "302 /new#part", "x-amz-meta-header-x-mark": "all" };
  const events = urls.map((url) => requestEvent(url, { host, "accept-encoding": "gzip, br" }));
  const json = JSON.stringify([...events, responseEvent(requestEvent("/old?q=1").request, stub)]);
  const script = join(folder, "function.js");
  writeFileSync(script, `${code}\n${json}.forEach((event) => console.log(JSON.stringify(handler(event))));`);
  const inNode = JSON.stringify(JSON.parse(json).map(handlerOf(code)));
  const inNjs = execFileSync(NJS, [script], { encoding: "utf8" }).trim().split("\n");
  assert.deepEqual(inNjs.map((line) => JSON.parse(line)), JSON.parse(inNode));
}
