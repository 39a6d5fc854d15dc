// The example preview workflow, on stacks with SitePerHost in MiniStack. Run by run.sh.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { cpSync, writeFileSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { promisify } from "node:util";
import { chromium } from "playwright-core";
import { certificateFor, listen, relayToMiniStack, root, scratch } from "../support.js";
import { commentsServer, runWorkflow } from "./preview-workflow.js";

const { CHROMIUM, SCRATCH } = process.env;
const run = promisify(execFile);
const MARK = "<!-- assetship preview -->";
const comments = [
  { id: 1, number: 7, user: { login: "github-actions[bot]" }, body: "Coverage is unchanged." },
  { id: 2, number: 7, user: { login: "a-reviewer" }, body: `${MARK}\nQuoted.` },
];
const servers = [];
let browser, env;

before(async () => {
  const certificate = certificateFor("DNS:*.spa.test,DNS:*.routes.test");
  // Every preview host ends here: for Chromium by its resolver, and for the tools by a proxy.
  const edge = https.createServer(certificate.tls, relayToMiniStack());
  const proxy = http.createServer().on("connect", (_, socket) => {
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    edge.emit("connection", socket);
  });
  const github = commentsServer(comments);
  servers.push(edge, proxy, github);
  env = {
    HTTPS_PROXY: `http://127.0.0.1:${await listen(proxy)}`,
    AWS_CA_BUNDLE: certificate.file,
    GITHUB_API_URL: `http://127.0.0.1:${await listen(github)}`,
    GITHUB_REPOSITORY: "example/site",
    GH_CONFIG_DIR: scratch(),
    GH_NO_UPDATE_NOTIFIER: "1",
    DO_NOT_TRACK: "1",
  };
  const args = ["--disable-quic", "--no-proxy-server", `--host-resolver-rules=MAP * 127.0.0.1:${await listen(edge)}`];
  browser = await chromium.launch({ executablePath: CHROMIUM, args });
});

after(async () => {
  await browser?.close();
  for (const server of servers) server.close().closeAllConnections();
});

async function aws(...args) {
  return JSON.parse((await run("aws", [...args, "--output", "json"])).stdout || "null");
}

/** Creates a stack as the workflow's heading says, and gives the variables that it asks for. */
async function createStack(routing, ...parameters) {
  await run("aws", [
    ...["cloudformation", "deploy", "--stack-name", routing, "--capabilities", "CAPABILITY_IAM"],
    ...["--template-file", join(root, "examples/aws/site.yaml"), "--parameter-overrides"],
    ...["GitHubRepository=example/site", "CreateOidcProvider=false", "GitHubEnvironment=preview", "SitePerHost=true"],
    ...[`Routing=${routing}`, "CertificateArn=arn:aws:acm:us-east-1:000000000000:certificate/1", ...parameters],
  ]);
  const outputs = await aws("cloudformation", "describe-stacks", "--stack-name", routing, "--query", "Stacks[0].Outputs");
  const variableName = (output) => output.replace(/\B[A-Z]/g, "_$&").toUpperCase();
  return Object.fromEntries(outputs.map(({ OutputKey, OutputValue }) => [variableName(OutputKey), OutputValue]));
}

function newPage() {
  return browser.newPage({ ignoreHTTPSErrors: true });
}

function singlePageApp(edition) {
  const build = scratch();
  cpSync(join(SCRATCH, `edition-${edition}`), build, { recursive: true });
  writeFileSync(join(build, "_redirects"), "/* /index.html 200\n");
  return build;
}

test("each pull request of a single-page app has a host and a comment until it is closed", async () => {
  const vars = await createStack("spa", "DomainName=*.spa.test");
  const push = (number, sha, edition) => runWorkflow({ number, sha, build: singlePageApp(edition), vars, env });
  const commentsOn = (number) => comments.filter((comment) => comment.number === number).map(({ body }) => body);
  const others = commentsOn(7);
  const page = await newPage();
  const editionAt = async (url) => {
    const response = await page.goto(url);
    assert.deepEqual([response.status(), response.headers()["x-robots-tag"]], [200, "noindex"]);
    await page.click("button");
    await page.waitForSelector("figcaption");
    return page.textContent("footer");
  };

  const { outputs, log } = await push(7, "aaa", 1);
  assert.deepEqual([outputs.url, outputs.failed], ["https://pr-7.spa.test/", "0"]);
  assert.doesNotMatch(log, /warning/i);
  await push(8, "bbb", 2);
  assert.equal(await editionAt("https://pr-7.spa.test/orders/7"), "Edition 1");
  await page.evaluate('localStorage.setItem("cart", "full")');
  assert.equal(await editionAt("https://pr-8.spa.test/"), "Edition 2");
  assert.equal(await page.evaluate("localStorage.length"), 0);

  await push(7, "ccc", 2);
  assert.equal(await editionAt("https://pr-7.spa.test/orders/7"), "Edition 2");
  assert.deepEqual(commentsOn(7), [...others, `${MARK}\nThe preview of ccc is at https://pr-7.spa.test/`]);

  await runWorkflow({ number: 7, vars, env });
  assert.deepEqual(commentsOn(7), [...others, `${MARK}\nThe preview was removed.`]);
  assert.ok((await page.goto("https://pr-7.spa.test/")).status() >= 400);
  assert.equal(await editionAt("https://pr-8.spa.test/orders"), "Edition 2");

  await runWorkflow({ number: 9, vars, env });
  assert.deepEqual(commentsOn(9), [], "a pull request that had no preview gets no comment");
});

test("a visitor clicks through the preview of a site with many pages", async () => {
  const webAcl = "arn:aws:wafv2:us-east-1:000000000000:global/webacl/site/1";
  const vars = await createStack("routes", "DomainName=*.routes.test,previews.test", `WebAclArn=${webAcl}`);
  const config = await aws("cloudfront", "get-distribution-config", "--id", vars.DISTRIBUTION, "--query", "DistributionConfig");
  assert.deepEqual([config.Aliases.Items, config.WebACLId], [["*.routes.test", "previews.test"], webAcl]);

  const { outputs } = await runWorkflow({ number: 12, sha: "ddd", build: join(SCRATCH, "preview-pages"), vars, env });
  assert.deepEqual([outputs.url, outputs.failed], ["https://pr-12.routes.test/", "0"]);
  const page = await newPage();
  for (const [links, title, address] of [
    [["About"], "About", "about"],
    [["Guide", "Install"], "Install", "guide/install"],
    [["Version 1.2"], "Version 1.2", "v1.2/"],
    [["Team"], "About", "about?from=home"],
  ]) {
    const headers = (await page.goto(outputs.url)).headers();
    assert.deepEqual([headers["x-robots-tag"], headers["x-frame-options"]], ["noindex", "DENY"]);
    for (const name of links) await page.getByRole("link", { name, exact: true }).click();
    await page.waitForURL(outputs.url + address);
    assert.equal(await page.textContent("h1"), title);
    assert.equal(await page.getAttribute("body", "data-ran"), `/${address.split("?")[0]}`, "the page's script ran");
  }
});
