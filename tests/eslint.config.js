// Run from the repository's root, by .ci/lint-other.
import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["**/dist/", "tests/fixtures/", "target/*", "!target/lint/"] },
  js.configs.recommended,
  { files: ["tests/**", "localstack/**", "npm/**", "examples/demo/*.mjs", "examples/vite/*.js"], languageOptions: { globals: globals.node } },
  { files: ["examples/vite/src/**", "tests/browser/pages/main.js"], languageOptions: { globals: globals.browser } },
  {
    files: ["target/lint/viewer-request.js", "src/routes/function.js"],
    languageOptions: { sourceType: "script", ecmaVersion: 2016 },
    rules: {
      "no-unused-vars": ["error", { varsIgnorePattern: "^handler$", caughtErrors: "none" }],
      "no-restricted-globals": ["error", "Map", "Set", "WeakMap", "WeakSet", "Proxy", "Reflect", "eval", "Function"],
      // CloudFront's runtime is ES 5.1 with additions, and these are not among them.
      "no-restricted-syntax": [
        "error",
        "ForOfStatement",
        "ObjectPattern",
        "ArrayPattern",
        "AssignmentPattern",
        "SpreadElement",
        "ClassDeclaration",
        "ClassExpression",
        "Property[shorthand=true]",
        "Property[computed=true]",
        "Property[method=true]",
        ":function[generator=true]",
      ],
    },
  },
];
