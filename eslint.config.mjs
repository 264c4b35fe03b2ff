import js from "@eslint/js"
import globals from "globals"

// These scripts are not linted. Take one off the list when it is rewritten, and add none.
const UNLINTED = [
  "ecapviz/views/bench/drawing.js",
  "ecapviz/views/bench/page.js",
  "ecapviz/views/bench/tour.js",
  "ecapviz/views/kit/captions.js",
  "ecapviz/views/kit/controls.js",
  "ecapviz/views/kit/sheet.js",
  "ecapviz/views/recordings/handles.js",
  "ecapviz/views/recordings/page.js",
]

export default [
  // The folders hold environments, caches and copies of other commits.
  { ignores: [...UNLINTED, ".*/", "build/", "dist/"] },
  js.configs.recommended,
  { languageOptions: { globals: globals.browser } },
]
