// Packs the built extension and this platform's server into netdim-PLATFORM.vsix.
import { execFileSync } from "node:child_process";
import { chmodSync, copyFileSync, mkdirSync, rmSync } from "node:fs";
import process from "node:process";
import { createVSIX } from "@vscode/vsce";

const server = process.env.NETDIM_BINARY || buildServer();
const bundled = process.platform === "win32" ? "server/netdim.exe" : "server/netdim";
rmSync("server", { recursive: true, force: true });
mkdirSync("server");
copyFileSync(server, bundled);
// The archive records this mode, and VS Code restores it.
chmodSync(bundled, 0o755);

const target = vscodePlatform();
await createVSIX({
  target,
  packagePath: `netdim-${target}.vsix`,
  dependencies: false,
  allowMissingRepository: true,
});

/** Cargo is asked where the binary went, since its target folder can be configured. */
function buildServer() {
  const messages = execFileSync(
    "cargo",
    ["build", "--release", "--locked", "--message-format=json-render-diagnostics"],
    { cwd: "../..", encoding: "utf8", stdio: ["ignore", "pipe", "inherit"], maxBuffer: Infinity },
  );
  return messages
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line))
    .find((message) => message.executable && message.target.name === "netdim").executable;
}

function vscodePlatform() {
  const musl =
    process.platform === "linux" && !process.report.getReport().header.glibcVersionRuntime;
  return `${musl ? "alpine" : process.platform}-${process.arch === "arm" ? "armhf" : process.arch}`;
}
