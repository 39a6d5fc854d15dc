// The CloudFront Function that carries a site's routes, on viewer-request and viewer-response.
// It follows router.rs. function.rs fills in SETTINGS and TABLE, and drops the comments.
//
// CloudFront's runtime is ES 5.1 with some additions. It accepts code with other syntax,
// and then answers every visitor with a 503.
//
// Code with a table is minified by simple rules. So end each statement with a semicolon, put
// strings in double quotes, put a space before the colon of a `?`, and keep spaces, quotes and the
// names of variables out of regular expressions.

/**
 * @typedef {AWSCloudFrontFunction.Request} ViewerRequest
 *
 * @typedef {object} Table What table.rs makes of a release.
 * @property {string} [site] The address of the site whose deploy published it.
 * @property {string} root The URL path from which all other paths count.
 * @property {string[]} rules Each has these cells, with spaces between: the pattern, with {} for a
 *   named segment; the target, with {0} for the first value; the status; and any host. After the
 *   status, `!` forces the rule and `a` keeps it from assets.
 * @property {string[]} words What a backtick and a number in base 36 stand for in a rule.
 * @property {string} assets The extensions of assets.
 * @property {Record<string, string>} names The paths that a rule leaves alone, by its index and their
 *   folder. Each is a space, a name, `|`, and a hexadecimal digit with a bit for each ending.
 * @property {string[]} starts See `Exemptions` in model/routes.rs, for this and the next two.
 * @property {string[]} folders
 * @property {string[]} types
 */

/** @type {Record<string, string>} */
const SETTINGS = { sitePerFolder: "false", sitePerHost: "false", encodings: "", extensions: "" };
/** @type {Table | null} */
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
  const found = isForeign ? null : findRule(path, request);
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

// Only code with a table has the rest of this file.

/**
 * The status and target of the rule that answers, or null if the bucket does.
 * @param {string} uri
 * @param {ViewerRequest} request
 */
function findRule(uri, request) {
  const table = TABLE;
  if (!table || !uri.startsWith(table.root)) return null;
  const path = uri.slice(table.root.length - 1);
  const host = request.headers.host && request.headers.host.value.toLowerCase();
  const type = extension(path).toLowerCase();
  const isAsset = type && table.assets.split(" ").includes(type);
  const names = path.split("/");
  for (let i = 0; i < table.rules.length; i++) {
    const row = table.rules[i];
    const length = row.search(/\/?[*{\s]/);
    if (!path.startsWith(row.slice(0, length))) continue;
    const values = capture(row.slice(0, row.indexOf(" ")).split("/"), names, 1, 1);
    if (!values) continue;
    const cells = row.replace(/`(.)/g, (_, n) => table.words[parseInt(n, 36)]).split(" ");
    if ((cells[3] && cells[3] !== host) || (isAsset && cells[2].includes("a"))) continue;
    const status = parseInt(cells[2], 10);
    // In a target's query, a bare & would start another parameter.
    const to = cells[1].replace(/\{(\d+)\}/g, (_, n) => values[n].replace(/&/g, "%26"));
    if (status !== 200 && to.replace(/\/\/$/, "/") === path) continue;
    if (status === 404 || isNamed(table, i, path)) return null;
    if (!cells[2].includes("!") && isExempt(table, length, path, type)) return null;
    // A second slash at the start would name another host.
    const target = to.replace(/^\/+/, () => table.root);
    return { status: status, to: status === 200 ? canonical(target) : target };
  }
  return null;
}

/**
 * What each {} and * stands for, if the segments of a pattern from `i` on match those of a path from
 * `j` on. Regular expressions would be shorter, but compiling one costs as much as ten of these.
 * @param {string[]} parts
 * @param {string[]} names
 * @param {number} i
 * @param {number} j
 * @returns {string[] | null}
 */
function capture(parts, names, i, j) {
  const values = [];
  for (; i < parts.length; i++, j++) {
    const name = names[j] || "";
    if (parts[i].endsWith("*")) {
      const start = parts[i].slice(0, -1);
      for (let end = names.length; name.startsWith(start) && end >= (start ? j + 1 : j); end--) {
        const later = capture(parts, names, i + 1, end);
        if (later) return values.concat(names.slice(j, end).join("/").slice(start.length).replace(/^\//, ""), later);
      }
      return null;
    }
    if (parts[i] === "{}" && name) values.push(name);
    else if (parts[i] !== name) return null;
  }
  return names[j] ? null : values;
}

/**
 * @param {Table} table
 * @param {number} row
 * @param {string} path
 */
function isNamed(table, row, path) {
  const endings = ["/index.html", ".html", "/", ""];
  const bit = endings.findIndex((ending) => path.endsWith(ending));
  const stem = path.slice(0, path.length - endings[bit].length);
  const cut = stem.lastIndexOf("/") + 1;
  const after = (table.names[row + stem.slice(0, cut)] || "").split(" " + stem.slice(cut) + "|")[1];
  return after && (parseInt(after[0], 16) >> bit) & 1;
}

/**
 * @param {Table} table
 * @param {number} length That of the text which all of the rule's paths start with.
 * @param {string} path
 * @param {string} type The path's extension.
 */
function isExempt(table, length, path, type) {
  /** @param {string} start */
  const binds = (start) => start.length > length + 1 && path.startsWith(start);
  const folder = path.slice(0, path.lastIndexOf("/") + 1);
  return table.starts.some(binds) || (type && (table.folders.some(binds) || table.types.includes(folder + "*." + type)));
}
