import js from "@eslint/js";
import globals from "globals";

// Run from the project's root, which these paths are relative to.
export default [
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: {
      eqeqeq: "error",
      "prefer-const": "error",
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({
          property,
          message: "Users' text must stay text.",
        })),
      ],
    },
  },
  { files: ["*/tests/pages/*.js"], languageOptions: { globals: globals.node } },
];
