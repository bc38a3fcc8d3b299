// Lays the extension out in out/. With --package, also writes ../dist/saserver-VERSION.vsix around the wheel there.
import { cpSync, existsSync, readFileSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const here = fileURLToPath(new URL(".", import.meta.url));
const root = join(here, "..");
const out = join(here, "out");
const version = readFileSync(join(root, "saserver", "__init__.py"), "utf8").match(/^__version__ = "(.+)"/m)[1];

const BUNDLES = [
  { entryPoints: { extension: "src/extension.ts" }, platform: "node", target: "node20", external: ["vscode"] },
  { entryPoints: { panel: "src/panel/view/main.ts" }, platform: "browser" },
];
const COPIES = [
  "README.md",
  "language-configuration.json",
  "media",
  "prism-configuration.json",
  "syntaxes",
  "walkthrough",
  "../LICENSE",
  "../docs",
  "../examples",
];

async function bundle() {
  const shared = { absWorkingDir: here, outdir: out, bundle: true, minify: true, metafile: true };
  const results = await Promise.all(BUNDLES.map((options) => build({ ...shared, ...options })));
  return results.flatMap((result) => Object.keys(result.metafile.inputs));
}

function writeNotices(inputs) {
  const libraries = new Set(inputs.flatMap((input) => input.match(/.*node_modules\/(@[^/]+\/)?[^/]+/)?.[0] ?? []));
  const notices = [...libraries].sort().map((library) => {
    const licence = readdirSync(join(here, library)).find((name) => /^licen[cs]e/i.test(name));
    return `${library.replace(/.*node_modules\//, "")}\n\n${readFileSync(join(here, library, licence), "utf8")}`;
  });
  writeFileSync(join(out, "ThirdPartyNotices.txt"), notices.join(`\n${"-".repeat(80)}\n`));
}

function writeManifest() {
  const { scripts, dependencies, devDependencies, ...manifest } = JSON.parse(readFileSync(join(here, "package.json")));
  writeFileSync(join(out, "package.json"), JSON.stringify({ ...manifest, version }, null, 2));
  writeFileSync(join(out, ".vscodeignore"), "**/__pycache__\n");
}

async function pack() {
  const wheel = join(root, "dist", `saserver-${version}-py3-none-any.whl`);
  if (!existsSync(wheel)) {
    console.error(`${wheel} is missing. "python dev.py package" builds it and then the extension.`);
    process.exit(1);
  }
  cpSync(wheel, join(out, "server", basename(wheel)));
  const { createVSIX } = await import("@vscode/vsce");
  const packagePath = join(root, "dist", `saserver-${version}.vsix`);
  await createVSIX({ cwd: out, packagePath, dependencies: false, allowMissingRepository: true });
}

rmSync(out, { recursive: true, force: true });
writeNotices(await bundle());
for (const path of COPIES) cpSync(join(here, path), join(out, basename(path)), { recursive: true });
writeManifest();
if (process.argv.includes("--package")) await pack();
