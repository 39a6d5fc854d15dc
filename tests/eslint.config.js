// Run from the repository's root, by .ci/lint-other.
import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["**/dist/", "tests/fixtures/", "target/*", "!target/lint/"] },
  js.configs.recommended,
  { files: ["tests/**", "localstack/**", "npm/**", "examples/vite/*.js"], languageOptions: { globals: globals.node } },
  { files: ["examples/vite/src/**"], languageOptions: { globals: globals.browser } },
  {
    files: ["target/lint/viewer-request.js"],
    languageOptions: { sourceType: "script", ecmaVersion: 2016 },
    rules: {
      "no-unused-vars": ["error", { varsIgnorePattern: "^handler$" }],
      // CloudFront's runtime is ES 5.1 with additions, and these are not among them.
      "no-restricted-syntax": [
        "error",
        "ForOfStatement",
        "ObjectPattern",
        "ArrayPattern",
        "AssignmentPattern",
        "SpreadElement",
        "ClassDeclaration",
      ],
    },
  },
];
