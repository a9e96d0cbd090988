import js from "@eslint/js";
import typescript from "typescript-eslint";

export default [
  js.configs.recommended,
  ...typescript.configs.recommended,
  // The type checker knows which names exist.
  { rules: { "no-undef": "off" } },
  // The viewer's scripts share one scope.
  {
    files: ["inspect/**/*.js"],
    languageOptions: { sourceType: "script" },
    rules: { "@typescript-eslint/no-unused-vars": ["error", { vars: "local" }] },
  },
];
