// The CloudFront Function that carries a site's routes, on viewer-request and viewer-response.
// It follows router.rs. function.rs fills in SETTINGS and TABLE, and drops the comments.
//
// CloudFront's runtime is ES 5.1 with some additions. It accepts code with other syntax,
// and then answers every visitor with a 503.

/**
 * @typedef {AWSCloudFrontFunction.Request} ViewerRequest
 * @typedef {[from: string, to: string, status: number, spares?: string[]]} Rule
 * @typedef {[folder: string, names: string, endings: string[]]} Kept
 */

/** @type {Record<string, string>} */
const SETTINGS = { sitePerFolder: "false", sitePerHost: "false", encodings: "", extensions: "" };
/** @type {{ site?: string, root: string, assets: string, rules: Rule[], kept: Kept[] } | null} */
const TABLE = null;

const STATE = /(\/|%2F)\.assetship(\/|%2F|$)/;
const CARRIED = "x-amz-meta-header-";
const REDIRECT = "x-amz-meta-assetship-redirect";

/** @param {AWSCloudFrontFunction.Event} event */
function handler(event) {
  const request = event.request;
  if (event.context.eventType === "viewer-response") return onResponse(request, event.response);

  const folder = hostFolder(request);
  let path = canonical(request.uri);
  if (folder === null || STATE.test(path)) return answer(404);
  if (SETTINGS.sitePerFolder === "true" && /^\/[^/.]+$/.test(path)) {
    return answer(301, withQuery(path + "/", request));
  }
  // The wildcards that one preview published are not the others'.
  const isForeign = folder && TABLE && TABLE.site && !TABLE.site.endsWith(folder + "/");
  const found = isForeign ? null : findRule(path);
  if (found && found.status !== 200) return answer(found.status, withQuery(found.to, request));
  if (found) path = found.to;
  if (STATE.test(path)) return answer(404);
  if (path.endsWith("/")) path += "index.html";
  request.uri = folder + path + twinSuffix(path, request);
  return request;
}

/**
 * The folder of the site that a request's host names, "" if all hosts share one, or null.
 * @param {ViewerRequest} request
 */
function hostFolder(request) {
  if (SETTINGS.sitePerHost !== "true") return "";
  const label = /^([a-z0-9-]+)\./i.exec(request.headers.host.value);
  return label && "/" + label[1].toLowerCase();
}

/**
 * @param {ViewerRequest} request
 * @param {AWSCloudFrontFunction.Response} response
 */
function onResponse(request, response) {
  const headers = response.headers || {};
  headers["x-content-type-options"] = { value: "nosniff" };
  Object.keys(headers).forEach((name) => {
    if (!name.startsWith(CARRIED)) return;
    headers[name.slice(CARRIED.length)] = { value: headers[name].value };
    delete headers[name];
  });
  if (SETTINGS.sitePerHost === "true") headers["x-robots-tag"] = { value: "noindex" };
  if (headers[REDIRECT]) {
    const parts = headers[REDIRECT].value.split(" ");
    response.statusCode = Number(parts[0]);
    response.statusDescription = "Redirect";
    headers.location = { value: withQuery(parts[1], request) };
    delete headers[REDIRECT];
  }
  return response;
}

/**
 * @param {number} statusCode
 * @param {string} [location]
 */
function answer(statusCode, location) {
  /** @type {AWSCloudFrontFunction.ValueObject} */
  const headers = { "x-assetship-function": { value: "routes" }, "cache-control": { value: "no-cache" } };
  if (location) headers.location = { value: location };
  return { statusCode: statusCode, headers: headers };
}

/**
 * One spelling for each path, which is also the one that S3 reads rightly.
 * @param {string} uri
 */
function canonical(uri) {
  return uri.replace(/\/+/g, "/").replace(/[^/]+/g, (name) => {
    try {
      return encode(decodeURIComponent(name));
    } catch (malformed) {
      return encode(name);
    }
  });
}

/** @param {string} name */
function encode(name) {
  return encodeURI(name).replace(/[#+/?]/g, (mark) => encodeURIComponent(mark));
}

/** @param {string} uri */
function findRule(uri) {
  if (!TABLE || !uri.startsWith(TABLE.root)) return null;
  const path = uri.slice(TABLE.root.length - 1);
  if (TABLE.kept.some((kept) => isKept(path, kept))) return null;
  const isAsset = TABLE.assets.split(" ").includes(extension(path).toLowerCase());
  for (let i = 0; i < TABLE.rules.length; i++) {
    const rule = TABLE.rules[i];
    const isSpared = isAsset && (rule[3] || []).some((folder) => path.startsWith(folder));
    const values = isSpared ? null : capture(rule[0], path);
    if (values) return rule[2] === 404 ? null : { status: rule[2], to: target(rule, values, TABLE.root) };
  }
  return null;
}

/**
 * @param {string} path
 * @param {Kept} kept
 */
function isKept(path, kept) {
  return path.startsWith(kept[0]) && kept[2].some((ending) => {
    const name = path.slice(kept[0].length, path.length - ending.length);
    return path === kept[0] + name + ending && kept[1].includes(" " + name + " ");
  });
}

/**
 * What each {} and the final * of the pattern stand for, or null if it does not match.
 * @param {string} pattern
 * @param {string} path
 */
function capture(pattern, path) {
  const parts = pattern.split("/");
  const names = path.split("/");
  const values = [];
  for (let i = 1; i < parts.length; i++) {
    const name = names[i] || "";
    if (parts[i].endsWith("*")) {
      const start = parts[i].slice(0, -1);
      const rest = names.slice(i).join("/").slice(start.length);
      return name.startsWith(start) ? values.concat(rest.replace(/^\//, "")) : null;
    }
    if (parts[i] === "{}" && name) values.push(name);
    else if (parts[i] !== name) return null;
  }
  return names[parts.length] ? null : values;
}

/**
 * @param {Rule} rule
 * @param {string[]} values
 * @param {string} root
 */
function target(rule, values, root) {
  const to = rule[1].replace(/\{(\d+)\}/g, (_, index) => values[index].replace(/&/g, "%26"));
  if (!rule[1].startsWith("/")) return to;
  // A second slash at the start would name another host.
  const path = root + to.replace(/^\/+/, "");
  return rule[2] === 200 ? canonical(path) : path;
}

/**
 * @param {string} location
 * @param {ViewerRequest} request
 */
function withQuery(location, request) {
  const query = Object.keys(request.querystring).map((name) => {
    const entry = request.querystring[name];
    return (entry.multiValue || [entry]).map((one) => (one.value ? name + "=" + one.value : name)).join("&");
  });
  if (query.length === 0 || /^[^#]*\?/.test(location)) return location;
  return location.replace(/^[^#]*/, (start) => start + "?" + query.join("&"));
}

/** @param {string} path */
function extension(path) {
  const dot = path.lastIndexOf(".");
  return dot > path.lastIndexOf("/") ? path.slice(dot + 1) : "";
}

/**
 * @param {string} path
 * @param {ViewerRequest} request
 */
function twinSuffix(path, request) {
  const header = request.headers["accept-encoding"];
  if (!header || !SETTINGS.encodings || !SETTINGS.extensions.split(",").includes(extension(path))) return "";
  const accepted = header.value.toLowerCase().split(",")
    .filter((entry) => !/;\s*q=0(\.0*)?\s*$/.test(entry))
    .map((entry) => entry.split(";")[0].trim());
  const chosen = SETTINGS.encodings.split(",").find((name) => accepted.includes(name));
  return chosen ? (chosen === "br" ? ".br" : ".gz") : "";
}
