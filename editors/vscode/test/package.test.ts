import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { packagedExtension } from "./code-server";

function packaged(file: string): string {
  return execFileSync("unzip", ["-p", packagedExtension(), file], { encoding: "utf8" });
}

test("the package holds and declares both licences", () => {
  for (const name of ["LICENSE-MIT", "LICENSE-APACHE"]) {
    const licence = readFileSync(join(__dirname, "../../..", name), "utf8");
    assert.ok(packaged("extension/LICENSE.txt").includes(licence), name);
  }
  assert.match(packaged("extension.vsixmanifest"), /<License>extension\/LICENSE\.txt</);
});

test("the package holds the licences of the bundled packages", () => {
  const notices = packaged("extension/dist/third-party-notices.txt");
  assert.match(notices, /^vscode-languageclient [\d.]+\s+Copyright/m);
});
