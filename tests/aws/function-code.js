// Takes the CloudFront Functions out of the template.
import { readFileSync } from "node:fs";
import { runInNewContext } from "node:vm";
import { parseDocument } from "yaml";

const template = parseDocument(
  readFileSync(new URL("../../examples/aws/site.yaml", import.meta.url), "utf8"),
).toJS();

/** The code as CloudFormation would fill it in for these parameters. */
export function functionCode(parameters = {}) {
  for (const [name, value] of Object.entries(parameters)) {
    const { AllowedValues, AllowedPattern } = template.Parameters[name];
    const allowed = AllowedValues?.includes(value) ?? new RegExp(`^${AllowedPattern}$`).test(value);
    if (!allowed) throw new Error(`the template refuses ${name}=${value}`);
  }
  const resource = parameters.Routing === "routes" ? "RoutesFunction" : "ViewerRequest";
  return template.Resources[resource].Properties.FunctionCode.replace(
    /\$\{(.*?)\}/g,
    (_, name) => parameters[name] ?? template.Parameters[name].Default,
  );
}

export function handlerOf(code) {
  return runInNewContext(`"use strict"; ${code}; handler`);
}

/** The viewer-request event for a path with any query. Nothing in it is decoded. */
export function requestEvent(url, headers = {}) {
  const [uri, query] = url.split("?");
  const querystring = {};
  for (const [name, value = ""] of query?.split("&").map((pair) => pair.split("=")) ?? []) {
    const earlier = querystring[name];
    querystring[name] = earlier ? { ...earlier, multiValue: [...(earlier.multiValue ?? [earlier]), { value }] } : { value };
  }
  const request = { method: "GET", uri, querystring, headers: entries(headers), cookies: {} };
  return { context: { eventType: "viewer-request" }, request };
}

export function responseEvent(request, headers) {
  const response = { statusCode: 200, headers: entries(headers), cookies: {} };
  return { context: { eventType: "viewer-response" }, request, response };
}

function entries(headers) {
  return Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, { value }]));
}
