// Bundles the extension, and puts the grammar and all the licences beside it.
import { copyFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";

const { metafile } = await build({
  entryPoints: ["src/extension.ts"],
  outfile: "dist/extension.js",
  bundle: true,
  minify: true,
  metafile: true,
  platform: "node",
  target: "node20",
  external: ["vscode"],
});

copyFileSync("../../grammar/netdim.tmLanguage.json", "dist/netdim.tmLanguage.json");

// The Marketplace takes one licence file, so it holds both.
const licences = ["MIT", "APACHE"].map((name) => readFileSync(`../../LICENSE-${name}`, "utf8"));
const choice = "netdim is under the MIT licence or the Apache License 2.0, as you choose.\n";
writeFileSync("LICENSE.txt", [choice, ...licences].join("\n"));

const packageFolder = /^.*node_modules\/(@[^/]+\/)?[^/]+/;
const folders = Object.keys(metafile.inputs).flatMap((file) => packageFolder.exec(file)?.[0] ?? []);
writeFileSync("dist/third-party-notices.txt", [...new Set(folders)].map(notice).join("\n\n"));

function notice(folder) {
  const { name, version } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const licence = readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
  if (!licence) throw new Error(`${name} has no licence file to pass on.`);
  return `${name} ${version}\n\n${readFileSync(join(folder, licence), "utf8")}`;
}
