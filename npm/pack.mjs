#!/usr/bin/env node
// Usage: pack.mjs OUT_DIR [BINARY]
// Packs BINARY as this platform's npm package. Then packs `assetship`, the
// launcher, which depends on each platform that has a tarball in OUT_DIR: it
// never sends npm to a registry for a package that was not built.
import { execFileSync, execSync } from "node:child_process";
import { chmodSync, copyFileSync, cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const cargoManifest = readFileSync(join(root, "Cargo.toml"), "utf8");
const version = cargoField("version");

/** The manual, and the files that it tells its readers to copy. */
const MANUAL = ["README.md", "SECURITY.md", "action.yml", "docs", "examples/aws", "examples/demo/deploy.svg", "examples/workflows"];

/**
 * @param {string} message
 * @returns {never}
 */
function fail(message) {
  console.error(`error: ${message}`);
  process.exit(2);
}

/**
 * @param {string} name
 * @returns {string}
 */
function cargoField(name) {
  return cargoManifest.match(new RegExp(`^${name} = "(.*)"$`, "m"))?.[1] ?? fail(`Cargo.toml has no ${name}`);
}

/**
 * Turns each link to a file that the package lacks, such as the source code, into plain text.
 * @param {string} staging
 */
function dropDeadLinks(staging) {
  for (const name of readdirSync(staging, { recursive: true, encoding: "utf8" })) {
    if (!name.endsWith(".md")) continue;
    const page = join(staging, name);
    const text = readFileSync(page, "utf8").replace(/\[([^\]]*)\]\(([^):#]+)(#[^)]*)?\)/g, (link, label, path) =>
      existsSync(join(dirname(page), path)) ? link : label,
    );
    writeFileSync(page, text);
  }
}

/**
 * @param {string} out
 * @param {object} manifest
 * @param {Record<string, string>} programs The source of each executable file, by its name in the package.
 * @param {string[]} documents Files and folders of the repository's root, beside the licences.
 */
function pack(out, manifest, programs, documents) {
  const staging = mkdtempSync(join(tmpdir(), "assetship-npm-"));
  try {
    for (const [name, source] of Object.entries(programs)) {
      copyFileSync(source, join(staging, name));
      chmodSync(join(staging, name), 0o755);
    }
    for (const name of [...documents, "LICENSE-APACHE", "LICENSE-MIT"]) {
      cpSync(join(root, name), join(staging, name), { recursive: true });
    }
    dropDeadLinks(staging);
    const fields = { ...manifest, version, license: cargoField("license") };
    writeFileSync(join(staging, "package.json"), `${JSON.stringify(fields, null, 2)}\n`);

    // It runs through a shell, because npm is a batch file on Windows.
    const tarball = execSync("npm pack --loglevel=error", { cwd: staging, encoding: "utf8" }).trim();
    copyFileSync(join(staging, tarball), join(out, tarball));
    console.log(join(out, tarball));
  } finally {
    rmSync(staging, { recursive: true });
  }
}

/** @param {string} binary */
function checkVersion(binary) {
  let found;
  try {
    found = execFileSync(binary, ["--version"], { encoding: "utf8" }).trim();
  } catch {
    fail(`${binary} does not run on this machine. Build it with: cargo build --locked --profile dist`);
  }
  if (found !== `assetship ${version}`) fail(`${binary} is "${found}", but this checkout is assetship ${version}`);
}

/**
 * @param {string} out
 * @param {string} binary
 */
function packBinary(out, binary) {
  const { platform, arch } = process;
  const manifest = {
    name: `@assetship/${platform}-${arch}`,
    description: `The assetship binary for ${platform} on ${arch}`,
    os: [platform],
    cpu: [arch],
    // Yarn would otherwise keep the binary in a zip file, where it cannot run.
    preferUnplugged: true,
  };
  pack(out, manifest, { [platform === "win32" ? "assetship.exe" : "assetship"]: binary }, []);
}

/** @param {string} out */
function packLauncher(out) {
  /** @type {Record<string, string>} */
  const optionalDependencies = {};
  for (const file of readdirSync(out).sort()) {
    const [, platform, packedVersion] = file.match(/^assetship-([a-z]\w*-\w+)-(.*)\.tgz$/) ?? [];
    if (packedVersion === version) optionalDependencies[`@assetship/${platform}`] = version;
  }
  if (Object.keys(optionalDependencies).length === 0) fail(`${out} has no platform's package. Name a binary to pack`);

  const manifest = {
    name: "assetship",
    description: cargoField("description"),
    bin: { assetship: "launcher.mjs" },
    engines: { node: ">=18" },
    optionalDependencies,
  };
  pack(out, manifest, { "launcher.mjs": join(root, "npm/launcher.mjs") }, MANUAL);
}

const [out, binary, ...extra] = process.argv.slice(2);
if (!out || out.startsWith("-") || extra.length > 0) fail("Usage: pack.mjs OUT_DIR [BINARY]");
if (binary) checkVersion(resolve(binary));
mkdirSync(out, { recursive: true });
if (binary) packBinary(out, binary);
packLauncher(out);
