import assert from "node:assert/strict";
import { test } from "node:test";
import { functionCode, handlerOf, requestEvent, responseEvent } from "./function-code.js";

/** The object that the function asks the bucket for, or the status that it answers itself. */
function route(parameters, uri, acceptEncoding) {
  const headers = acceptEncoding === undefined ? {} : { "accept-encoding": acceptEncoding };
  const result = handlerOf(functionCode(parameters))(requestEvent(uri, headers));
  return result.statusCode ?? result.uri;
}

function assertRoutes(parameters, expected) {
  const found = Object.fromEntries(Object.keys(expected).map((uri) => [uri, route(parameters, uri)]));
  assert.deepEqual(found, expected);
}

test("by default a folder serves its index", () => {
  assertRoutes({}, {
    "/": "/index.html",
    "/guide": "/guide/index.html",
    "/guide/": "/guide/index.html",
    "/v1.2/": "/v1.2/index.html",
    "/v1.2/guide": "/v1.2/guide/index.html",
  });
});

test("a single-page app gets its page for every route", () => {
  assertRoutes({ Routing: "spa" }, { "/": "/index.html", "/orders/7": "/index.html", "/orders/": "/index.html" });
});

test("a preview gets its own page, not another's", () => {
  assertRoutes({ Routing: "spa", SitePerFolder: "true" }, {
    "/": "/index.html",
    "/pr-7": "/pr-7/index.html",
    "/pr-7/orders/7": "/pr-7/index.html",
    "/pr-70/": "/pr-70/index.html",
  });
});

/** The same for a request to `host`, on a stack that has a site for each. */
function routeAt(host, uri, Routing) {
  const result = handlerOf(functionCode({ Routing, SitePerHost: "true" }))(requestEvent(uri, { host }));
  return result.statusCode ?? result.uri;
}

for (const [Routing, deepLink] of [["spa", "/pr-7/index.html"], ["routes", "/pr-7/orders/7"]]) {
  test(`${Routing}: a host is served from the folder of its first label`, () => {
    assert.equal(routeAt("pr-7.preview.example", "/", Routing), "/pr-7/index.html");
    assert.equal(routeAt("PR-7.preview.example", "/assets/a.js", Routing), "/pr-7/assets/a.js");
    assert.equal(routeAt("pr-7.preview.example", "/orders/7", Routing), deepLink);
    assert.equal(routeAt("pr-7.preview.example", "/.assetship/head.json", Routing), 404);
    for (const host of ["", "pr-7", ".preview.example", "a/b.preview.example", "%2eassetship.preview.example"]) {
      assert.equal(routeAt(host, "/", Routing), 404, host);
    }
  });

  test(`${Routing}: only sites with a host each are kept out of search engines`, () => {
    const robots = (SitePerHost) =>
      handlerOf(functionCode({ Routing, SitePerHost }))(responseEvent(requestEvent("/").request, {})).headers["x-robots-tag"];
    assert.deepEqual([robots("true").value, robots("false")], ["noindex", undefined]);
  });
}

test("exact routing serves objects without an extension", () => {
  assertRoutes({ Routing: "exact" }, { "/": "/index.html", "/about": "/about", "/guide/": "/guide/index.html" });
});

for (const Routing of ["routes", "folders", "spa", "exact"]) {
  test(`${Routing}: files are never routed, so a missing one stays an error`, () => {
    for (const uri of ["/assets/gone-AbCd1234.js", "/a%20b.png", "/.well-known/apple-app-site-association"]) {
      assert.equal(route({ Routing }, uri), uri);
    }
  });

  test(`${Routing}: the state is hidden at any depth`, () => {
    assertRoutes({ Routing }, {
      "/.assetship": 404,
      "/.assetship/head.json": 404,
      "/pr-7/.assetship/token/releases/1": 404,
      "/about.assetship/logo.png": "/about.assetship/logo.png",
      "/.assetship.png": "/.assetship.png",
    });
  });

  test(`${Routing}: browsers are told not to guess types`, () => {
    const response = handlerOf(functionCode({ Routing }))(responseEvent(requestEvent("/").request, {}));
    assert.equal(response.headers["x-content-type-options"].value, "nosniff");
  });

  test(`${Routing}: a viewer gets the best twin that it accepts`, () => {
    const twins = { Routing, PrecompressedEncodings: "br,gzip" };
    for (const [accepted, expected] of [
      ["gzip, deflate, br, zstd", "/app.js.br"],
      ["GZIP", "/app.js.gz"],
      ["br;q=0, gzip;q=0.5", "/app.js.gz"],
      ["br; q=0.0, gzip;q=0", "/app.js"],
      ["identity", "/app.js"],
      [undefined, "/app.js"],
    ]) {
      assert.equal(route(twins, "/app.js", accepted), expected, `Accept-Encoding: ${accepted}`);
    }
  });

  test(`${Routing}: only the twins that the build writes are asked for`, () => {
    const brotli = { Routing, PrecompressedEncodings: "br" };
    assert.equal(route({ Routing }, "/app.js", "br, gzip"), "/app.js");
    assert.equal(route({ Routing, PrecompressedEncodings: "gzip" }, "/app.js", "br, gzip"), "/app.js.gz");
    assert.equal(route(brotli, "/app.json", "br"), "/app.json");
    assert.equal(route(brotli, "/app.js.br", "br"), "/app.js.br");
    assert.equal(route(brotli, "/", "br"), "/index.html");
    assert.equal(route({ ...brotli, PrecompressedExtensions: "html" }, "/", "br"), "/index.html.br");
  });

  test(`${Routing}: the code fits CloudFront's limit of 10 KB`, () => {
    assert.ok(Buffer.byteLength(functionCode({ Routing })) < 10_000);
  });
}

test("routes: a preview's address gets its slash, and the rest is left to its objects", () => {
  assertRoutes({ Routing: "routes", SitePerFolder: "true" }, {
    "/pr-7": 301,
    "/pr-7/": "/pr-7/index.html",
    "/pr-7/about": "/pr-7/about",
    "/404.html": "/404.html",
  });
});

test("routes: no spelling reaches the state", () => {
  assertRoutes({ Routing: "routes" }, { "/%2Eassetship/head.json": 404, "/pr-7%2F.assetship%2Fhead.json": 404 });
});
